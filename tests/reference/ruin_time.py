"""The time of ruin, bounds, optimal strategies and options."""

import sympy as sp

import ruinsym as rs
from ruinsym import t, x, y, z

from .case import Case

# fmt: off
TIME = [
    Case("mean-time-of-ruin",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)),
             rs.RuinTimeMoment(1),
         ),
         {"c": 1.5, "lam": 1, "beta": 1}, [0, 1, 5, 10],
         [1.33333333333, 1.59229180128, 1.09128126084, 0.36466748755],
         "elementary", "collocation, two meshes", symbolic=True),
    Case("third-moment-erlang",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, rs.Erlang(2, beta)),
             rs.RuinTimeMoment(3),
         ),
         {"c": 1.5, "lam": 1, "beta": 2}, [0, 1, 5, 10],
         [190.0, 290.683826641, 262.382388526, 83.3487016435],
         "elementary", "collocation, two meshes"),
    Case("mean-time-perturbed-interest",
         lambda c, lam, beta, sigma, r: (rs.cramer_lundberg(c, lam, rs.Exponential(beta),
             volatility=sigma).with_interest(r), rs.RuinTimeMoment(1)),
         {"c": 1.5, "lam": 1, "beta": 1, "sigma": 0.5, "r": 0.1}, [0, 1, 5, 10],
         [0.0, 0.616364490357, 0.152339468036, 0.00999254726267],
         "numeric", "collocation, two meshes"),
    Case("dividend-second-moment",
         lambda c, lam, beta, delta, b: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)).with_barrier(b),
             rs.Dividends(delta, moment=2),
         ),
         {"c": 1.5, "lam": 1, "beta": 1, "delta": 0.05, "b": 6}, [0, 1, 5],
         [23.2985750751, 39.1786393245, 99.069821518],
         "elementary", "collocation, two meshes", symbolic=True),
    Case("finite-time-exponential",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)),
             rs.RuinProbability(horizon=10),
         ),
         {"c": 32.5, "lam": 5, "beta": 0.2}, [1, 2, 5],
         [0.72769, 0.69376, 0.60094],
         "integral", "published: XploRe manual, INSexactexpfin", rtol=0, atol=6e-06),
    Case("finite-time-erlang",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, rs.Erlang(2, beta)),
             rs.RuinProbability(horizon=10),
         ),
         {"c": 1.5, "lam": 1, "beta": 2}, [0, 1, 5],
         [0.649986048795, 0.414740799533, 0.0498805128556],
         "integral", "two Laplace inversions at 30 digits"),
    Case("finite-time-brownian",
         lambda mu, sigma, T: (rs.Model(mu, sigma), rs.RuinProbability(horizon=T)),
         {"mu": 0.5, "sigma": 2, "T": 4}, [1, 5],
         [0.692900307649, 0.10498898042],
         "special", "textbook formula", symbolic=True),
    Case("finite-time-fixed-claims",
         lambda c, lam: (
             rs.cramer_lundberg(c, lam, rs.Degenerate(1)),
             rs.RuinProbability(horizon=10),
         ),
         {"c": 1.25, "lam": 1}, [0, 5, 10],
         [0.765864440648, 0.039901595038, 0.000692886838],
         "numeric", "published: De Vylder, as quoted by github.com/MathiasValla/ruin_theory",
         rtol=1e-06),
    Case("second-last-claim",
         lambda c, lam, beta, delta, s1, s2, s3: (rs.cramer_lundberg(c, lam, rs.Exponential(beta)),
             rs.GerberShiu(sp.exp(-s1*x - s2*y - s3*z), delta)),
         {"c": 1.5, "lam": 1, "beta": 1, "delta": 0.05, "s1": 0.1, "s2": 0.2, "s3": 0.3},
         [0, 1, 5, 10],
         [0.436084349239, 0.221846886058, 0.0384217585417, 0.00554614741207],
         "elementary", "Cheung 2011 example 3, confirmed by collocation", symbolic=True),
    Case("transition-function",
         lambda c, lam, beta, delta: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)),
             rs.Transition(delta, at=3),
         ),
         {"c": 1.5, "lam": 1, "beta": 1, "delta": 0.05}, [1, 5],
         [0.769003669265, 0.56231791472],
         "elementary", "Cheung 2011 (3.22)", atol=0),
    Case("seasonal-claims",
         lambda c, beta: (rs.cramer_lundberg(c, 1 + 0.5*sp.sin(2*sp.pi*t), rs.Exponential(beta)),
             rs.RuinProbability()),
         {"c": 1.5, "beta": 1}, [0, 1, 5],
         [0.690736990665, 0.496575119489, 0.131265629951],
         "numeric", "collocation, Fourier in time", rtol=1e-07),
    Case("service-payments-adjustment",
         lambda c, lam, beta: rs.adjustment_coefficient(rs.cramer_lundberg(c, lam,
             rs.Exponential(beta)).with_service_payments(2, rs.Exponential(2))),
         {"c": 1.5, "lam": 1, "beta": 1}, None,
         [0.310900546896],
         None, "Dassios and Embrechts (2.27)", atol=0),
    Case("service-payments-ruin",
         lambda c, lam, beta: (
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)).with_service_payments(
                 2, rs.Exponential(2)
             ),
             rs.RuinProbability(),
         ),
         {"c": 1.5, "lam": 1, "beta": 1}, [0, 1, 5, 10],
         [0.68918301744, 0.504994636155, 0.145610081283, 0.0307665980623],
         "numeric", "two Lundberg roots, confirmed by simulation"),
    Case("adjustment-quota-share",
         lambda: rs.adjustment_coefficient(
             rs.cramer_lundberg(1.75, 2, rs.Exponential(1).scaled(0.75))
         ),
         {}, None,
         [0.190476190476],
         None, "published: actuar vignette, 0.1905", atol=0),
    Case("optimal-barrier",
         lambda c, lam, beta, delta: rs.optimal_barrier(
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)), delta
         ),
         {"c": 1.5, "lam": 1, "beta": 1, "delta": 0.05}, None,
         [5.13505492449],
         None, "collocation", symbolic=True, rtol=1e-07, atol=0),
    Case("optimal-barrier-absolute-ruin",
         lambda c, lam, beta, delta, r: rs.optimal_barrier(rs.cramer_lundberg(c, lam,
             rs.Exponential(beta)).with_debit_interest(r), delta),
         {"c": 1.5, "lam": 1, "beta": 1, "delta": 0.02, "r": 0.5}, None,
         [8.40432886037],
         None, "collocation", rtol=1e-07, atol=0),
    Case("optimal-barrier-at-zero",
         lambda c, lam, beta, delta: rs.optimal_barrier(
             rs.cramer_lundberg(c, lam, rs.Exponential(beta)), delta
         ),
         {"c": 1.05, "lam": 1, "beta": 1, "delta": 0.05}, None,
         [0.0],
         None, "textbook formula", atol=1e-12),
    Case("kou-perpetual-put",
         lambda beta, delta, mu, sigma, lam1, lam2, eta: (
             rs.perpetual_put(
                 rs.Model(
                     mu,
                     sigma,
                     [rs.Gains(lam1, rs.Exponential(eta)), rs.Claims(lam2, rs.Exponential(beta))],
                 ),
                 100,
                 delta,
             ).price
         ),
         {"beta": 5, "delta": 0.05, "mu": 0.05, "sigma": 0.2, "lam1": 0.4, "lam2": 0.6, "eta": 10},
         [3, 4.5, 5],
         [79.9144630768, 32.5289500954, 22.5313489429],
         "elementary", "collocation, best level by search", rtol=1e-07, atol=0),
]
# fmt: on
