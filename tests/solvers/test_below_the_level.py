"""Bankruptcy rates, delays with phases and no ruin, against identities and the literature."""

import numpy as np
import pytest
import sympy as sp
from common import RUIN, b, beta, c, classical, close, erlang, lam, r, symbolic
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import airy
from scipy.stats import norm

import ruinsym as rs
from ruinsym import x, y

POINTS = np.array([-1.5, 0, 0.7, 2.5])
IN_THE_RED = sp.Piecewise((1, x < 0), (0, True))
NOISY = rs.cramer_lundberg(1.5, 1, rs.Exponential(1), volatility=0.5)
DUAL = rs.Model(-1, jumps=[rs.Gains(2, rs.Exponential(1))])
TWO_SIDED = rs.Model(0.4, 0.6, [rs.Claims(1, rs.Erlang(2, 3)), rs.Gains(1, rs.Exponential(2))])
MODELS = {"classical": classical, "noise": NOISY, "dual": DUAL, "two-sided": TWO_SIDED}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def values(model, quantity, points=POINTS, method=None):
    return rs.solve(model, quantity, method)(points)


@each_model
def test_a_high_rate_and_a_short_delay_tend_to_classical_ruin(model):
    transform = rs.GerberShiu(1, 0.1)
    want = values(model, transform, [0.7, 2.5])
    for near in (model.with_bankruptcy_rate(1e14), model.with_grace_period(rs.Erlang(2, 1e14))):
        close(values(near, transform, [0.7, 2.5]), want, 1e-6)


@each_model
def test_a_constant_rate_is_a_discount_on_the_time_in_the_red(model):
    """P(τ < ∞) = E[1 - exp(-ω ∫ 1(X < 0) dt)], whose density in time is a running cost."""
    killed = rs.OperatingCost(2 * IN_THE_RED, 2 * IN_THE_RED)
    close(values(model.with_bankruptcy_rate(2), RUIN), values(model.without_ruin(), killed))


@each_model
def test_the_phases_of_a_delay_count_only_by_their_law(model):
    """Both phases of this law end at the same rate, so it is exponential."""
    same = rs.PhaseType([0.5, 0.5], [[-3, 1], [2, -4]])
    quantity = rs.GerberShiu(y, 0.1)
    close(
        values(model.with_grace_period(same), quantity),
        values(model.with_bankruptcy_rate(2), quantity),
    )


@each_model
def test_the_closed_form_of_a_delay_agrees_with_the_mesh(model):
    parisian = model.with_grace_period(rs.Hypoexponential([1, 3])).with_barrier(3)
    dividends = rs.solve(parisian, rs.Dividends(0.1))
    assert dividends.kind == "elementary" and dividends.verify()
    close(dividends(POINTS), values(parisian, rs.Dividends(0.1), method="numeric"), 1e-9)


@pytest.mark.parametrize(
    ("claims", "transform"),
    [
        (rs.Erlang(2, 2), lambda s: (1 + s / 2) ** -2),
        (rs.Gamma(2.5, 2.5), lambda s: (1 + s / 2.5) ** -2.5),
    ],
    ids=["rational", "general"],
)
def test_poisson_observation_by_the_formula_of_landriault_renaud_and_zhou(claims, transform):
    """From zero the surplus survives with the chance E[X₁] Φ(ω) / ω (2011, theorem 1)."""
    root = brentq(lambda s: 1.5 * s - 1 + transform(s) - 0.5, 0, 9, xtol=1e-15)
    psi = rs.solve(rs.cramer_lundberg(1.5, 1, claims).with_bankruptcy_rate(0.5), RUIN)
    close(psi([-1, 0]), 1 - root * np.exp([-root, 0]), 1e-9)


def test_a_brownian_motion_under_a_linear_rate_gives_the_airy_function():
    """Below zero the chance to survive solves u″/2 + μu′ + axu = 0, and vanishes far down."""
    drift, slope = 0.5, 0.8
    scale = np.cbrt(2 * slope)
    value, derivative, _, _ = airy(drift**2 / scale**2)
    log_slope = -drift - scale * derivative / value
    psi = rs.solve(rs.brownian(drift, 1).with_bankruptcy_rate(-slope * x), RUIN)
    assert psi.kind == "special" and psi.expr.has(sp.airyai)
    close(psi(0), log_slope / (log_slope + 2 * drift))


def test_a_delay_with_phases_is_a_mean_of_fixed_ones_in_each_stay():
    """Each stay of a Brownian motion gives ψ(0) = (E f(D) - μ) / (E f(D) + μ) with this f."""
    drift = 0.5

    def weighted(delay):
        root = np.sqrt(delay)
        own = 2 * norm.pdf(drift * root) / root + drift * (2 * norm.cdf(drift * root) - 1)
        return own * 4 * delay * np.exp(-2 * delay)

    mean, _ = quad(weighted, 0, 30, epsabs=1e-13)
    psi = rs.solve(rs.brownian(drift, 1).with_grace_period(rs.Erlang(2, 2)), RUIN)
    close(psi(0), (mean - drift) / (mean + drift), 1e-9)


