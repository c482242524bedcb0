"""Equations typed as the five papers print them, against the solutions that are known."""

import numpy as np
import pytest
import sympy as sp
from common import EXACT, POINTS, VALUES, alpha, b, beta, c, close, delta, lam, r, sigma, values
from scipy import integrate, special
from sympy import Eq, Integral, exp, oo

import ruinsym as rs
from ruinsym import D, I, t, x, y

m, V, f, f0, f1, w = sp.symbols("m V f f_0 f_1 w", cls=sp.Function)
u, z = sp.symbols("u z")
q = beta * exp(-beta * y)
VANISHES = Eq(m(oo), 0)


def at_values(solution, points=POINTS):
    return solution.subs({s: VALUES[s] for s in solution.free_symbols})(points)


def lundberg_roots(premium):
    """Return the negative and the positive root for exponential claims."""
    polynomial = [premium, premium * beta - lam - delta, -delta * beta]
    return sorted(np.roots([float(term.subs(EXACT)) for term in polynomial]))


def transform_of_ruin_time(points):
    """Feng (2008), (2.3.38), with beta = 1."""
    rho, _ = lundberg_roots(c)
    return (1 + rho) * np.exp(rho * points)


def test_feng_first_claim_equation_with_its_double_integral():
    reached = x + c * t
    inner = Integral(q, (y, reached, oo)) + Integral(m(reached - y) * q, (y, 0, reached))
    equation = Eq(m(x), Integral(exp(-delta * t) * inner * lam * exp(-lam * t), (t, 0, oo)))
    close(at_values(rs.idsolve(equation, m(x), VANISHES)), transform_of_ruin_time(POINTS))


def test_feng_1_2_2_with_any_penalty_of_the_deficit():
    claims = Integral(m(x - y) * q, (y, 0, x)) + Integral(w(y - x) * q, (y, x, oo))
    equation = Eq(m(x).diff(x), (lam + delta) / c * m(x) - lam / c * claims)
    found = rs.idsolve(equation, m(x), VANISHES)
    # The deficit is exponential whatever came before, so y² has the mean 2.
    close(at_values(found.subs({w: sp.Lambda(y, y**2)})), 2 * transform_of_ruin_time(POINTS))


def test_feng_1_2_16_and_1_2_18_threshold_dividends():
    claims = Integral(V(x - y) * q, (y, 0, x))
    net = c - alpha
    below = Eq(V(x).diff(x), (lam + delta) / c * V(x) - lam / c * claims)
    above = Eq(V(x).diff(x), (lam + delta) / net * V(x) - lam / net * claims - alpha / net)
    joined = Eq(sp.Limit(V(x), x, b, "-"), sp.Limit(V(x), x, b, "+"))
    intervals = {V(x): [(0, b), (b, oo)]}
    found = rs.idsolve([below, above], intervals, [joined, Eq(V(oo), alpha / delta)])
    low, high = lundberg_roots(c)
    gamma, _ = lundberg_roots(net)

    def under(points):  # (1.2.19)
        top = (1 + high) * np.exp(high * points) - (1 + low) * np.exp(low * points)
        bottom = (low - gamma) * np.exp(4 * low) - (high - gamma) * np.exp(4 * high)
        return 0.3 * gamma / 0.05 * top / bottom

    over = 6 + (under(4) - 6) * np.exp(gamma * 2)  # (1.2.20)
    close(at_values(found), [*under(POINTS[:3]), over])


@pytest.mark.parametrize(
    "condition",
    [
        Eq(V(x).diff(x).subs(x, b), 1),
        Eq(V(b), (c + lam * Integral(V(b - y) * q, (y, 0, b))) / (lam + delta)),
    ],
)
def test_feng_2_3_5_barrier_dividends_with_either_condition(condition):
    equation = c * V(x).diff(x) - (lam + delta) * V(x) + lam * Integral(V(x - y) * q, (y, 0, x))
    low, high = lundberg_roots(c)
    h = (1 + high) * exp(high * x) - (1 + low) * exp(low * x)
    expected = values(h / h.diff(x).subs(x, 4), POINTS[:3])
    close(at_values(rs.idsolve(equation, {V(x): (0, b)}, condition), POINTS[:3]), expected)


