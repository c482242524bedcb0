"""Symbolic derivations: the sample cases, large symbolic models, and SymPy's dsolve to compare."""

import resource
import sys
import time
from pathlib import Path

import sympy as sp
from measuring import cold, faster, heading, row, seconds

import ruinsym as rs

sys.path.insert(0, str(Path(__file__).parents[1]))
from reference import CORE, VARIABLE


def derive(model, quantity):
    return rs.solve(model, quantity).expr


def regimes():
    c, lam, beta, q = (rs.symbols(f"{name}_1 {name}_2") for name in ("c", "lambda", "beta", "q"))
    ruin = rs.RuinProbability()

    def two():
        models = [rs.cramer_lundberg(c[k], lam[k], rs.Exponential(beta[k])) for k in range(2)]
        model = rs.regime_switching(models, [[-q[0], q[0]], [q[1], -q[1]]], [1, 0])
        return rs.solve(model, ruin).derivation.latex()

    def ten():
        models = [rs.cramer_lundberg(1.5 + k / 10, 1, rs.Erlang(3, 3 + k / 4)) for k in range(10)]
        switching = [[-0.9 if i == j else 0.1 for j in range(10)] for i in range(10)]
        return rs.solve(rs.regime_switching(models, switching, [0.1] * 10), ruin)(1)

    for name, work, limit in (
        ("Two symbolic regimes, exponential claims, the derivation in LaTeX", two, 2),
        ("Ten numeric regimes, Erlang(3) claims, to a value", ten, 1),
    ):
        taken = cold(work)
        row(name, seconds(taken), f"{limit} s", taken < limit)


def main():
    c, lam, beta, delta, b, alpha = rs.symbols("c lambda beta delta b alpha")
    derive(
        rs.cramer_lundberg(c, lam, rs.Exponential(beta)).with_interest(b), rs.RuinProbability()
    )  # imports
    heading("Derivation")
    for group, name, limit in (
        (CORE, "constant coefficients", 1),
        (VARIABLE, "variable coefficients", 2),
    ):
        cases = [case for case in group if case.symbolic]
        slowest = max(cold(lambda case=case: case.symbolically()[0].expr, 1) for case in cases)
        row(
            f"Slowest of {len(cases)} symbolic cases, {name}",
            seconds(slowest),
            f"{limit} s",
            slowest < limit,
        )
        if group is CORE:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            row("Peak memory of the process after those", f"{peak:.0f} MB", "200 MB", peak < 200)
    waits = rs.sparre_andersen(c, rs.Erlang(3, lam), rs.Erlang(3, beta)).with_threshold(b, alpha)
    for name, model, quantity in (
        (
            "Symbolic Erlang(20)",
            rs.cramer_lundberg(c, lam, rs.Erlang(20, beta)),
            rs.GerberShiu(discount=delta),
        ),
        ("Symbolic Erlang(3) waits and claims, threshold", waits, rs.Dividends(delta)),
    ):
        taken = cold(lambda m=model, q=quantity: rs.solve(m, q).latex())
        row(f"{name}, to LaTeX", seconds(taken), "1 s", taken < 1)
    regimes()
    model, quantity = rs.cramer_lundberg(c, lam, rs.Erlang(2, beta)), rs.GerberShiu(discount=delta)
    ours, (ode,) = (
        cold(lambda: derive(rs.cramer_lundberg(c, lam, rs.Erlang(2, beta)), quantity), 7),
        rs.equation(model, quantity).ode,
    )
    start = time.perf_counter()
    sp.dsolve(ode)
    faster(
        "Symbolic Erlang(2) time transform",
        ours,
        time.perf_counter() - start,
        "dsolve on its ODE",
        300,
    )


if __name__ == "__main__":
    main()