@pytest.mark.parametrize("claims", [rs.Erlang(2, 2), rs.Gamma(2.5, 2.5), rs.Lomax(6, 5)], ids=repr)
def test_the_mean_time_in_the_red_from_zero(claims):
    """It is λ E[Y²] / (2 E[X₁]²) (Egídio dos Reis, 1993)."""
    time = rs.solve(rs.cramer_lundberg(1.5, 1, claims).without_ruin(), rs.OperatingCost(IN_THE_RED))
    close(time(0), claims.moment(2) / (2 * 0.5**2), 1e-8)


def test_the_area_in_the_red_has_the_time_as_its_slope():
    """Loisel (2005), theorem 1."""
    model = erlang.without_ruin()
    area = rs.solve(model, rs.OperatingCost(sp.Max(-x, 0)))
    close(
        area.sensitivity(x)([-1.5, 0.7]), -values(model, rs.OperatingCost(IN_THE_RED), [-1.5, 0.7])
    )


def test_an_occupation_time_counts_one_over_the_drift_for_each_level_above_the_start():
    band = sp.Piecewise((1, (x > 1) & (x < 1 + b)), (0, True))
    time = rs.solve(symbolic.without_ruin(), rs.OperatingCost(band))
    close(time.lambdify(c, lam, beta, b)([-3, 0.5], 1.5, 1, 1, 2), [2 / 0.5] * 2)


def test_without_ruin_nothing_is_paid_at_ruin_and_an_annuity_is_for_ever():
    model = TWO_SIDED.without_ruin()
    assert rs.solve(model, RUIN).expr == 0
    close(values(model, rs.Annuity(0.1)), [10] * len(POINTS))
    with pytest.raises(rs.Divergent):
        rs.solve(rs.brownian(-1, 1).without_ruin(), rs.OperatingCost(IN_THE_RED))


def test_without_net_profit_bankruptcy_is_certain():
    assert rs.solve(rs.brownian(-1, 1).with_bankruptcy_rate(-x), RUIN).expr == 1


def test_a_cost_is_looked_at_below_the_level_too():
    model = classical.with_bankruptcy_rate(-x).with_barrier(3)
    with pytest.raises(rs.ModelError, match="cost must be real"):
        rs.solve(model, rs.OperatingCost(sp.sqrt(x), 0.1))


def test_every_way_to_a_number_goes_below_the_level():
    psi = rs.solve(symbolic.with_bankruptcy_rate(r), RUIN)
    numeric = psi.subs({c: 1.5, lam: 1, beta: 1, r: 0.5})
    want = numeric(POINTS)
    scope = {}
    exec(psi.source(), scope)  # noqa: S102
    close(scope["f"](POINTS, 1, 1.5, 1, 0.5), want)
    close(psi.lambdify(c, lam, beta, r)(POINTS, 1.5, 1, 1, 0.5), want)
    close([float(numeric.inverse(value)) for value in want], POINTS, atol=1e-9)
    (curve, *_) = numeric.plot().lines
    assert curve.get_xdata().min() < 0 < curve.get_xdata().max()


def test_capital_is_found_deep_in_the_red_when_bankruptcy_is_rare():
    psi = rs.solve(symbolic.with_bankruptcy_rate(r), RUIN).subs({c: 1.5, lam: 1, beta: 1, r: 1e-6})
    capital = float(psi.inverse(0.5))
    # The debt is paid off at the mean rate 1/2, and half of the companies survive log(2)/r.
    assert capital == pytest.approx(-0.5e6 * np.log(2), rel=1e-4)
    assert psi(capital) == pytest.approx(0.5, rel=1e-12)


def test_a_linear_rate_under_interest_gives_parabolic_cylinder_functions():
    model = rs.Model(1 + x / 2, 1).with_bankruptcy_rate(-x)
    psi = rs.solve(model, RUIN)
    assert psi.kind == "special"
    close(psi(POINTS), rs.solve(model, RUIN, "numeric")(POINTS), rtol=1e-9)


def test_a_typed_formula_is_checked_in_the_red_only_if_it_speaks_of_it():
    model = classical.with_bankruptcy_rate(1)
    above = sp.exp(-x / 3) / 2

    def with_red(formula):
        return sp.Piecewise((formula, x < 0), (above, True))

    assert rs.verify(model, RUIN, with_red(1 - sp.exp(x) / 2)).remark == "Domain: every x."
    assert not rs.verify(model, RUIN, with_red(1 - sp.exp(2 * x) / 2))
    as_in_papers = rs.verify(model, RUIN, above)
    assert as_in_papers
    assert as_in_papers.remark.startswith("Domain: x ≥ 0.")
    assert not rs.verify(model, RUIN, above * sp.Rational(1001, 1000))
