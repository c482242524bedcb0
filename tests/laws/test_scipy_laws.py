"""SciPy's laws are right in every function, or are refused with the true reason."""

import pickle

import numpy as np
import pytest
import sympy as sp
import sympy.stats
from common import RUIN, agrees_with_simulation, c, close
from scipy import stats
from scipy.optimize import brentq

import ruinsym as rs
from ruinsym.foundation import limits
from ruinsym.laws.mixture import as_law

# Each law, with the rate at which its tail decays.
POSITIVE = [
    (stats.arcsine(1, 2), np.inf),
    (stats.beta(2, 0.1), np.inf),
    (stats.beta(0.05, 3), np.inf),
    (stats.betaprime(5, 6), 0),
    (stats.bradford(0.3), np.inf),
    (stats.burr(10.5, 4.3), 0),
    (stats.burr12(2, 2), 0),
    (stats.chi(78), np.inf),
    (stats.expon(1e4, 2), 0.5),
    (stats.exponpow(2.7), np.inf),
    (stats.f(29, 18), 0),
    (stats.fatiguelife(2), 1 / 8),
    (stats.fisk(2.05), 0),
    (stats.foldnorm(2), np.inf),
    (stats.gamma(0.3, 1), 1),
    (stats.gamma(500, 1, 0.01), 100),
    (stats.gengamma(4.4, 0.9), 0),
    (stats.gengamma(4.4, -3.1), 0),
    (stats.geninvgauss(-0.75, 0.45), 0.225),
    (stats.genpareto(-0.5), np.inf),
    (stats.gibrat(), 0),
    (stats.halfgennorm(0.67), 0),
    (stats.halflogistic(scale=1e-6), 1e6),
    (stats.halfnorm(), np.inf),
    (stats.invgamma(4), 0),
    (stats.invgauss(0.5, scale=1e6), 2e-6),
    (stats.invweibull(10.6), 0),
    (stats.irwinhall(4) if hasattr(stats, "irwinhall") else stats.maxwell(), np.inf),
    (stats.loglaplace(3.25), 0),
    (stats.lognorm(2.5, 1), 0),
    (stats.lognorm(1e-4, 1, 50), 0),
    (stats.loguniform(0.01, 1e5), np.inf),
    (stats.nakagami(5), np.inf),
    (stats.ncx2(21, 1.06), 0.5),
    (stats.norm(1000, 0.01), np.inf),
    (stats.powerlaw(0.66), np.inf),
    (stats.rice(0.77), np.inf),
    (stats.trapezoid(0.2, 0.8), np.inf),
    (stats.triang(0.158, 3, 2), np.inf),
    (stats.truncexpon(4.7), np.inf),
    (stats.truncnorm(-1, np.inf, 1), np.inf),
    (stats.wald(), 0.5),
    (stats.weibull_min(0.95, 1), 0),
    (stats.weibull_min(1.05, 1), np.inf),
    (stats.binom(5, 0.4), np.inf),
    (stats.binom(10_000, 0.3), np.inf),
    (stats.geom(0.01), -np.log(0.99)),
    (stats.geom(0.999), np.log(1000)),
    (stats.logser(0.6), -np.log(0.6)),
    (stats.nbinom(5, 0.5), np.log(2)),
    (stats.poisson(0.6), np.inf),
    (stats.poisson(2000, 0.5), np.inf),
    (stats.randint(7, 1000), np.inf),
    (stats.yulesimon(11), 0),
    (stats.zipf(3.5), 0),
]


def label(frozen):
    return f"{frozen.dist.name}{frozen.args}"


