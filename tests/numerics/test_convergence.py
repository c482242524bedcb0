"""Each numerical rule approaches exact values at the rate that its theory gives.

A wrong weight or node often leaves a rule convergent, but slower, and refinement then hides it.
"""

import math
from itertools import pairwise

import numpy as np
import pytest
from flint import acb, arb
from scipy.special import beta, erfcx

from ruinsym.numerics.balls import precision
from ruinsym.numerics.claim_totals import Atoms
from ruinsym.numerics.convolution import Kernel, step_projection
from ruinsym.numerics.grid_function import Extrapolated, GridFunction
from ruinsym.numerics.inversion import line_nodes, on_contour_precisely, on_line
from ruinsym.numerics.mesh import graded
from ruinsym.numerics.panels import NODES, Interpolant, rule, to_legendre
from ruinsym.numerics.tanh_sinh import integrate
from ruinsym.numerics.uniform_grid import deconvolved, interpolated, shared

#: An observed order may differ from the theory's by this, for the terms of higher order.
SLACK = 0.25
#: Points of [0, 1], enough for some to come near the worst place of any mesh here.
POINTS = np.linspace(0, 1, 4001)
NO_ATOMS = Atoms(np.empty(0), np.empty(0))


def orders(error, counts):
    """Return p such that the error falls like count^(-p), from each count to the next."""
    logarithms = np.log([error(count) for count in counts])
    return -np.diff(logarithms) / np.diff(np.log(counts))


def assert_order(order, error, counts, slack=SLACK):
    assert orders(error, counts) == pytest.approx(order, abs=slack)


def worst(errors):
    return np.abs(errors).max()


def even_edges(count):
    return np.linspace(0, 1, count + 1)


# Panels


def integral(function, edges, size):
    points, weights = rule(edges[:-1], edges[1:], size)
    return (weights * function(points)).sum()


def on_panels(function, count, size):
    """Return the piecewise polynomial through `size` Gauss nodes on each of `count` panels."""
    edges = even_edges(count)
    points, _ = rule(edges[:-1], edges[1:], size)
    return Interpolant(edges, function(points) @ to_legendre(size).T)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_a_gauss_rule_has_twice_the_order_of_its_size(size):
    def error(count):
        return abs(integral(lambda x: np.exp(6 * x), even_edges(count), size) - np.expm1(6) / 6)

    assert_order(2 * size, error, [4, 8, 16])


@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_an_interpolant_has_the_order_of_its_size_and_its_slope_one_less(size):
    def error(count):
        return worst(on_panels(np.exp, count, size)(POINTS) - np.exp(POINTS))

    def slope_error(count):
        return worst(on_panels(np.exp, count, size).derivative()(POINTS) - np.exp(POINTS))

    assert_order(size, error, [4, 8, 16])
    assert_order(size - 1, slope_error, [4, 8, 16])


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_integral_of_an_interpolant_gains_an_order(size):
    def error(count):
        remainder = on_panels(np.exp, count, size).remainder()
        return worst(remainder(POINTS) - (np.e - np.exp(POINTS)))

    assert_order(size + 1, error, [8, 16, 32])


def test_panels_of_the_usual_size_have_their_full_order_and_know_their_error():
    def wave(x):
        return np.exp(40j * x)

    def error(count):
        curve = on_panels(wave, count, NODES)
        found = worst(curve(POINTS) - wave(POINTS))
        assert found < curve.errors.max()
        return found

    assert_order(NODES, error, [5, 6, 8], slack=0.5)


def test_more_nodes_gain_the_factor_of_the_largest_ellipse_without_a_pole():
    # Seen from [-1, 1] the pole is at 5/4, on the ellipse whose semi-axes add up to 2.
    def function(x):
        return 1 / (9 / 8 - x)

    errors = [worst(on_panels(function, 1, n)(POINTS) - function(POINTS)) for n in (24, 36)]
    # Beside the geometric fall, the error at the end grows like the root of the size.
    gain = (errors[0] / errors[1] * math.sqrt(36 / 24)) ** (1 / 12)
    assert gain == pytest.approx(2, rel=0.01)