def test_feng_3_3_7_erlang_waits_with_debit_interest():
    """The page has a delta function at zero, where the drift has no jump: m' is continuous."""
    level = -15
    rates = {c: 1.5, lam: 2, beta: 1, r: 0.1}
    claims = Integral(m(x - y) * q, (y, 0, x - level)) + Integral(q, (y, x - level, oo))
    drifts = [c + r * x, c]
    equations = [Eq(((lam * I - v * D) ** 2)(m(x)), lam**2 * claims).subs(rates) for v in drifts]
    joined = [
        Eq(sp.Limit(each, x, 0, "-"), sp.Limit(each, x, 0, "+")) for each in (m(x), m(x).diff(x))
    ]
    found = rs.idsolve(equations, {m(x): [(level, 0), (0, oo)]}, [*joined, VANISHES])
    model = rs.sparre_andersen(1.5, rs.Erlang(2, 2), rs.Exponential(1)).with_debit_interest(0.1)
    points = [-9, -1, 0, 3]
    close(found(points), rs.solve(model, rs.RuinProbability())(points), 1e-8)


def test_feng_4_3_2_brownian_passage_time():
    equation = sigma**2 / 2 * m(x).diff(x, 2) + c * m(x).diff(x) - delta * m(x)
    found = rs.idsolve(equation, m(x), [Eq(m(0), 1), VANISHES])
    printed = exp(-(c + sp.sqrt(c**2 + 2 * sigma**2 * delta)) * x / sigma**2)
    close(at_values(found), values(printed))


def test_feng_4_4_3_geometric_brownian_motion():
    s = sp.Symbol("s")
    equation = sigma**2 / 2 * s**2 * m(s).diff(s, 2) + r * s * m(s).diff(s) - delta * m(s)
    found = rs.idsolve(equation, {m(s): (b, oo)}, [Eq(m(b), 1), VANISHES])
    mu = r - sigma**2 / 2
    printed = (x / b) ** (-(mu + sp.sqrt(mu**2 + 2 * sigma**2 * delta)) / sigma**2)
    close(at_values(found, [4, 5, 9]), values(printed, [4, 5, 9]))


def test_feng_4_5_ornstein_uhlenbeck():
    equation = m(x).diff(x, 2) / 2 + (1 + x / 2) * m(x).diff(x) - m(x) / 5
    found = rs.idsolve(equation, m(x), [Eq(m(0), 1), VANISHES])
    scaled = 2 + POINTS
    cylinder = np.exp(-(scaled**2) / 4) * special.pbdv(-1.4, scaled)[0]
    assert found.kind == "special"
    close(found(POINTS), cylinder / cylinder[0], 1e-7)


def test_feng_4_6_4_kou_with_factors_outside_the_integrals():
    up = 3 * exp(3 * x) * Integral(exp(-3 * y) * m(y), (y, x, oo))
    down = 2 * exp(-2 * x) * Integral(exp(2 * y) * m(y), (y, 0, x))
    local = m(x).diff(x, 2) / 8 + m(x).diff(x) - 1.05 * m(x)
    equation = local + 0.4 * up + 0.6 * down + 0.6 * exp(-2 * x)
    found = rs.idsolve(equation, m(x), [Eq(m(0), 0), VANISHES])
    s = np.polynomial.Polynomial([0, 1])
    lundberg = (s**2 / 8 + s - 1.05) * (3 - s) * (2 + s) + 1.2 * (2 + s) + 1.2 * (3 - s)
    s1, s2 = np.sort(lundberg.roots())[:2]
    # Corollary 4.6.1, with its sign put right.
    expected = (2 + s1) * (2 + s2) / (s2 - s1) / 2 * (np.exp(s1 * POINTS) - np.exp(s2 * POINTS))
    close(found(POINTS), expected, atol=1e-15)


def test_dassios_and_embrechts_1_18_leaves_a_constant_free():
    claims = Integral(f(z - y) * alpha * exp(-alpha * y), (y, 0, z))
    found = rs.idsolve(Eq(c * f(z).diff(z) + lam * (claims - f(z)), 0), f(z))
    (constant,) = found.free_symbols - {c, lam, alpha}
    survival = 1 - lam / (alpha * c) * exp((lam / c - alpha) * x)
    assert sp.simplify(found.expr - constant * survival / survival.subs(x, 0)) == 0


