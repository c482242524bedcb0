"""Every boundary at either end, against formulas in the scale functions W and Z."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from generators import check_every_method, equation, generator
from numpy.polynomial import Polynomial

import ruinsym as rs
from ruinsym import x, y
from ruinsym.equations.conditions import Condition, PointValue
from ruinsym.models.boundaries import Absorb, EndCosts, Reflect, Restart
from ruinsym.quantities.costs import Costs

ZERO, ONE, A, B = map(sp.Integer, (0, 1, 1, 4))
DISCOUNT = sp.Rational(1, 10)
Q = float(DISCOUNT)
POINTS = np.array([0.2, 1, 2.5, 3.9])
GAMMA = rs.Gamma(1.5, 1.5)


class Scale:
    """For premium 2, and claims that come at rate 1 and are exponential with mean 1."""

    mean_drift = 1

    def __init__(self, volatility):
        self.volatility = volatility
        s = Polynomial([0, 1])
        lundberg = ((volatility**2 / 2 * s**2 + 2 * s - 1 - Q) * (1 + s) + 1).trim()
        self.roots = lundberg.roots()
        self.residues = (1 + self.roots) / lundberg.deriv()(self.roots)

    def W(self, points, order=0):
        return np.exp(np.multiply.outer(points, self.roots)) @ (self.residues * self.roots**order)

    def Z(self, points):
        return Q * self.W(points, -1)

    def injections(self, points, slope):
        """The expected injections: slope · Z, less the integral of Z and ψ′(0) / q."""
        integral = Q * (self.W(points, -2) - self.W(0, -2))
        return slope * self.Z(points) - integral - self.mean_drift / Q

    @property
    def model(self):
        return rs.cramer_lundberg(2, 1, rs.Exponential(1), self.volatility)

    @property
    def mirrored_model(self):
        return rs.Model(-2, self.volatility, [rs.Gains(1, rs.Exponential(1))])


@pytest.fixture(params=[0, 1], ids=["plain", "noisy"])
def scale(request, either_jump_term):
    return Scale(request.param)


def mirrored(boundary):
    return type(boundary)(**{name: B - point for name, point in vars(boundary).items()})


def check_both_ways(scale, lower, upper, costs, want):
    """B minus the surplus has gains for claims, and the ends change places."""
    check_every_method(
        equation(generator(scale.model, lower=lower, upper=upper), costs), POINTS, want
    )
    dual = generator(scale.mirrored_model, lower=mirrored(upper), upper=mirrored(lower))
    swapped = replace(costs, at_lower=costs.at_upper, at_upper=costs.at_lower)
    check_every_method(equation(dual, swapped), 4 - POINTS, want)


def test_two_sided_exit(scale):
    costs = Costs(DISCOUNT, at_upper=EndCosts(ONE, ONE))
    check_both_ways(scale, Absorb(ZERO), Absorb(B), costs, scale.W(POINTS) / scale.W(4))


def test_lump_dividends_less_fees(scale):
    costs = Costs(DISCOUNT, at_upper=EndCosts(transfer=y - ONE / 2))
    want = (4 - 1 - 0.5) * scale.W(POINTS) / (scale.W(4) - scale.W(1))
    check_both_ways(scale, Absorb(ZERO), Restart(B, A), costs, want)


def test_injections_under_a_barrier(scale):
    costs = Costs(DISCOUNT, at_lower=EndCosts(transfer=y))
    want = scale.injections(POINTS, scale.Z(4) / (Q * scale.W(4)))
    check_both_ways(scale, Reflect(ZERO), Reflect(B), costs, want)


def test_the_number_of_restarts_under_a_barrier(scale):
    def ruin(points):
        return scale.Z(points) - Q * scale.W(points) * scale.W(4) / scale.W(4, 1)

    costs = Costs(DISCOUNT, at_lower=EndCosts(transfer=ONE))
    check_both_ways(scale, Restart(ZERO, A), Reflect(B), costs, ruin(POINTS) / (1 - ruin(1)))


def test_injections_on_an_open_range(scale):
    injected = generator(scale.model, lower=Reflect(ZERO))
    costs = Costs(DISCOUNT, at_lower=EndCosts(transfer=y))
    want = scale.injections(POINTS, 1 / scale.roots.max())
    check_every_method(equation(injected, costs), POINTS, want)


def test_injections_without_discount_are_a_geometric_number_of_deficits(either_jump_term):
    injected = generator(Scale(0).model, lower=Reflect(ZERO))
    costs = Costs(at_lower=EndCosts(transfer=y))
    ruin = np.exp(-POINTS / 2) / 2
    check_every_method(equation(injected, costs), POINTS, ruin / (1 - 1 / 2))


@pytest.mark.parametrize(
    ("model", "mean_drift"),
    [
        (rs.Model(1, 0, [rs.Claims(2, rs.Erlang(2, 2)), rs.Gains(1, GAMMA)]), 0),
        (rs.Model(-1, 1, [rs.Claims(1, rs.Empirical([1, 2])), rs.Gains(1, rs.Erlang(2, 1))]), -0.5),
        (rs.levy(2, rs.GammaProcess(1, 1)), 1),
    ],
    ids=["gamma gains", "atoms", "gamma process"],
)
@pytest.mark.parametrize(
    "ends",
    [(Absorb(ZERO), Restart(B, A)), (Reflect(ZERO), Absorb(B)), (Restart(ZERO, A), Reflect(B))],
    ids=["absorb, restart", "reflect, absorb", "restart, reflect"],
)
def test_paying_out_every_change_of_the_surplus_is_worth_the_surplus(model, mean_drift, ends):
    lower, upper = ends
    costs = Costs(
        DISCOUNT,
        running=DISCOUNT * x - sp.Rational(mean_drift),
        at_lower=EndCosts(-y, ZERO, -y),
        at_upper=EndCosts(B + y, B, y),
    )
    points = np.append(POINTS, [4, 7])
    check_every_method(equation(generator(model, lower=lower, upper=upper), costs), points, points)


def test_a_far_target_is_felt_through_the_gains_that_pass_it():
    far = sp.Integer(10**6)
    dual = generator(Scale(0).mirrored_model, upper=Absorb(far))
    distances = np.array([0.5, 3, 10])
    costs = Costs(at_upper=EndCosts(ONE, ONE))
    check_every_method(equation(dual, costs), 10**6 - distances, np.exp(-distances / 2) / 2)


def test_a_condition_may_mix_values_and_slopes_at_several_places(scale):
    lumps = equation(generator(scale.model, upper=Restart(B, A)), Costs(DISCOUNT))
    *others, last = lumps.conditions
    top, target = (term.place for term in last.terms)
    terms = (PointValue(top, 0, 1), PointValue(top, 0, 0, A / 2), PointValue(target, 0, 1, -A / 3))
    mixed = replace(lumps, conditions=(*others, Condition(terms, sp.Integer(5))))
    want = 5 * scale.W(POINTS) / (scale.W(4, 1) + scale.W(4) / 2 - scale.W(1, 1) / 3)
    check_every_method(mixed, POINTS, want)


def test_gains_with_a_singular_density_have_values_at_the_barrier():
    model = rs.Model(1, 0, [rs.Claims(1, rs.Exponential(1)), rs.Gains(1, GAMMA)]).with_barrier(3)
    second_moment = rs.solve(model, rs.Dividends(DISCOUNT, moment=2))
    first_moment = rs.solve(model, rs.Dividends(DISCOUNT))
    want = second_moment(3) + 2 * 2 * first_moment(3) + 2**2
    assert second_moment(5) == pytest.approx(want, rel=1e-9)
