"""The ball around an integral holds its true value, whatever lies between the nodes."""

import numpy as np
import pytest
import sympy as sp
from common import close
from flint import acb

import ruinsym as rs
from ruinsym.calculus.integrals import Quadrature
from ruinsym.calculus.special import GammaP
from ruinsym.numerics.balls import Balls, precision

v = sp.Symbol("v", real=True)


def drawn(generator, low, high):
    """A rational number whose decimal logarithm is uniform."""
    return sp.Rational(f"{10 ** generator.uniform(low, high):.3g}")


def normal_peak(generator, unit, end):
    centre = unit * drawn(generator, -1, 2)
    width = centre * drawn(generator, -7, -1)
    true = (sp.erf((end - centre) / width) + sp.erf(centre / width)) * sp.sqrt(sp.pi) / 2
    return sp.exp(-(((v - centre) / width) ** 2)) / width, true


def lognormal_peak(generator, unit, end):
    centre, sigma = unit * drawn(generator, -1, 2), drawn(generator, -5, 0)
    true = (1 + sp.erf(sp.log(end / centre) / sigma)) * sp.sqrt(sp.pi) / 2
    return sp.exp(-((sp.log(v / centre) / sigma) ** 2)) / (v * sigma), true


def gamma_peak(generator, unit, end):
    shape = int(drawn(generator, 1, 3))
    rate = shape / (unit * drawn(generator, -1, 6))
    return (rate * v) ** shape * sp.exp(-rate * v) / (v * sp.factorial(shape - 1)), GammaP(
        shape, rate * end
    )


def cauchy_peak(generator, unit, end):
    centre = unit * drawn(generator, -1, 2)
    width = centre * drawn(generator, -3, -1)
    return width / (width**2 + (v - centre) ** 2), sp.atan((end - centre) / width) + sp.atan(
        centre / width
    )


def box(generator, unit, end):
    left = unit * drawn(generator, -1, 1)
    width = left * drawn(generator, -6, 0)
    return sp.Piecewise((0, v < left), (1 / width, v < left + width), (0, True)), sp.S.One


def singular_start(generator, unit, end):
    power = drawn(generator, -2, 0)
    return (v / unit) ** power * sp.exp(-v / unit) / v, GammaP(power, end / unit) * sp.gamma(power)


def singular_end(generator, unit, end):
    power = drawn(generator, -0.7, 0)
    return sp.Piecewise(((1 - v / unit) ** (power - 1) / unit, v < unit), (0, True)), 1 / power


FEATURES = [normal_peak, lognormal_peak, gamma_peak, cauchy_peak, box, singular_start, singular_end]


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("seed", range(2))
def test_the_error_bounds_the_true_one_for_a_feature_under_a_broad_term(feature, seed):
    generator = np.random.default_rng(seed)
    unit = drawn(generator, -6, 9)
    end = sp.oo if seed % 2 else unit * drawn(generator, 2, 5)
    function, true = feature(generator, unit, end)
    weight = drawn(generator, -6, 0)
    integral = Quadrature(weight * function + sp.exp(-v / unit) / unit, (v, 0, end))
    true = weight * true + 1 - sp.exp(-end / unit)
    with precision(512):
        exact = Balls()(true)
    for bits in (64, 128):
        with precision(bits):
            assert Balls()(integral).overlaps(exact)
    close(integral.evalf(15), float(exact.real), 1e-14)


@pytest.mark.parametrize(
    ("function", "lower", "upper", "true"),
    [
        (sp.exp(-((v + 50) ** 2)), -sp.oo, sp.oo, sp.sqrt(sp.pi)),
        (sp.exp(v), 1, -sp.oo, -sp.E),
        (
            (1 + v**40 / (10**55 + v**40)) * sp.exp(-v) + sp.exp(-v) / (1 + v**40 / 10**55),
            0,
            sp.oo,
            sp.Integer(2),
        ),
        (v, 2, 1, -sp.Rational(3, 2)),
        ((1 + v) ** -sp.Rational(101, 100), 0, sp.oo, sp.Integer(100)),
        (sp.exp(-(1 + 8 * sp.I) * v), 0, sp.oo, 1 / (1 + 8 * sp.I)),
        (sp.erf(1000 * (v - 7)) - sp.erf(1000 * (v - 7) - 10), 0, 100, sp.Rational(1, 50)),
    ],
)
def test_any_range_and_slow_or_waving_tails(function, lower, upper, true):
    assert abs((Quadrature(function, (v, lower, upper)).evalf(20) / true - 1).evalf(20)) < 1e-19


def test_an_integral_that_diverges_at_an_end_has_no_finite_ball():
    with precision(128):
        assert not acb(Balls()(Quadrature(1 / (1 - v), (v, 0, 1)))).is_finite()
    with pytest.raises(rs.Divergent, match="does not decay"):
        Quadrature(1 / (1 + v), (v, 0, sp.oo)).evalf()


def test_a_limit_far_above_a_narrow_law_changes_nothing():
    close(rs.LogNormal(0, 0.02).limited(100).mean, np.exp(0.02**2 / 2), 1e-14)
    close(rs.Lomax(1.01, 1).limited(1e20).mean, 100 * (1 - 1e20**-0.01), 1e-14)
    close(rs.Weibull(400, 3).limited(1e6).mean, rs.Weibull(400, 3).mean, 1e-14)
    close(rs.Gamma(10**6 + 0.5, 1).limited(1e9).moment(2), (10**6 + 0.5) * (10**6 + 1.5), 1e-14)
    close(
        rs.cramer_lundberg(1.5, 1, rs.LogNormal(0, 0.01)).with_excess_of_loss(1000, 0.3).drift,
        1.5,
        1e-14,
    )
