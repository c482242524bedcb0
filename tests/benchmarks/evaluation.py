"""Compiled formulas against R's actuar and against a plain NumPy sum of the same exponentials."""

import itertools
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import sympy as sp
from measuring import best, faster, heading, row, seconds

import ruinsym as rs


def actuar():
    """Return the seconds and the check value of each of actuar's timings."""
    if not shutil.which("Rscript"):
        sys.exit("The peer is R's actuar: apt-get install r-cran-actuar")
    script = Path(__file__).with_name("actuar.R")
    lines = subprocess.run(
        ["Rscript", script], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    return {name: (float(time), float(value)) for name, time, value in map(str.split, lines)}


def erlang(shape, premium=1.5):
    return rs.solve(rs.cramer_lundberg(premium, 1, rs.Erlang(shape, shape)), rs.RuinProbability())


def plain_sum(solution):
    """Return the loop that one would write by hand; a conjugate pair counts once."""
    formula = solution.expr.args[-1][0]
    terms = sp.Add.make_args(
        sp.expand_mul(formula if formula.is_Add or formula.is_Mul else formula.args[0])
    )
    pairs = [
        (complex(term.subs(rs.x, 0)), complex((term.diff(rs.x) / term).subs(rs.x, 0)))
        for term in terms
    ]
    pairs = [(2 * a, r) if r.imag > 1e-9 else (a.real, r.real) for a, r in pairs if r.imag > -1e-9]
    return lambda points: sum((a * np.exp(r * points)).real for a, r in pairs)


def thresholds(count):
    model = rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2))
    for k in range(1, count + 1):
        model = model.with_threshold(sp.Rational(10 * k, count), sp.Rational(2 * k, 5 * count))
    return rs.solve(model, rs.Dividends(0.05))(np.linspace(0, 12, 1000))


def main():
    peer, points = actuar(), np.linspace(0, 20, 10**6)
    heading("Evaluation")
    for shape, target in ((2, 150), (20, 1000), (50, 4000)):
        solution, (each, value) = erlang(shape), peer[f"point{shape}"]
        plain = plain_sum(solution)
        np.testing.assert_allclose([solution(5), plain(5.0)], value, rtol=1e-7)
        ours, floor = best(lambda f=solution: f(points)), best(lambda f=plain: f(points))
        faster(f"1e6 points, Erlang({shape})", ours, each * 1e6, "actuar", target)
        faster(f"1e6 points, Erlang({shape})", ours, floor, "the plain sum", 1)
    # Every run gets a premium never seen before, so no cache can help.
    premiums, few = (1.5 + k / 1000 for k in itertools.count(1)), points[::1000].copy()
    for shape, target in ((5, 2), (20, 20)):
        np.testing.assert_allclose(erlang(shape)(5), peer[f"new{shape}"][1], rtol=1e-7)
        # actuar is timed back to back. A full garbage collection before each run leaves the
        # processor's caches cold.
        for collect, how in ((False, "back to back"), (True, "cold caches")):
            ours = best(
                lambda n=shape: erlang(n, round(next(premiums), 3))(few), 40, collect=collect
            )
            faster(
                f"New model to 1,000 values, Erlang({shape}), {how}",
                ours,
                peer[f"new{shape}"][0],
                "actuar",
                target,
            )
    c, sets = rs.symbols("c"), np.linspace(1.1, 3, 10_000)
    models = (
        rs.cramer_lundberg(c, 1, rs.Erlang(3, 3)),
        rs.sparre_andersen(c, rs.Erlang(2, 2), rs.Erlang(3, 3)),
    )
    for model, key, name, target in zip(
        models, ("poisson", "renewal"), ("Poisson", "Erlang(2) waits"), (20, 200), strict=True
    ):
        function, (each, value) = (
            rs.solve(model, rs.RuinProbability()).lambdify(c),
            peer[f"sweep_{key}"],
        )
        np.testing.assert_allclose(function(5, 1.5), value, rtol=1e-5)
        faster(
            f"10,000 parameter sets, Erlang(3), {name}",
            best(lambda f=function: f(5, sets)),
            each * 1e4,
            "actuar",
            target,
        )
    two = erlang(2)
    once = best(lambda: [two(1.5) for _ in range(10_000)]) / 1e4
    row("One scalar call, Erlang(2)", seconds(once), "5 µs", once < 5e-6)

    heading("Scaling")
    many, wide, twenty = np.linspace(0, 20, 10**7), np.linspace(1.1, 3, 100_000), erlang(20)
    for name, small, large in (
        ("points (1e6 to 1e7)", lambda: twenty(points), lambda: twenty(many)),
        ("parameter sets (1e4 to 1e5)", lambda: function(5, sets), lambda: function(5, wide)),
        ("layers (20 to 200)", lambda: thresholds(20), lambda: thresholds(200)),
    ):
        ratio = best(large, 5) / best(small, 5)
        row(f"Ten times the {name}", f"{ratio:.1f}× the time", "about 10×", ratio < 15)
    tracemalloc.start()
    solution(many)
    ratio = tracemalloc.get_traced_memory()[1] / many.nbytes
    tracemalloc.stop()
    row("Memory for 1e7 points, Erlang(50)", f"{ratio:.2f}× the output", "3×", ratio <= 3)
    bare, loaded, theirs = (
        best(lambda code=code: subprocess.run([sys.executable, "-c", code], check=True))
        for code in ("import ruinsym", "from ruinsym import solve", "import sympy")
    )
    row("import ruinsym", f"{bare / theirs:.2f}× import sympy", "1.3×", bare <= 1.3 * theirs)
    row("from ruinsym import solve", f"{loaded / theirs:.2f}× import sympy", "none", True)


if __name__ == "__main__":
    main()
