"""Every reference value, by every route from a model to a number."""

import numpy as np
import pytest
import sympy as sp
from common import close
from reference import CASES, CORE, VARIABLE

import ruinsym as rs

KINDS = ["elementary", "special", "integral", "numeric"]
CURVES = [case for case in CASES if case.at]


def name(case):
    return case.name


def matches(case, got, want=None):
    close(got, case.values if want is None else want, case.rtol, case.atol)


@pytest.mark.parametrize("case", CASES, ids=name)
def test_numbers_give_the_reference_values(case):
    result = case.numerically()
    if case.at is None:
        return matches(case, [result])
    matches(case, result(np.array(case.at, dtype=float)))
    assert KINDS.index(result.kind) <= KINDS.index(case.kind)
    if result.kind in KINDS[:2]:
        assert not result.expr.has(sp.Float, sp.Integral)
        matches(
            case, result.expr.subs(rs.x, sp.Rational(str(case.at[-1]))).evalf(20), case.values[-1]
        )
    return None


@pytest.mark.parametrize("case", [case for case in CASES if case.symbolic], ids=name)
def test_symbols_give_the_reference_values(case):
    result, exact = case.symbolically()
    if case.at is None:
        return matches(case, [result.subs(exact).evalf(20)])
    points = np.array(case.at, dtype=float)
    matches(case, result.lambdify(*exact)(points, *case.parameters.values()))
    matches(case, result.subs(exact)(points))
    return matches(
        case,
        result.expr.subs(exact).subs(rs.x, sp.Rational(str(case.at[-1]))).evalf(20),
        case.values[-1],
    )


@pytest.mark.parametrize("case", [case for case in CORE + VARIABLE if case.at], ids=name)
def test_the_spectral_method_gives_the_reference_values(case):
    matches(case, case.numerically("numeric")(np.array(case.at, dtype=float)))


@pytest.mark.parametrize(
    "case", [case for case in CURVES if case.name != "finite-time-fixed-claims"], ids=name
)
def test_the_solution_verifies(case):
    report = (case.symbolically()[0] if case.symbolic else case.numerically()).verify()
    assert report, report
