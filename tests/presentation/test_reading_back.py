"""Read literally, as text and as LaTeX, the page gives the values of the solution."""

from dataclasses import replace

import numpy as np
import pytest
from common import close, delta
from hypothesis import Phase, assume, given, settings, strategies as st
from random_models import chained, models, quantities, seeded
from reading import latex_as_text, values_on_page
from reference import CASES

import ruinsym as rs

#: What a page says in place of a formula that could be read.
NO_FORMULA = ("computed numerically", "inverse_laplace", "a banded linear system")
#: The reader would take minutes for the roots of this one, and for the quadratures of these.
TOO_SLOW = ("erlang50", "gig-process-2.4", "gig-process-3")
#: The reader's quadrature is made for points no further out.
FARTHEST = 6
#: A random result with more roots and coefficients takes seconds to print and to read.
MOST_NAMES = 10


def agrees_with_its_page(solution, points, numbers):
    """Return whether there was a formula to read."""
    text = str(solution)
    if any(words in text for words in NO_FORMULA):
        return False
    want = (solution.subs(numbers) if numbers else solution)(np.array(points, dtype=float))
    by_name = {symbol.name: value for symbol, value in numbers.items()}
    is_rough = "Integral" in text and "BesselI" not in text
    tolerance = 2e-3 if "convolution" in text else 1e-4 if is_rough else 1e-8
    for page in (text, latex_as_text(solution.latex())):
        close(values_on_page(page, by_name, points, is_rough), want, tolerance, 1e-12)
    return True


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if case.at and case.name not in TOO_SLOW],
    ids=lambda case: case.name,
)
def test_the_page_of_a_reference_case(case):
    solution = case.symbolically()[0] if case.symbolic else case.numerically()
    numbers = {rs.symbols(name): value for name, value in case.parameters.items() if case.symbolic}
    points = [point for point in case.at if point <= FARTHEST][-2:] or case.at[:1]
    has_formula = agrees_with_its_page(solution, points, numbers)
    assert has_formula or case.kind not in ("elementary", "special") or "thresholds" in case.name


@pytest.mark.parametrize("has_symbol", [False, True], ids=["numbers", "a symbol"])
def test_the_page_of_a_random_model(has_symbol):
    @settings(seeded(5 if has_symbol else 10), phases=[Phase.generate])
    @given(models(), st.one_of(quantities, chained))
    def check(model, quantity):
        assume(len(model.thresholds) < 2 and getattr(quantity, "moment", 1) == 1)
        numbers = {delta: quantity.discount} if has_symbol else {}
        solution = rs.solve(model, replace(quantity, discount=delta) if has_symbol else quantity)
        assume(len(solution.where) <= MOST_NAMES)
        points = float(model.level) + np.array([0.4, 3.3, 6])
        assume(agrees_with_its_page(solution, points, numbers))

    check()


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (rs.cramer_lundberg(0.8, 1, rs.Erlang(4, 6)), rs.Transition(0.2, 2.2)),
        (rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2)), rs.RuinTimeMoment(2)),
        (rs.cramer_lundberg(2, 1, rs.Erlang(2, 2)).with_threshold(1, 0.3), rs.Dividends(0.5)),
        (rs.cramer_lundberg(2, 1, rs.Gamma(1.5, 2)).with_barrier(2), rs.Dividends(0.1)),
        (rs.cramer_lundberg(3, 1, rs.Empirical([1, 2, 2])), rs.RuinProbability()),
        (rs.sparre_andersen(2, rs.Gamma(1.5, 2), rs.Exponential(1)), rs.Transition(0.1, 1)),
    ],
    ids=["some roots", "radicals", "threshold", "scale function", "lattice", "reversal"],
)
def test_each_shape_of_formula(model, quantity):
    assert agrees_with_its_page(rs.solve(model, quantity), [0.4, 2.5], {})


def test_the_reader_sees_a_wrong_page():
    psi = rs.solve(rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2)), rs.GerberShiu(1, 0.1))
    page = str(psi)
    assert values_on_page(page.replace("rho_1 - rho_2", "rho_2 - rho_1"), {}, [1]) < [0]
    with pytest.raises(AssertionError, match="cannot be"):
        values_on_page(page.replace("negative", "positive"), {}, [1])
