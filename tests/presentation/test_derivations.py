"""A derivation reads as a proof."""

import re

import pytest
import sympy as sp
from common import RUIN, alpha, b, beta, c, delta, lam, sigma, symbolic

import ruinsym as rs
from ruinsym import x, y

brownian = rs.brownian(c, sigma)


@pytest.mark.parametrize(
    ("quantity", "definition"),
    [
        (RUIN, "psi(x) = P_x(tau < oo)"),
        (rs.GerberShiu(y, delta), "m(x) = E_x[-exp(-delta*tau)*X(tau); tau < oo]"),
        (rs.Annuity(delta), "a(x) = E_x[Integral(exp(-delta*t), (t, 0, tau))]"),
        (rs.RuinTimeMoment(2), "M(x) = E_x[tau**2; tau < oo]"),
        (rs.RuinTimeDensity(), "m(x) = E_x[exp(-delta*tau); tau < oo]"),
    ],
)
def test_it_opens_by_defining_the_quantity(quantity, definition):
    assert definition in str(rs.solve(symbolic, quantity).derivation[0])


def test_it_speaks_of_no_jump_or_phase_that_the_model_lacks():
    diffusion = rs.solve(brownian.with_barrier(b), rs.Dividends(delta))
    assert not re.search(r"claim|gain|phase|matrix", str(diffusion.derivation))
    assert not re.search(r"gain|phase|matrix", str(rs.solve(symbolic, RUIN).derivation))


def test_a_threshold_shows_as_many_conditions_as_it_has_coefficients():
    derivation = rs.solve(symbolic.with_threshold(b, alpha), rs.Dividends(delta)).derivation
    unknowns = set(re.findall(r"\bC_\d", str(derivation["General solution"])))
    at_a_point = [each for each in derivation["Boundary conditions"].equations if not each.has(x)]
    assert len(unknowns) == len(at_a_point) == 3


def test_it_says_why_a_root_is_dropped():
    assert "would outgrow" in rs.solve(symbolic, rs.Annuity(delta)).derivation["Roots"].text


def test_the_put_finds_its_level_before_it_uses_it():
    derivation = rs.perpetual_put(symbolic, rs.symbols("K"), delta).price.derivation
    titles = [step.title for step in derivation]
    assert titles.index("Exercise") < titles.index("Generator")
    assert "exp(b) = K*E_x[exp(J)]" in str(derivation["Exercise"])


def test_a_chain_shows_each_link():
    derivation = rs.solve(symbolic, rs.RuinTimeMoment(2)).derivation
    lower = [step.equations[-1] for step in derivation if step.title == "Lower moment"]
    assert [each.lhs for each in lower] == [sp.Function(f"M_{k}")(x) for k in (0, 1)]
    ruin = lam / (beta * c) * sp.exp((lam / c - beta) * x)
    assert sp.simplify(lower[0].rhs - ruin) == 0


def test_a_shape_with_many_digits_has_its_kernel():
    model = rs.cramer_lundberg(2, 1, rs.Gamma(1.23456789012, 1))
    kernel = rs.solve(model, rs.GerberShiu(1, 0.1)).derivation["Renewal equation"].equations[1]
    assert kernel.has(sp.expint)