@pytest.mark.parametrize(
    ("frozen", "decay"), POSITIVE, ids=[label(frozen) for frozen, _ in POSITIVE]
)
def test_a_table_has_scipys_tail_and_moments_and_the_true_decay(frozen, decay):
    law = as_law("claims", frozen)
    points = frozen.ppf([0.01, 0.3, 0.6, 0.9, 0.999])
    points = points[points < frozen.support()[1] * (1 - 1e-6)]
    points = points[points > max(frozen.support()[0] * (1 + 1e-6), 1e-30)]
    close(law._tail_values(points), frozen.sf(points), 1e-9)
    close(law.mean, frozen.mean(), 1e-10)
    close(law.moment(2), frozen.var() + frozen.mean() ** 2, 1e-9)
    close(law._decay, decay, 1e-6)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.fisk(1),
        stats.invweibull(0.9),
        stats.halfcauchy(),
        stats.levy(),
        stats.kappa3(1),
        stats.alpha(3.6),
        stats.burr(0.8, 2),
        stats.loglaplace(0.7),
        stats.mielke(3, 0.9),
        stats.pareto(0.8, 1),
        stats.zipf(1.9),
    ],
    ids=label,
)
def test_an_infinite_mean_is_infinite_whatever_scipy_says(frozen):
    model = rs.cramer_lundberg(100, 1, frozen)
    assert model.outflow is sp.oo
    assert rs.solve(model, RUIN)(5) == 1


def test_moments_end_where_the_power_of_the_tail_says():
    law = as_law("claims", stats.invweibull(2.5))
    close(law.moment(2), sp.gamma(sp.Rational(1, 5)), 1e-11)
    assert law.moment(3) is sp.oo
    with pytest.raises(rs.Divergent, match="undefined"):
        rs.solve(rs.cramer_lundberg(1, 1, stats.cauchy()), RUIN)


def everything(law):
    """What each function gives for a law of claims, and for the same law of waits."""
    model = rs.cramer_lundberg(1.7, 1, law)
    treaty = model.with_excess_of_loss(1.5, 0.4)
    renewal = rs.sparre_andersen(2, law, rs.Exponential(1))
    numbers = [
        rs.adjustment_coefficient(model, 0.1),
        rs.adjustment_coefficient(model.with_quota_share(c, 0.4)).subs(c, 0.8),
        rs.adjustment_coefficient(treaty),
        treaty.drift,
        rs.cramer_lundberg_approximation(model).subs(rs.x, 3),
        *(bound.subs(rs.x, 3) for bound in rs.ruin_bounds(model)),
        rs.ruin_time_slope(model),
        rs.martingale(renewal, age=0.5).subs(rs.x, 1),
        rs.solve(model, rs.GerberShiu(rs.y, 0.05))(2),
        rs.solve(treaty, RUIN)(2),
        rs.solve(renewal.with_service_payments(1, rs.Exponential(3)), RUIN)(2),
    ]
    return [float(number) for number in numbers]


def test_every_function_treats_a_table_as_it_does_the_formula():
    close(everything(stats.rayleigh()), everything(rs.Weibull(2, sp.sqrt(2))), 1e-9)


def test_sums_of_tables_in_one_model_stay_apart():
    narrow = stats.halfnorm()
    wide = stats.halfnorm(scale=3)
    law = rs.Mixture([0.5, 0.5], [narrow, wide])
    close(law.tail.subs(rs.y, 1), (narrow.sf(1) + wide.sf(1)) / 2, 1e-12)
    close(law.limited(200).mean, (narrow.mean() + wide.mean()) / 2, 1e-12)


def root(generating, premium, end):
    return brentq(lambda r: generating(r) - 1 - premium * r, 1e-6, end * (1 - 1e-12), xtol=1e-16)