def test_dassios_and_embrechts_3_8_with_interest_gives_3_10():
    claims = Integral(f(z - y) * q, (y, 0, z))
    equation = (c + r * z) * f(z).diff(z) + lam * (claims - f(z))
    found = rs.idsolve(equation, f(z), Eq(f(oo), 1))

    def tail(start):
        return integrate.quad(lambda v: np.exp(-v) * (1 + v / 15) ** 9, start, np.inf)[0]

    close(1 - at_values(found), [tail(point) / (tail(0) + 1.5) for point in POINTS], 1e-8)


def test_dassios_and_embrechts_3_16_two_unknowns_on_adjoining_intervals():
    g = exp(-y)
    debt = Integral(f0(z - y) * g, (y, 0, z + 15))
    credit = Integral(f1(z - y) * g, (y, 0, z)) + Integral(f0(z - y) * g, (y, z, z + 15))
    equations = [
        (1.5 + 0.1 * z) * f0(z).diff(z) + debt - f0(z),
        1.5 * f1(z).diff(z) + credit - f1(z),
    ]
    intervals = {f0(z): (-15, 0), f1(z): (0, oo)}
    found = rs.idsolve(equations, intervals, [Eq(f0(0), f1(0)), Eq(f1(oo), 1)])
    area, _ = integrate.quad(lambda v: np.exp(-v) * (1 + v / 15) ** 9, -15, 0)
    close(1 - found[f1(z)](POINTS), np.exp(-POINTS / 3) / (1 + area / 3), 1e-8)  # (3.11)


def test_cheung_3_9_with_two_convolutions():
    known = Integral(exp(-r * (u - y)) * q, (y, 0, u))
    claims = Integral(m(u - y) * q, (y, 0, u))
    equation = Eq(m(u).diff(u), (lam + delta) / c * m(u) - lam / c * known - lam / c * claims)
    found = rs.idsolve(equation, m(u), VANISHES)
    kappa, rho = np.abs(lundberg_roots(c))
    close(at_values(found, 0), (1 - kappa) / (rho + 0.1))  # the transform of (3.20)
    assert found.verify()


def test_cheung_5_1_divided_by_the_premium_gives_5_4():
    known = Integral(exp(y - u) * exp(-y), (y, 0, u))
    claims = Integral(m(u - y) * exp(-y), (y, 0, u))
    premium = 2 + u / 2
    equation = Eq(m(u).diff(u), m(u) / premium - known / premium - claims / premium)
    found = rs.idsolve(equation, m(u), VANISHES)

    def rise(start, slope):
        """Integrate (5.4), where Q₁(z) is z - log(1 + z / 4), from start to infinity."""
        formula = exp(-u) * (1 + u / 4) * (slope - 2 * u / (4 + u))
        return sp.integrate(sp.expand(sp.cancel(formula)), (u, start, oo))

    (slope,) = sp.solve(2 * t + rise(0, t), t)  # (5.7), and the limit
    close(found([0, 2]), [-rise(0, slope), -rise(2, slope)], 1e-8)


def test_garrido_and_morales_3_13_renewal_equation_of_the_gamma_process():
    theta, rate = 0.5, 1.1
    forcing = (exp(-rate * u) - rate * u * sp.expint(1, rate * u)) / (1 + theta)
    claims = Integral(m(u - y) * rate * sp.expint(1, rate * y), (y, 0, u)) / (1 + theta)
    found = rs.idsolve(Eq(m(u), forcing + claims), m(u))
    # From two Laplace inversions at 30 digits.
    close(found([1, 5, 10]), [0.303552706896, 0.0226297426351, 0.000916171521249], 1e-7)


def test_li_feng_and_song_5_1_with_interest_and_noise():
    claims = exp(-u) * Integral(m(y) * exp(y), (y, 0, u))
    equation = m(u).diff(u, 2) / 8 + (u / 10 + 1.5) * m(u).diff(u) - m(u) + exp(-u) + claims
    found = rs.idsolve(equation, m(u), [Eq(m(0), 1), VANISHES])
    model = rs.cramer_lundberg(1.5, 1, rs.Exponential(1), volatility=0.5).with_interest(0.1)
    close(found(POINTS), rs.solve(model, rs.RuinProbability())(POINTS), 1e-8)
