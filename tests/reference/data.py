"""Laws from data and other libraries, and decisions."""

import scipy.stats
import sympy.stats

import ruinsym as rs

from .case import Case

# fmt: off
DATA = [
    Case("scipy-law",
         lambda c, lam: (
             rs.cramer_lundberg(c, lam, scipy.stats.gamma(2, scale=0.5)),
             rs.RuinProbability(),
         ),
         {"c": 1.5, "lam": 1}, [0, 1, 5, 10],
         [0.666666666667, 0.439673282564, 0.0688179906558, 0.00673544788053],
         "elementary", "collocation"),
    Case("sympy-law",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, sympy.stats.Exponential("Y", beta)),
             rs.RuinProbability(),
         ),
         {"c": 1.5, "lam": 1, "beta": 1}, [0, 1, 5, 10],
         [0.666666666667, 0.477687540383, 0.125917068558, 0.0237826622315],
         "elementary", "textbook formula", symbolic=True),
    Case("capital-for-half-a-percent",
         lambda c, lam, beta: rs.solve(rs.cramer_lundberg(c, lam, rs.Exponential(beta)),
             rs.RuinProbability()).inverse(0.005),
         {"c": 1.5, "lam": 1, "beta": 1}, None,
         [14.6785567753],
         None, "textbook formula", symbolic=True, atol=0),
]
# fmt: on
