"""Costs that oscillate, grow, or have steps or poles: right and real, or refused with a reason."""

import re

import numpy as np
import pytest
import sympy as sp
from common import POINTS, VALUES, agrees_with_simulation, classical, close, delta, symbolic, values
from numpy.lib.stride_tricks import sliding_window_view
from scipy.integrate import quad
from sympy import cos, exp, floor, sin

import ruinsym as rs
from ruinsym import x, y, z
from ruinsym.numerics.floats import evaluated
from ruinsym.numerics.panels import rule
from ruinsym.numerics.waves import for_quadrature

OMEGA = rs.symbols("omega")
noisy = rs.cramer_lundberg(1.5, 1, rs.Exponential(1), 0.5)
phased = rs.sparre_andersen(1.5, rs.Erlang(2, 2), rs.Erlang(3, 3))


def is_shown_real(solution):
    return not re.search(r"\bI\b", f"{solution}{solution.derivation}") and not solution.expr.has(
        sp.I
    )


def test_a_cosine_cost_has_its_closed_form_value():
    # H = Re(A exp(ix)) + B exp(-Rx), where B makes the term in exp(-x) vanish.
    close(rs.solve(classical, rs.OperatingCost(cos(x), 0.1))(1), -0.602138746306)


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (classical.with_threshold(2, 0.2), rs.OperatingCost(exp(-x / 2) * sin(2 * x + 1), 0.1)),
        (classical.with_barrier(3), rs.ClaimCosts(y * cos(x - y), 0.1)),
        (noisy, rs.OperatingCost(sin(x) ** 2, 0.1)),
        (phased, rs.GerberShiu(cos(x + y), 0.1)),
        (classical, rs.OperatingCost(exp(-x) * cos(x))),
        (classical, rs.OperatingCost(sp.cosh(x / 20), 0.1)),
    ],
)
def test_a_closed_form_is_real_and_agrees_with_the_spectral_method(model, quantity):
    solution = rs.solve(model, quantity)
    want = rs.solve(model, quantity, "numeric")(POINTS)
    close(solution(POINTS), want, 1e-8, 1e-12)
    close(values(solution.expr), want, 1e-8, 1e-12)
    assert is_shown_real(solution)


def test_a_symbolic_frequency_needs_no_complex_condition():
    solution = rs.solve(symbolic, rs.OperatingCost(cos(OMEGA * x), delta))
    assert solution.conditions == ()
    assert is_shown_real(solution)
    function = solution.subs(VALUES | {delta: 0.1}).lambdify(OMEGA)
    close(function(1, [0, 1]), [rs.solve(classical, rs.Annuity(0.1))(1), -0.602138746306])


def test_a_wave_in_z_keeps_its_closed_form_with_symbols():
    solution = rs.solve(symbolic, rs.GerberShiu(sin(x) * cos(z), delta))
    assert solution.kind == "elementary"
    close(
        values(solution.expr),
        rs.solve(classical, solution.quantity.subs(VALUES), "numeric")(POINTS),
        1e-8,
        1e-12,
    )


def test_an_endless_wave_under_interest_is_the_limit_of_distant_barriers():
    """Past a barrier the wave would be cut off sharply, which is no part of the method."""
    model, quantity = classical.with_interest(0.05), rs.OperatingCost(cos(x), 0.5)
    close(
        rs.solve(model, quantity)(POINTS),
        rs.solve(model.with_barrier(250), quantity, "numeric")(POINTS),
        1e-7,
    )


def test_a_wave_with_general_claims_agrees_with_simulation():
    model = rs.cramer_lundberg(1.5, 1, rs.Gamma(1.5, 1.5))
    agrees_with_simulation(rs.solve(model, rs.OperatingCost(cos(x), 0.5)), [0.5, 2], paths=2000)


def test_steps_in_the_claim_size_are_summed_exactly():
    each = rs.solve(classical, rs.ClaimCosts(1, 0.1))(POINTS)
    close(rs.solve(classical, rs.ClaimCosts(sp.ceiling(y), 0.1))(POINTS), each / (1 - np.exp(-1)))
    close(
        rs.solve(classical, rs.ClaimCosts(sp.Mod(y, 2), 0.1))(POINTS), each * (1 - 2 / np.expm1(2))
    )


def test_steps_in_the_surplus_are_layers():
    listed = sp.Piecewise((0, x < 1), (1, x < 2), (2, x < 3), (3, True))
    capped = classical.with_barrier(3.3)
    close(*(rs.solve(capped, rs.OperatingCost(cost, 0.1))(POINTS) for cost in (floor(x), listed)))
    endless, distant = (
        rs.solve(m, rs.OperatingCost(floor(x), 2)) for m in (classical, classical.with_barrier(30))
    )
    close(endless(POINTS), distant(POINTS), 1e-9)


@pytest.mark.parametrize(
    ("cost", "discount", "error", "reason"),
    [
        (cos(x), 0, rs.Divergent, "does not die away"),
        (exp(x) * sin(x), 0.1, rs.Divergent, "grows"),
        (sp.tan(x), 0.1, rs.Divergent, "pole at x = 1.5708"),
        (1 / (x - 2), 0.1, rs.Divergent, "pole at x = 2"),
        (sp.sqrt(x - 1), 0.1, rs.ModelError, "must be real"),
        (exp(sp.I * x), 0.1, rs.ModelError, "must be real"),
        (sp.DiracDelta(x - 1), 0.1, rs.ModelError, "must be a function"),
    ],
)
def test_a_cost_without_a_value_is_refused_with_the_reason(cost, discount, error, reason):
    with pytest.raises(error, match=reason):
        rs.solve(classical, rs.OperatingCost(cost, discount))(1)


def test_steps_that_quadrature_would_miss_are_refused():
    with pytest.raises(rs.Unsupported, match="steps in y"):
        rs.solve(rs.cramer_lundberg(1.5, 1, rs.Gamma(1.5, 1.5)), rs.ClaimCosts(sp.ceiling(y), 0.1))


def test_a_faded_wave_keeps_its_integral_against_a_power_tail():
    edges = [0, *np.geomspace(0.1, 1e6, 30)]
    function, cuts = for_quadrature(cos(y), y, edges)
    points, weights = rule(*sliding_window_view(np.union1d(edges, cuts), 2).T)
    got = (evaluated(function, {y: points}) * 24 / (2 + points) ** 4 * weights).sum()
    close(got, quad(lambda v: 24 / (2 + v) ** 4, 0, np.inf, weight="cos", wvar=1, epsabs=1e-12)[0])
