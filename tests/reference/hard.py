"""Extreme and degenerate parameters."""

import ruinsym as rs

from .case import Case

# fmt: off
HARD = [
    Case("far-tail",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)),
             rs.RuinProbability(),
         ),
         {"c": 1.5, "lam": 1, "beta": 1}, [100, 1000],
         [2.22549186358e-15, 1.1457277707e-145],
         "elementary", "textbook formula", rtol=1e-10, atol=0),
    Case("currency-units",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)),
             rs.RuinProbability(),
         ),
         {"c": 300000000.0, "lam": 10000, "beta": 4e-05}, [0, 1000000.0, 10000000.0],
         [0.833333333333, 0.00106052816778, 9.28652631534e-30],
         "elementary", "textbook formula", rtol=1e-10, atol=0),
    Case("tiny-loading",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)),
             rs.RuinProbability(),
         ),
         {"c": 1.000000001, "lam": 1, "beta": 1}, [0, 1000000000.0],
         [0.999999999, 0.367879441171],
         "elementary", "textbook formula", rtol=1e-10, atol=0),
    Case("erlang50",
         lambda c, lam: (rs.cramer_lundberg(c, lam, rs.Erlang(50, 50)), rs.RuinProbability()),
         {"c": 1.5, "lam": 1}, [0, 4, 5],
         [0.666666666667, 0.0394034015082, 0.018728899986],
         "elementary", "collocation, two meshes"),
    Case("nearly-equal-rates",
         lambda c, lam: (
             rs.cramer_lundberg(c, lam, rs.Hypoexponential([2, 2.000000001, 2.000000002])),
             rs.RuinProbability(),
         ),
         {"c": 2, "lam": 1}, [0, 1, 5, 10],
         [0.749999998994, 0.605226325836, 0.213258909209, 0.0574706903213],
         "elementary", "collocation, two meshes"),
    Case("wide-rates",
         lambda c, lam: (
             rs.cramer_lundberg(
                 c, lam, rs.Mixture([0.001, 0.999], [rs.Exponential(0.01), rs.Exponential(100)])
             ),
             rs.RuinProbability(),
         ),
         {"c": 0.2, "lam": 1}, [0, 1, 100],
         [0.54995, 0.523803512528, 0.327714612183],
         "elementary", "two Laplace inversions at 30 digits"),
    Case("distant-barrier",
         lambda c, lam, beta, delta, b: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)).with_barrier(b),
             rs.Dividends(delta),
         ),
         {"c": 1.5, "lam": 1, "beta": 1, "delta": 0.05, "b": 10000}, [9990, 10000],
         [4.88966940508, 11.5887234394],
         "elementary", "textbook formula", symbolic=True, rtol=1e-09, atol=0),
    Case("ten-thresholds",
         lambda c, lam, beta, delta: (
             rs.cramer_lundberg(c, lam, rs.Erlang(2, beta))
             .with_threshold(1, 0.04)
             .with_threshold(2, 0.08)
             .with_threshold(3, 0.12)
             .with_threshold(4, 0.16)
             .with_threshold(5, 0.20)
             .with_threshold(6, 0.24)
             .with_threshold(7, 0.28)
             .with_threshold(8, 0.32)
             .with_threshold(9, 0.36)
             .with_threshold(10, 0.40),
             rs.Dividends(delta),
         ),
         {"c": 1.5, "lam": 1, "beta": 2, "delta": 0.05}, [0, 5.5, 20],
         [1.54934863736, 5.70235558034, 7.95979371467],
         "elementary", "collocation, two meshes"),
    Case("below-ruin-level",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)),
             rs.RuinProbability(),
         ),
         {"c": 1.5, "lam": 1, "beta": 1}, [-1],
         [1.0],
         "elementary", "already ruined"),
]
# fmt: on