def test_grading_toward_a_singularity_makes_slow_convergence_geometric():
    def error(edges):
        return abs(integral(lambda x: x**-0.5, edges, NODES) - 2)

    assert_order(0.5, lambda count: error(even_edges(count)), [8, 16, 32])
    # Each further panel halves the first, as a doubling of all the even panels does.
    meshes = [graded(0, 1, unit=2.0**-halvings) for halvings in (10, 30, 50)]
    for coarse, fine in pairwise(meshes):
        assert len(fine) - len(coarse) == 20
        assert error(coarse) / error(fine) == pytest.approx(2**10, rel=0.01)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_projected_step_integrates_a_smooth_weight_to_one_order_above_its_size(size):
    # In every mesh the step is a third of a panel from an edge, so the error keeps its constant.
    def error(count):
        edges = even_edges(count)
        step = step_projection(np.array([1 / 3]), np.ones(1), edges, size)
        points, masses = step.mass_rule(edges)
        return abs(masses @ np.exp(points) - np.expm1(1 / 3))

    assert_order(size + 1, error, [16, 64, 256])


@pytest.mark.parametrize("size", [3, 5])
def test_convolution_with_a_singular_kernel_keeps_the_order_of_the_slope(size):
    # For f = x^8 and the kernel y^(-1/2), the integral is Euler's: 8 B(8, 1/2) x^(15/2).
    kernel = Kernel(lambda y: y**-0.5, 2.0 ** np.arange(-100, 2, 0.25), np.empty(0))

    def error(count):
        curve = on_panels(lambda x: x**8, count, size)
        found = kernel.matrix(curve.edges, size) @ curve.coefficients.ravel()
        points, _ = rule(curve.edges[:-1], curve.edges[1:], size)
        return worst(found - 8 * beta(8, 0.5) * points.ravel() ** 7.5)

    assert_order(size - 1, error, [16, 32, 64])


# Uniform grids


def test_cubic_interpolation_has_order_four_and_its_slope_three():
    def error(count):
        values = np.exp(even_edges(count))
        return worst(interpolated(values, POINTS * count) - np.exp(POINTS))

    def slope_error(count):
        values = np.exp(even_edges(count))
        return worst(count * interpolated(values, POINTS * count, slope=True) - np.exp(POINTS))

    assert_order(4, error, [16, 32, 64])
    assert_order(3, slope_error, [16, 32, 64])


def test_masses_shared_among_nodes_keep_an_expectation_to_order_four():
    positions = np.array([1 / 3, 2 / 3])
    masses = np.array([0.25, 0.75])

    def error(count):
        at_nodes = shared(positions * count, masses, count)
        return abs(at_nodes @ np.exp(even_edges(count)) - masses @ np.exp(positions))

    assert_order(4, error, [16, 32, 64])


def test_a_known_kink_between_nodes_costs_no_order():
    kink = Atoms(np.array([1 / 3]), np.ones(1))
    exact = np.exp(POINTS) + np.maximum(1 / 3 - POINTS, 0)

    def error(count):
        nodes = even_edges(count)
        ramps = np.maximum(nodes - nodes[:, None], 0)
        values = np.exp(nodes) + ramps @ shared(kink.positions * count, kink.masses, count)
        function = GridFunction(values, 0 * nodes, 1 / count, kink, np.ones(1))
        return worst(function(POINTS) - exact)

    assert_order(4, error, [16, 32, 64])


def psi(x):
    """The ruin probability for a premium of 3/2 and claims of rate and mean one."""
    return 2 / 3 * np.exp(-x / 3)


def psi_on_grid(count):
    """Solve its renewal equation ψ = g ⋆ ψ + g on [0, 1] by the trapezoidal rule."""
    step = 1 / count
    g = 2 / 3 * np.exp(-even_edges(count))
    weights = step * g
    weights[0] /= 2
    right = g - step / 2 * g * psi(0)
    values, rounding = deconvolved(right, weights, growth=-step / 3)
    return GridFunction(values, rounding, step, NO_ATOMS, np.empty(0))


def test_a_renewal_equation_on_a_grid_has_order_two():
    assert_order(2, lambda count: worst(psi_on_grid(count)(POINTS) - psi(POINTS)), [32, 64, 128])


