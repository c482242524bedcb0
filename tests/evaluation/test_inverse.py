"""`inverse`: as a formula, and against a dense table where a function is not monotone."""

import numpy as np
import pytest
import sympy as sp
from common import RUIN, VALUES, beta, c, classical, close, lam, symbolic

import ruinsym as rs
from ruinsym import x
from ruinsym.evaluation.result import Result

psi = rs.solve(symbolic, RUIN)
E = rs.Exponential(1)
CLAIM = rs.RuinProbability("claim")
QUIET = rs.brownian(0, 0.01)
HUMP = rs.OperatingCost(100 * sp.exp(-100 * x) + x, 1)
PERTURBED = rs.cramer_lundberg(1.5, 1, E, 0.5)
TRAPPED = rs.Model(sp.Piecewise((-1, x < 3), (2, True)), jumps=[rs.Claims(1, E)])
CURVES = {
    "hump": (QUIET, HUMP, None),
    "numeric hump": (QUIET, HUMP, "numeric"),
    "window": (
        QUIET,
        rs.OperatingCost(sp.Piecewise((50, (x > 7) & (x < 7.01)), (0, True)) + x / 10, 1),
        None,
    ),
    "waves": (classical, rs.OperatingCost(sp.cos(5 * x) + x / 20, 1), None),
    "jump": (classical, rs.Transition(0.1, 4), None),
    "by claim": (rs.cramer_lundberg(1.5, 1, E, 0.05), CLAIM, None),
    "by claim, numeric": (PERTURBED, CLAIM, "numeric"),
    "by claim, in time": (PERTURBED, rs.RuinProbability("claim", 2), None),
    "by diffusion": (
        rs.cramer_lundberg(1.5, 1, rs.Erlang(4, 4), 0.2),
        rs.RuinProbability("diffusion"),
        None,
    ),
}
POINTS = np.union1d(np.linspace(0, 30, 6001), np.geomspace(1e-4, 1, 400))


@pytest.mark.parametrize("name", CURVES)
def test_the_inverse_lies_where_a_dense_table_has_it(name):
    model, quantity, method = CURVES[name]
    solution = rs.solve(model, quantity, method)
    points = POINTS[::10] if "time" in name else POINTS
    values = solution(points)
    rises = np.diff(values) > 0
    turns = np.flatnonzero(rises[1:] != rises[:-1])[:2] + 1
    # Just short of each turning value, the function gets past the target only in a narrow range.
    grazing = [values[i] - (1 if rises[i - 1] else -1) * 1e-6 * np.ptp(values) for i in turns]
    for target in [*grazing, *(values.min() + np.ptp(values) * np.array([0.05, 0.7]))]:
        if isinstance(quantity, rs.RuinProbability):
            cell = np.flatnonzero(values > target)[-1] + 1
        else:
            cell = np.argmax(values >= target if values[0] < target else values <= target)
        assert points[cell - 1] <= float(solution.inverse(target)) <= points[cell]


def test_the_first_crossing_is_that_of_a_narrow_hump():
    close(rs.solve(QUIET, HUMP).inverse(20), 0.00382709900679, 1e-9)


def test_the_capital_for_one_cause_is_past_the_last_crossing():
    close(rs.solve(PERTURBED, CLAIM).inverse(0.01), 13.2218307862, 1e-9)
    close(
        rs.solve(rs.cramer_lundberg(c, 1, E, 0.5), CLAIM).inverse(0.01).subs(c, 1.5),
        13.2218307862,
        1e-9,
    )
    assert rs.solve(PERTURBED, CLAIM).inverse(0.9) == 0


def test_a_probability_that_rises_for_good_has_no_capital():
    with pytest.raises(rs.ModelError, match="never"):
        rs.solve(rs.cramer_lundberg(0.5, 1, E, 1), CLAIM).inverse(0.1)


def test_a_jump_over_the_target_is_found_exactly():
    assert rs.solve(TRAPPED, RUIN).inverse(0.9) == 3


def test_a_wave_on_a_slow_rise_is_followed_for_thousands_of_periods():
    solution = rs.solve(classical, rs.OperatingCost(sp.cos(5 * x) + x / 10**4, 1))
    found = float(solution.inverse(2))
    close(solution(found), 2)
    assert solution(np.linspace(found - 50, found - 1e-6, 10**5)).max() < 2


def test_a_wave_that_never_gets_there_is_refused():
    with pytest.raises(rs.ModelError, match="value"):
        rs.solve(classical, rs.OperatingCost(sp.cos(x), 1)).inverse(5)


def test_the_capital_for_general_claims_takes_few_evaluations(monkeypatch):
    solution = rs.solve(rs.cramer_lundberg(1.2, 1, rs.Gamma(2.5, 2.5)), RUIN)
    calls = []
    evaluate = Result.__call__

    def counted(result, points):
        calls.append(points)
        return evaluate(result, points)

    monkeypatch.setattr(Result, "__call__", counted)
    capital = float(solution.inverse(0.005))
    assert 0 < len(calls) <= 5
    close(solution(capital), 0.005, 1e-8)


def test_the_capital_is_symbolic_where_it_can_be():
    target = rs.symbols("epsilon")
    assert sp.simplify(
        psi.expr.subs(x, psi.subs({c: 2, lam: 1, beta: 1}).inverse(0.005)).subs(c, 2).subs(VALUES)
    ) == (sp.Rational(1, 200))
    close(psi.inverse(target).subs(VALUES).subs(target, 0.01), 3 * np.log(200 / 3))
    assert rs.solve(classical, RUIN).inverse(0.9) == 0


@pytest.mark.parametrize("claims", [rs.Erlang(3, 3), rs.Lomax(3, 2), rs.Uniform(0, 2)])
def test_the_capital_gives_the_target(claims):
    solution = rs.solve(rs.cramer_lundberg(1.2, 1, claims), RUIN)
    close(solution(float(solution.inverse(0.005))), 0.005, 1e-8)


def test_a_target_out_of_reach_is_refused():
    with pytest.raises(rs.ModelError, match="value"):
        rs.solve(rs.cramer_lundberg(0.5, 1, rs.Exponential(1)), RUIN).inverse(0.005)


def test_a_symbolic_capital_is_zero_where_none_is_needed():
    assert float(psi.inverse(0.9).subs(VALUES)) == 0
