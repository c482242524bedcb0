"""The papers' formulas, as expectations for what is derived."""

import numpy as np
import pytest
import sympy as sp
from common import (
    EXACT,
    POINTS,
    RUIN,
    VALUES,
    alpha,
    b,
    beta,
    c,
    close,
    delta,
    lam,
    operations,
    r,
    sigma,
    symbolic,
    values,
)
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import t, x, y, z


def roots(premium):
    """Return the negative and the positive Lundberg root for exponential claims."""
    radical = sp.sqrt((beta * premium - lam - delta) ** 2 + 4 * delta * beta * premium)
    return [(lam + delta - beta * premium + sign * radical) / (2 * premium) for sign in (-1, 1)]


def same(solution, formula, points=POINTS, parameters=EXACT):
    close(values(solution.expr, points, parameters), values(formula, points, parameters), 1e-13)


def test_the_classical_ruin_probability_is_the_textbook_expression():
    assert rs.solve(symbolic, RUIN).expr == lam / (beta * c) * sp.exp(-(x * (beta - lam / c)))


def test_threshold_dividends_are_feng_1_2_19_and_1_2_20_and_as_short():
    def printed(e1, e2, g):
        below = (
            alpha
            * g
            / (delta * beta)
            * ((beta + e1) * sp.exp(e1 * x) - (beta + e2) * sp.exp(e2 * x))
        )
        below /= (e2 - g) * sp.exp(e2 * b) - (e1 - g) * sp.exp(e1 * b)
        above = alpha / delta * (1 - sp.exp(g * (x - b))) + below.subs(x, b) * sp.exp(g * (x - b))
        return sp.Piecewise((below, x < b), (above, True))

    solution = rs.solve(symbolic.with_threshold(b, alpha), rs.Dividends(delta))
    same(solution, printed(*roots(c), roots(c - alpha)[0]))
    assert operations(solution.expr) <= operations(printed(*sp.symbols("e1 e2 g")))


def test_kou_by_diffusion_is_feng_4_6_2_and_as_short():
    p, eta, mu = rs.symbols("p eta mu")
    solution = rs.solve(rs.kou(mu, sigma, lam, p, eta, beta), rs.GerberShiu(1, delta, "diffusion"))
    s1, s2 = solution.where
    printed = (beta + s1) / (s1 - s2) * sp.exp(s1 * x) + (beta + s2) / (s2 - s1) * sp.exp(s2 * x)
    assert sp.simplify(solution.expr - printed) == 0
    assert operations(solution.expr) <= operations(printed)


def test_a_general_penalty_of_the_deficit_is_carried_as_an_integral():
    f, (p, eta) = sp.Function("f"), rs.symbols("p eta")
    solution = rs.solve(
        rs.cramer_lundberg(c, lam, rs.TwoSided(p, rs.Exponential(eta), rs.Exponential(beta))),
        rs.GerberShiu(f(y), delta),
    )
    ((rho,), (mean,)) = solution.where, solution.expr.atoms(sp.Integral)
    assert (
        sp.simplify(solution.expr / mean - (beta + rho) / beta * sp.exp(rho * x)) == 0
    )  # Feng, corollary 2.5.1
    numbers = VALUES | {p: 0.3, eta: 2}
    close(
        solution.subs(numbers | {f: sp.Lambda(y, sp.sqrt(y))})(1),
        float(sp.gamma(1.5)) * solution.subs(numbers | {f: sp.Lambda(y, 1)})(1),
    )


def test_utility_annuity_and_claim_costs_of_feng_section_2_3():
    rho, gap = roots(c)[0], alpha - beta + lam / c
    utility = lam / (alpha * c**2 * gap) * sp.exp(-(beta - lam / c) * x) + (alpha - beta) / (
        alpha * c * gap
    ) * sp.exp(-alpha * x)
    same(rs.solve(symbolic, rs.OperatingCost(sp.exp(-alpha * x))), utility)
    annuity = (1 - (rho + beta) / beta * sp.exp(rho * x)) / delta
    same(rs.solve(symbolic, rs.Annuity(delta)), annuity)
    same(
        rs.solve(symbolic, rs.ClaimCosts(sp.Min(y, b), delta)),
        lam * (1 - sp.exp(-beta * b)) / beta * annuity,
    )


def weight(point):
    return np.exp(-point) * (1 + point / 15) ** 9


def test_segerdahl_and_absolute_ruin_of_dassios_and_embrechts():
    interest, debit = (
        rs.solve(model, RUIN)
        for model in (symbolic.with_interest(r), symbolic.with_debit_interest(r))
    )
    assert interest.kind == debit.kind == "special"
    close(
        values(interest.expr),
        [quad(weight, u, np.inf)[0] / (quad(weight, 0, np.inf)[0] + 1.5) for u in POINTS],
        1e-8,
    )
    total = 1 + quad(weight, -15, 0)[0] / 3
    close(values(debit.expr), np.exp(-POINTS / 3) / total, 1e-8)
    close(
        values(debit.expr, [-12, -3]),
        [(1 + quad(weight, u, 0)[0] / 3) / total for u in (-12, -3)],
        1e-8,
    )


