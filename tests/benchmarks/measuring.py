"""Timing and reporting for the benchmarks."""

import gc
import time

import sympy as sp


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


def cold(work, repeats=3):
    """Time symbolic work with SymPy's cache emptied before each run."""
    return best(work, repeats, sp.core.cache.clear_cache)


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
