"""Grace periods without a rational transform, against formulas and against clocks with phases."""

import numpy as np
import pytest
import sympy as sp
from reference import parisian
from scipy import stats

import ruinsym as rs
from ruinsym import y

PARAMETERS = (1.5, 1, 1)
CLASSICAL = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))
SLOWER = rs.cramer_lundberg(1, 0.5, rs.Exponential(1))
BROWNIAN = rs.brownian(0.5, 1)
RUIN = rs.RuinProbability()
POINTS = np.array([0, 1, 5.0])


def check(solution, points, want, tolerance=1e-8):
    """The values are right, and their reported errors say so."""
    misses = np.abs(solution(points) - want)
    errors = solution.error(points)
    assert (misses <= errors + 1e-11 * np.abs(want)).all()
    assert (errors <= tolerance * np.maximum(np.abs(want), 1e-2 * np.max(np.abs(want)))).all()


def exponential_ruin(points, in_time):
    return parisian.ruin_for_exponential_claims(points, in_time, *PARAMETERS)


def in_the_red(points, delay):
    survival = 1 - exponential_ruin(0, parisian.short_stay(delay, *PARAMETERS))
    back = [parisian.back_in_time(-point, delay, *PARAMETERS) for point in points]
    return 1 - survival * np.array(back)


@pytest.mark.parametrize("delay", [1e-6, 1, 60])
def test_a_fixed_delay_has_the_formula_of_dassios_and_wu(delay):
    want = exponential_ruin(POINTS, parisian.short_stay(delay, *PARAMETERS))
    check(rs.solve(CLASSICAL.with_grace_period(delay), RUIN), POINTS, want)


def test_a_vanishing_delay_is_classical_ruin():
    noisy = rs.cramer_lundberg(1.5, 1, rs.Exponential(1), volatility=0.5)
    parisian_ruin = rs.solve(noisy.with_grace_period(1e-12), RUIN)
    assert parisian_ruin(POINTS) == pytest.approx(rs.solve(noisy, RUIN)(POINTS), rel=2e-5)


def test_brownian_motion_has_its_closed_forms():
    model = BROWNIAN.with_grace_period(2)
    check(rs.solve(model, RUIN), POINTS, parisian.brownian_ruin(POINTS, 2, 0.5, 1))
    points = np.array([-1, 0, 2.0])
    want = [parisian.brownian_dividends(point, 3, 0.05, 2, 0.5, 1) for point in points]
    check(rs.solve(model.with_barrier(3), rs.Dividends(0.05)), points, want)


@pytest.mark.parametrize(
    ("delay", "law"),
    [(rs.Uniform(0.5, 1.5), stats.uniform(0.5, 1)), (rs.Gamma(1.5, 2), stats.gamma(1.5, 0, 0.5))],
)
def test_a_random_delay_averages_the_chance_of_a_short_stay(delay, law):
    def weighted(time):
        return law.pdf(time) * parisian.short_stay(time, *PARAMETERS)

    in_time = parisian.integral(weighted, law.support()[0], min(law.support()[1], 25))
    solution = rs.solve(CLASSICAL.with_grace_period(delay), RUIN)
    check(solution, POINTS, exponential_ruin(POINTS, in_time))


def test_a_start_in_the_red_is_right_on_both_sides_of_the_step():
    points = np.array([-3, -1.5 - 1e-9, -1.5, -1.5 + 1e-9, -1, -1e-6])
    check(rs.solve(CLASSICAL.with_grace_period(1), RUIN), points, in_the_red(points, 1))


def test_the_mesh_alone_is_continued_up_to_the_step():
    # A moment of order zero is a chain, for which no transform is at hand.
    solution = rs.solve(CLASSICAL.with_grace_period(0.25), rs.RuinTimeMoment(0), "numeric")
    points = np.array([-0.38, -0.375, -0.3, -0.1])
    check(solution, points, in_the_red(points, 0.25), 1e-5)


def test_a_stay_that_cannot_end_in_time_is_the_free_process():
    quantity = rs.GerberShiu(y**2, discount=0.1)
    # The shortfall after one unit of time has the mean 4 - 0.5 and the variance 2.
    want = np.exp(-0.1) * (3.5**2 + 2)
    check(rs.solve(CLASSICAL.with_grace_period(1), quantity), np.array([-4.0]), [want])