@pytest.mark.parametrize(
    ("law", "premium", "generating", "end"),
    [
        (stats.geom(0.5), 20, lambda r: 1 / (2 * np.exp(-r) - 1), np.log(2)),
        (stats.geom(0.5), 1e5, lambda r: 1 / (2 * np.exp(-r) - 1), np.log(2)),
        (stats.poisson(2), 2.01, lambda r: np.exp(2 * np.expm1(r)), 2),
        (stats.nbinom(2, 0.2), 500, lambda r: (0.2 / (1 - 0.8 * np.exp(r))) ** 2, -np.log(0.8)),
        (stats.skellam(3, 1), 3, lambda r: np.exp(3 * np.expm1(r) + np.expm1(-r)), 2),
        (
            stats.rv_discrete(values=([1, 2], [0.6, 0.4])),
            1.75,
            lambda r: 0.6 * np.exp(r) + 0.4 * np.exp(2 * r),
            2,
        ),
        (
            stats.rv_discrete(values=([-1, 0, 2.5], [0.25, 0.25, 0.5])),
            2,
            lambda r: (np.exp(-r) + 1 + 2 * np.exp(2.5 * r)) / 4,
            2,
        ),
        (stats.expon(1), 5000, lambda r: np.exp(r) / (1 - r), 1),
        (stats.wald(), 3.4, lambda r: np.exp(1 - np.sqrt(1 - 2 * r)), 0.5),
        (stats.halfnorm(), 1, lambda r: 2 * np.exp(r * r / 2) * stats.norm.cdf(r), 2),
        (stats.norm(40, np.sqrt(30)), 48, lambda r: np.exp(40 * r + 15 * r * r), 1),
        (stats.norm(1, 2), 2, lambda r: np.exp(r + 2 * r * r), 1),
        (stats.uniform(-1, 4), 2, lambda r: (np.exp(3 * r) - np.exp(-r)) / (4 * r), 3),
        (sympy.stats.Normal("Y", 1, 0.7), 2, lambda r: np.exp(r + 0.245 * r * r), 2),
    ],
)
def test_the_adjustment_coefficient_is_the_root_of_the_generating_function(
    law, premium, generating, end
):
    model = rs.cramer_lundberg(premium, 1, law)
    close(rs.adjustment_coefficient(model), root(generating, premium, end), 1e-10)


def test_a_discrete_law_takes_a_symbolic_retention():
    model = rs.cramer_lundberg(3, 1, stats.geom(0.5)).with_excess_of_loss(c, 0.2)
    capped = root(lambda r: np.exp(r) / 2 + np.exp(2 * r) / 4 + np.exp(3 * r) / 4, 2.7, 2)
    close(rs.adjustment_coefficient(model).subs(c, 3), capped)


def test_a_generating_function_that_ends_too_soon_gives_no_coefficient():
    with pytest.raises(rs.ModelError, match="stops being finite"):
        rs.adjustment_coefficient(rs.cramer_lundberg(3.5, 1, stats.wald()))


def test_mass_below_zero_is_gains():
    normal = rs.solve(rs.cramer_lundberg(1.5, 1, stats.norm(0.5, 1)), RUIN)
    agrees_with_simulation(normal, np.array([0, 2.0]), 8000)

    two_sided = rs.TwoSided(0.5, rs.Exponential(1), rs.Exponential(1))
    tabulated = rs.solve(rs.cramer_lundberg(1, 1, stats.laplace()), RUIN)
    exact = rs.solve(rs.cramer_lundberg(1, 1, two_sided), RUIN)
    close(tabulated([0, 4]), exact([0, 4]), 1e-9)


def test_a_heavy_discrete_tail_is_not_cut_off():
    model = rs.cramer_lundberg(2, 1, stats.zipf(8))
    with pytest.raises(rs.Unsupported, match="discrete with a heavy tail"):
        rs.solve(model, RUIN)(1)
    with pytest.raises(rs.ModelError, match="heavy-tailed"):
        rs.adjustment_coefficient(model)
    kept = 1 + stats.zipf(8).sf([1, 2]).sum()
    close(
        rs.solve(model.with_excess_of_loss(3, 0), RUIN)(0),
        kept / (2 - stats.zipf(8).mean() + kept),
        1e-9,
    )


def family(density, **options):
    """Return a user's own SciPy family with the given density, by default on y > 0."""

    class Mine(stats.rv_continuous):
        def _pdf(self, v):
            return density(v)

    return Mine(**{"a": 0} | options)


def test_a_users_law_is_not_taken_for_ours_by_its_name():
    lomax = family(lambda v: 3 * (1 + v) ** -4, name="pareto")
    close(rs.solve(rs.cramer_lundberg(2, 1, lomax), RUIN)(0), 0.25)
    shifted = type(stats.expon)(a=-np.log(2), name="expon")
    with pytest.raises(rs.ModelError, match="add up to 2"):
        as_law("claims", shifted())


