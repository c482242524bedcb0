"""The error bounds and estimates of the numerical kernels hold against exact values."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

from ruinsym import x
from ruinsym.numerics.convolution import Kernel
from ruinsym.numerics.doubles import Bounded, Doubles
from ruinsym.numerics.inversion import line_nodes, on_line
from ruinsym.numerics.panels import rule, to_legendre
from ruinsym.numerics.roots import polynomial_roots


@pytest.mark.parametrize(
    "expr",
    [(sp.exp(x) - 1 - x) / x**2, sp.sqrt(1 + x) - 1, sp.log(1 + x) ** 3 / x, 1 / (x - sp.sin(x))],
    ids=str,
)
def test_a_running_error_bound_covers_the_true_error(expr):
    points = np.geomspace(1e-9, 10, 40)
    with np.errstate(all="ignore"):
        result = Doubles({x: Bounded(points, 0.0)})(expr)
    exact = np.array([float(expr.subs(x, sp.Rational(point)).evalf(60)) for point in points])
    assert not (np.abs(result.value - exact) > result.error).any()
    assert result.is_accurate[-1]
    assert not result.is_accurate[0]


@pytest.mark.parametrize("degree", [2, 3, 4, 6])
def test_roots_lie_within_their_bounds(degree):
    exact = np.sort(
        [
            np.random.default_rng(k).choice(np.arange(-40, 40) + 0.5, degree, replace=False)
            for k in range(60)
        ]
    )
    terms = np.array([np.poly(roots)[::-1] for roots in exact]).T
    roots, errors = polynomial_roots(terms, 0 * terms)
    order = np.argsort(roots.real, axis=0)
    assert (
        np.abs(np.take_along_axis(roots, order, 0) - exact.T)
        <= np.take_along_axis(errors, order, 0)
    ).all()
    assert errors.max() < 1e-7


def test_convolution_with_a_singular_kernel():
    edges = np.array([0, 0.3, 1, 4, 4.1, 9])
    points = rule(edges[:-1], edges[1:], 17)[0]
    matrix = Kernel(lambda y: y**-0.5 * np.exp(-y), 2.0 ** np.arange(-100, 8), np.empty(0)).matrix(
        edges, 17
    )
    got = matrix @ (np.sin(points) @ to_legendre(17).T).ravel()
    want = [
        quad(lambda y, p=p: np.cos(p - y) * np.exp(-y), 0, p, weight="alg", wvar=(-0.5, 0))[0]
        for p in points.ravel()
    ]
    np.testing.assert_allclose(got, want, atol=1e-9)


@pytest.mark.parametrize("time", [0.9, 1.0, 1.3])
def test_the_fourier_series_inverts_at_and_near_a_kink(time):
    nodes = line_nodes(time, 10.5, 768)
    value, error = on_line(((1 - np.exp(-nodes)) / nodes**2)[:, None], time, 10.5)
    assert abs(value[0] - min(time, 1)) <= 3 * error[0] + 1e-9
    assert error[0] < 1e-6