def test_a_general_premium_gives_theorem_11_with_symbols():
    solution = rs.solve(rs.cramer_lundberg(c + x**2, lam, rs.Exponential(beta)), RUIN)

    def integrand(u):
        return np.exp(-u + np.arctan(u / 1.5**0.5) / 1.5**0.5) / (1.5 + u * u)

    want = quad(integrand, 1, np.inf)[0] / (quad(integrand, 0, np.inf)[0] + 1)
    assert solution.kind == "integral"
    close(solution.subs(VALUES).evalf(1, 12), want, 1e-8)


@pytest.mark.parametrize(
    ("model", "quantity", "point", "want"),
    [
        (
            rs.sparre_andersen(
                c, rs.Hypoexponential([2 * lam, lam]), rs.Exponential(beta)
            ).with_debit_interest(r),
            RUIN,
            0,
            0.2167446823,
        ),
        (
            rs.jang(lam, r / 2.2, 1, lam, rs.Exponential(3 * beta), 0.5),
            rs.RuinProbability("diffusion"),
            2,
            0.2712048677,
        ),
    ],
    ids=["theorem 3.3.3", "corollary 4.7.1"],
)
def test_fengs_kummer_integrals_with_symbols(model, quantity, point, want):
    solution = rs.solve(model, quantity)
    numbers = {c: 2, lam: 1, beta: sp.S.Half, r: sp.Rational(22, 100)}
    assert solution.kind == "integral"
    assert solution.expr.has(rs.KummerU)
    close(solution.expr.subs(numbers).subs(x, point).evalf(12), want, 1e-9)


def test_geometric_brownian_motion_of_feng_section_4_4():
    model, mu, points = rs.geometric_brownian(r, sigma, b), r - sigma**2 / 2, [4.5, 9]
    same(
        rs.solve(model, rs.GerberShiu(1, delta)),
        (x / b) ** (-(mu + sp.sqrt(mu**2 + 2 * sigma**2 * delta)) / sigma**2),
        points,
    )
    distance, at = sp.log(x / b), EXACT | {t: 3}
    density = (
        distance
        / sp.sqrt(2 * sp.pi * sigma**2 * t**3)
        * sp.exp(-((distance + mu * t) ** 2) / (2 * sigma**2 * t))
    )
    same(rs.solve(model, rs.RuinTimeDensity()), density, points, at)
    by_then = rs.solve(model, rs.RuinProbability(horizon=t)).subs(at)(9)
    close(by_then, quad(sp.lambdify(t, density.subs(EXACT).subs(x, 9)), 0, 3)[0], 1e-8)


def test_the_mean_time_of_ruin_of_dassios_and_embrechts():
    ratio = rs.solve(symbolic, rs.RuinTimeMoment(1)).expr / rs.solve(symbolic, RUIN).expr
    assert sp.simplify(ratio - (1 + lam * x / c) / (c * beta - lam)) == 0


def test_the_transition_function_is_cheung_3_22():
    kappa, rho = -roots(c)[0], roots(c)[1]
    below = sp.exp(-rho * z) * (
        (beta + rho) * sp.exp(rho * x) - (beta - kappa) * sp.exp(-kappa * x)
    )
    above = sp.exp(-kappa * x) * (
        (beta + rho) * sp.exp(kappa * z) - (beta - kappa) * sp.exp(-rho * z)
    )
    printed = (beta - kappa) / (rho + kappa) * sp.Piecewise((below, x < z), (above, True))
    same(rs.solve(symbolic, rs.Transition(delta)), printed, parameters=EXACT | {z: 2})


def test_the_transition_function_under_interest_is_cheung_5_10():
    solution = rs.solve(symbolic.with_interest(r), rs.Transition(0))

    def printed(u, level=2):
        share = (1 + quad(weight, 0, u)[0] / 1.5) / (1 + quad(weight, 0, np.inf)[0] / 1.5)
        return (
            (share * quad(weight, level, np.inf)[0] - quad(weight, level, max(u, level))[0])
            / weight(level)
            / 1.7
        )

    assert solution.kind == "special"
    close(values(solution.expr, parameters=EXACT | {z: 2}), list(map(printed, POINTS)), 1e-8)


def test_the_joint_density_at_zero_is_that_of_gerber_and_shiu():
    surplus = rs.symbols("u")
    solution = rs.solve(symbolic, rs.RuinDensity(delta, surplus=surplus, deficit=y))
    printed = lam / c * sp.exp(-roots(c)[1] * surplus) * beta * sp.exp(-beta * (surplus + y))
    same(solution, printed, [0], EXACT | {surplus: 2, y: 1})