GAINS = rs.Gains(1.5, rs.Exponential(1))
REGIMES = rs.regime_switching([BROWNIAN, SLOWER], [[-1, 1], [2, -2]], [1, 0])
WITH_PHASES = {
    "dual": (rs.Model(-1, jumps=[GAINS]), rs.GerberShiu(y, 0.1)),
    "regimes": (REGIMES.with_barrier(4), rs.Dividends(0.1)),
    "time of ruin": (BROWNIAN, rs.RuinTimeMoment(1)),
}


@pytest.mark.parametrize("name", WITH_PHASES)
def test_a_delay_that_hides_its_phases_gives_what_they_do(name):
    model, quantity = WITH_PHASES[name]
    erlang = rs.Erlang(2, 2)
    want = rs.solve(model.with_grace_period(erlang), quantity)(POINTS)
    check(rs.solve(model.with_grace_period(erlang.limited(100)), quantity), POINTS, want)


def test_erlang_delays_tend_to_a_fixed_one():
    model = rs.Model(-1, jumps=[rs.Gains(1.5, rs.Exponential(1))])
    orders = np.array([2, 3, 4])
    delays = [rs.Erlang(n, n) for n in orders.tolist()]
    values = [rs.solve(model.with_grace_period(each), RUIN)(1) for each in delays]
    limit = np.polynomial.polynomial.polyfit(1 / orders, values, 2)[0]
    assert rs.solve(model.with_grace_period(1), RUIN)(1) == pytest.approx(limit, rel=1e-3)


def test_a_gain_without_a_rational_transform_is_read_through_few_inputs():
    def ruin(law):
        return rs.solve(rs.Model(-1, jumps=[rs.Gains(1.5, law)]).with_grace_period(1), RUIN)

    # A shape this near two moves the result by less than the tolerance.
    nearly = ruin(rs.Gamma(2 + sp.Rational(1, 10**12), 2))
    check(nearly, POINTS, ruin(rs.Erlang(2, 2))(POINTS))


def test_an_annuity_and_the_discounted_ruin_add_up():
    model = rs.cramer_lundberg(1.5, 1, rs.Gamma(1.5, 1.5)).with_grace_period(1)
    points = np.array([-1.4, 0, 2])
    discounted = rs.solve(model, rs.GerberShiu(1, 0.1))(points)
    check(rs.solve(model, rs.Annuity(0.1)), points, (1 - discounted) / 0.1)


def test_a_horizon_leads_from_no_ruin_to_all():
    model = BROWNIAN.with_grace_period(1)
    assert rs.solve(model, rs.RuinProbability(horizon=1))(POINTS).tolist() == [0, 0, 0]
    far = rs.solve(model, rs.RuinProbability(horizon=200))(1)
    assert far == pytest.approx(parisian.brownian_ruin(1, 1, 0.5, 1), rel=1e-6)


def test_symbols_stay_until_they_get_values():
    c, r = rs.symbols("c r")
    solution = rs.solve(rs.cramer_lundberg(c, 1, rs.Exponential(1)).with_grace_period(r), RUIN)
    assert solution.free_symbols == {c, r}
    want = exponential_ruin(1, parisian.short_stay(2, *PARAMETERS))
    assert solution.subs({c: 1.5, r: 2})(1) == pytest.approx(want, rel=1e-9)
    assert solution.lambdify(c, r)(1, 1.5, 2) == pytest.approx(want, rel=1e-9)
    assert solution.subs({c: 0.5, r: 2}).expr == 1


def test_a_drift_alone_is_ruined_only_from_beyond_its_reach():
    solution = rs.solve(rs.Model(1).with_grace_period(1), RUIN)
    assert solution([-2, -0.2, 1]) == pytest.approx([1, 0, 0], abs=1e-9)


def test_a_sinking_surplus_has_no_more_moments_than_the_delay():
    model = rs.brownian(-1, 1).with_grace_period(rs.Lomax(0.9, 1))
    with pytest.raises(rs.Divergent, match="that of the delay"):
        rs.solve(model, rs.RuinTimeMoment(1))


def test_a_delay_that_may_be_zero_is_refused():
    with pytest.raises(rs.Unsupported, match="short positive time"):
        rs.solve(CLASSICAL.with_grace_period(rs.Empirical([0, 1, 2])), RUIN)


def test_waits_without_phases_are_refused():
    model = rs.sparre_andersen(1.5, rs.Uniform(0, 2), rs.Exponential(1)).with_grace_period(1)
    for quantity in (RUIN, rs.RuinTimeMoment(1), rs.RuinProbability(horizon=3)):
        with pytest.raises(rs.Unsupported, match="Erlang laws"):
            rs.solve(model, quantity)
