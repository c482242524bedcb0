"""Timing and reporting for the benchmarks."""

import gc
import time

import sympy as sp

from ruinsym.calculus.neat import length
from ruinsym.calculus.neat.factors import Factors
from ruinsym.presentation import root_lines


def best(work, repeats=7, setup=None, collect=True):
    """Return the least time of several runs; the machine's noise only ever adds."""
    times = []
    for _ in range(repeats):
        if setup:
            setup()
        if collect:
            gc.collect()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def forget():
    """Empty SymPy's cache, and those in which the display remembers the parts of formulas."""
    sp.core.cache.clear_cache()
    for remembering in (length, Factors.of, root_lines._equation, root_lines._radicals):
        remembering.cache_clear()


def cold(work, repeats=3):
    """Time symbolic work with the caches emptied before each run."""
    return best(work, repeats, forget)


def seconds(value):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size:
            return f"{value / size:.3g} {unit}"
    return f"{value / 1e-9:.3g} ns"


def heading(title):
    print(f"\n{title}\n\n| Work | Measured | Target | Met |\n|---|---|---|---|", flush=True)


def row(work, measured, target, met):
    print(f"| {work} | {measured} | {target} | {'yes' if met else 'no'} |", flush=True)


def faster(work, ours, theirs, peer, target):
    ratio = theirs / ours
    row(
        work,
        f"{seconds(ours)}, {ratio:,.{0 if ratio >= 20 else 1}f}× {peer}",
        f"{target:,}×",
        ratio >= target,
    )
