"""A formula with decimals."""

import pytest
import sympy as sp
from common import POINTS, RUIN, classical, close, delta, symbolic, values

import ruinsym as rs
from ruinsym import x, y

oscillating = rs.cramer_lundberg(2, 1, rs.Erlang(3, 2))


def test_it_is_the_textbook_example():
    claims = rs.Mixture([0.5, 0.5], [rs.Exponential(3), rs.Exponential(7)])
    _, (formula, _) = rs.solve(rs.cramer_lundberg(1, 3, claims), RUIN).rounded(4).args
    assert str(formula) == "0.6857*exp(-x) + 0.02857*exp(-6*x)"


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (oscillating, RUIN),
        (oscillating.with_threshold(2, 0.2), rs.Dividends(0.1)),
        (oscillating, rs.RuinTimeMoment(1)),
        (classical, rs.OperatingCost(sp.cos(x), 0.1)),
        (classical.with_interest(0.1).with_barrier(3), rs.Dividends(0.1)),
    ],
)
def test_it_is_real_and_has_the_digits_that_are_asked_for(model, quantity):
    solution = rs.solve(model, quantity)
    formula = solution.rounded(12)
    assert not formula.has(sp.I)
    assert not any(hasattr(part, "label") for part in formula.atoms(sp.Function))
    close(values(formula), solution(POINTS), 1e-9)


def test_conjugate_terms_become_a_cosine_and_a_sine():
    formula = rs.solve(oscillating, RUIN).rounded()
    assert {str(wave) for wave in formula.atoms(sp.sin, sp.cos)} == {
        "sin(0.8763*x)",
        "cos(0.8763*x)",
    }


def test_a_number_is_rounded_once():
    solution = rs.solve(oscillating, RUIN)
    assert "0.791348*" in str(solution.rounded(6))
    assert "0.7913*" in str(solution.rounded(4))


def test_an_argument_may_stay_open():
    density = rs.solve(oscillating, rs.RuinDensity(0.1, deficit=y))
    close(density.rounded(12).subs({x: 1, y: 2}), density.subs({y: 2})(1), 1e-9)


@pytest.mark.parametrize(
    ("model", "digits", "error", "message"),
    [
        (symbolic, 6, rs.ModelError, "depend on beta, c, delta, lambda; put values in"),
        (classical, 0, rs.ModelError, "digits"),
        (rs.cramer_lundberg(2, 1, rs.Lomax(3, 2)), 6, rs.Unsupported, "numerical method"),
    ],
)
def test_what_has_no_decimals_is_refused(model, digits, error, message):
    with pytest.raises(error, match=message):
        rs.solve(model, rs.Annuity(delta if model.free_symbols else 0.1)).rounded(digits)