def test_extrapolation_raises_that_to_four_and_its_estimate_covers_the_error():
    def error(count):
        grids = [psi_on_grid(count // coarsening) for coarsening in (1, 2, 4)]
        values, estimates = Extrapolated(grids, grids[0].rounding, span=1.0)(POINTS)
        errors = np.abs(values - psi(POINTS))
        assert (errors <= estimates).all()
        return errors.max()

    assert_order(4, error, [16, 32, 64])


# Quadrature


@pytest.mark.parametrize(
    ("integrand", "upper", "exact"),
    [
        (lambda v: 1 / (1 + v * v), "1", lambda: arb.pi() / 4),
        (lambda v: v.log() / v.sqrt(), "1", lambda: arb(-4)),
        (lambda v: 1 / ((1 + v) * v.sqrt()), "inf", arb.pi),
    ],
    ids=["smooth", "singular end", "power tail"],
)
def test_tanh_sinh_gains_digits_almost_in_proportion_to_its_nodes(integrand, upper, exact):
    def nodes_and_bits(asked):
        nodes = []

        def counted(point):
            nodes.append(point)
            return acb(integrand(point))

        with precision(4096):
            estimate = integrate(counted, [arb(0), arb(upper)], arb(1), arb(2) ** -asked)
            error = abs(estimate.value - exact()).upper()
            assert error <= estimate.error
            return len(nodes), float(-error.log() / arb(2).log())

    few, coarse_bits = nodes_and_bits(100)
    many, fine_bits = nodes_and_bits(800)
    # The error is exp(-c n / log n). Under a rule of any fixed order, n would grow by 2^(700/p).
    assert fine_bits > 800
    assert fine_bits * math.log(many) / many > 0.75 * coarse_bits * math.log(few) / few


# Inversion


@pytest.mark.parametrize(
    ("transform", "exact"),
    [
        (lambda s: 1 / (s + 1), lambda t: (-t).exp()),
        (lambda s: (-s.sqrt()).exp() / s, lambda t: (1 / (2 * t.sqrt())).erfc()),
    ],
    ids=["pole", "branch cut"],
)
def test_each_node_of_the_contour_gains_the_factor_of_weideman(transform, exact):
    def logarithm_of_error(nodes):
        with precision(5 * nodes // 2):
            ball = on_contour_precisely(transform, arb(2))
        with precision(1000):
            assert ball.real.contains(exact(arb(2)))
            return float(abs(ball.real.mid() - exact(arb(2))).log())

    gain = math.exp((logarithm_of_error(40) - logarithm_of_error(200)) / 160)
    # The theory leaves out factors that depend on the transform and are not exponential.
    assert gain == pytest.approx(3.89, rel=0.05)


def from_line(transform, time, damping, count, periods=1):
    nodes = line_nodes(time, damping, count, periods)
    value, _ = on_line(transform(nodes), time, damping, periods)
    return value


@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.parametrize("damping", [2, 3, 4])
def test_aliasing_on_the_line_falls_exponentially_with_the_damping(damping, periods):
    # The function is 1, so its aliases add up to a geometric series.
    error = from_line(lambda s: 1 / s, 1.0, damping, count=80, periods=periods) - 1
    assert error == pytest.approx(1 / np.expm1(2 * periods * damping), rel=1e-5)


def aliased(function, time, damping):
    """Return what the whole Fourier series of a function sums to."""
    turns = np.arange(20)
    return np.exp(-2 * damping * turns) @ function((1 + 2 * turns) * time)


def test_euler_summation_of_a_smooth_function_beats_every_order():
    exact = aliased(lambda t: erfcx(np.sqrt(t)), 1.0, damping=3)

    def error(count):
        return abs(from_line(lambda s: 1 / (s + np.sqrt(s)), 1.0, 3, count) - exact)

    early, middle, late = orders(error, [4, 8, 16, 24])
    assert 4 < early < middle < late


def test_at_a_kink_extrapolation_raises_the_order_of_the_series_from_one_to_three():
    exact = aliased(lambda t: np.minimum(t, 1), 1.0, damping=3)

    def error(count):
        return abs(from_line(lambda s: -np.expm1(-s) / s**2, 1.0, 3, count) - exact)

    assert_order(1, error, [20, 40, 80])
    assert_order(3, error, [384, 768, 1536])
