"""Special functions and the numerical methods, against mpmath point by point."""

import itertools
import sys
from pathlib import Path

import mpmath
import numpy as np
from measuring import best, faster, heading, row, seconds

import ruinsym as rs

sys.path.insert(0, str(Path(__file__).parents[1]))
from reference import VARIABLE


def main():
    heading("Special functions and numerical methods")
    fresh = (k * 1e-6 for k in itertools.count(1))  # every run gets a model never seen before
    cases = [case for case in VARIABLE if case.at]
    cases[0].numerically("numeric")(1.0)  # imports
    slowest = max(
        best(lambda case=case: case.numerically("numeric")(np.array(case.at, float)), 2)
        for case in cases
    )
    row(f"Slowest of {len(cases)} spectral solves", seconds(slowest), "0.5 s", slowest < 0.5)

    points = np.linspace(0, 20, 10_000)
    model = rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_interest(0.07)
    solution = rs.solve(model, rs.GerberShiu(discount=0.05))

    def kummer(x):
        return mpmath.exp(-x) * mpmath.hyperu(1 - 1 / 0.07, 1 - 1.05 / 0.07, x + 1.5 / 0.07)

    np.testing.assert_allclose(solution(5) / solution(0), float(kummer(5) / kummer(0)), rtol=1e-10)
    ours = best(lambda: solution.subs({})(points), 3)
    faster(
        "10,000 points of a Kummer solution, derivation included",
        ours,
        best(lambda: list(map(kummer, points[::20])), 2) * 20,
        "mpmath",
        20,
    )

    def gamma_process(premium):
        return rs.solve(rs.levy(premium, rs.GammaProcess(2.2, 1.1)), rs.RuinProbability())

    def inverted(x):
        return mpmath.invertlaplace(
            lambda s: 1 / s - 1 / (3 * s - 2.2 * mpmath.log(1 + s / 1.1)), x
        )

    np.testing.assert_allclose(gamma_process(3)(5), float(inverted(5)), rtol=1e-9)
    points = np.linspace(0.02, 20, 1000)
    ours, theirs = (
        best(lambda: gamma_process(3 + next(fresh))(points)),
        best(lambda: list(map(inverted, points[::10])), 2) * 10,
    )
    faster(
        "1,000 points of the gamma process, derivation included",
        ours,
        theirs,
        "mpmath.invertlaplace",
        100,
    )
    taken = best(
        lambda: rs.solve(
            rs.cramer_lundberg(1.8, 1, rs.LogNormal(next(fresh), 0.8)), rs.RuinProbability()
        )(points),
        3,
    )
    row("1,000 points for lognormal claims", seconds(taken), "0.5 s", taken < 0.5)


if __name__ == "__main__":
    main()