def test_laws_are_equal_by_their_values():
    first, second = (stats.rv_histogram(([1, k], [0, 1, 2]), density=False) for k in (1, 3))
    assert as_law("claims", first) == as_law("claims", first.freeze()) != as_law("claims", second)
    for histogram in (first, second):
        close(rs.solve(rs.cramer_lundberg(2, 1, histogram), RUIN)(0), histogram.mean() / 2)
    law = as_law("claims", family(lambda v: np.exp(-v)))
    assert pickle.loads(pickle.dumps(law)) == law


def test_steps_ends_and_far_peaks_that_a_user_does_not_declare_are_found():
    stepped = as_law("claims", family(lambda v: np.where(v < 0.3, 2, 0.4 * (v < 1.3))))
    assert stepped._kinks == (sp.Rational(3, 10), sp.Rational(13, 10))
    close(stepped.mean, 0.09 + 0.32, 1e-12)
    peaked = family(lambda v: 0.9 * np.exp(-v) + 0.1 * stats.norm(700, 0.5).pdf(v))
    type(peaked)._cdf = lambda self, v: -0.9 * np.expm1(-v) + 0.1 * stats.norm(700, 0.5).cdf(v)
    close(as_law("claims", peaked).mean, 70.9, 1e-11)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")
def test_scipys_random_variables():
    gamma = stats.make_distribution(stats.gamma)(a=2.5)
    cut = stats.truncate(stats.Normal(mu=1, sigma=2), lb=0)
    for variable in (
        gamma * 3 + 1,
        cut,
        stats.exp(stats.Normal()),
        stats.Mixture([gamma, cut], weights=[0.3, 0.7]),
    ):
        close(as_law("claims", variable).mean, variable.mean(), 1e-9)
    assert as_law("claims", stats.Uniform(a=1, b=2)) == rs.Uniform(1, 2)
    if hasattr(stats, "Binomial"):
        close(as_law("claims", stats.Binomial(n=10, p=0.3)).moment(2), 11.1)


def test_draws_follow_scipys_distribution():
    for frozen in (stats.beta(2, 0.5), stats.fisk(3), stats.geom(0.3)):
        draws = as_law("claims", frozen).scaled(2).sample(np.random.default_rng(0), 1000)
        close(draws, 2 * frozen.isf(np.random.default_rng(0).random(1000)), 1e-4)


@pytest.mark.parametrize(
    ("law", "error", "reason"),
    [
        (stats.gamma(-1), rs.ModelError, "parameters that SciPy does not allow"),
        (stats.gamma([1, 2]), rs.ModelError, "one law"),
        (stats.vonmises(4), rs.ModelError, "does not fall"),
        (family(lambda v: 2 * np.exp(-v)), rs.ModelError, "add up to 2"),
        (family(lambda v: np.exp(-v).astype(np.float32)), rs.Unsupported, "digits"),
    ],
)
def test_refusals_give_the_reason(law, error, reason):
    with pytest.raises(error, match=reason):
        as_law("claims", law)


def test_a_density_too_slow_to_tabulate_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_SECONDS", -1)
    with pytest.raises(rs.Unsupported, match="ms for each value"):
        as_law("claims", stats.rayleigh())


@pytest.mark.parametrize(
    ("claims", "premium", "start", "horizon", "want"),
    [
        (
            stats.truncnorm(-1, np.inf, loc=0.7766387252017393, scale=0.7766387252017393),
            1.1,
            6,
            4,
            0.019619955306,
        ),
        (
            stats.geninvgauss(-0.75, np.sqrt(0.32497 * 0.61543), scale=np.sqrt(0.61543 / 0.32497)),
            1.1,
            4,
            4,
            0.15307593755,
        ),
    ],
)
def test_finite_horizons_agree_with_seals_formula(claims, premium, start, horizon, want):
    model = rs.cramer_lundberg(premium, 1, claims)
    ruin = rs.solve(model, rs.RuinProbability(horizon=horizon))
    close(ruin(start), want, 1e-7)
