"""The special functions, against mpmath and against their defining integrals and equations."""

import mpmath
import pytest
import sympy as sp

import ruinsym as rs
from ruinsym import x

R = sp.Rational


@pytest.mark.parametrize(
    ("ours", "theirs", "arguments"),
    [
        (rs.KummerU, mpmath.hyperu, (R(1, 2), R(-199, 2), 120)),
        (rs.KummerU, mpmath.hyperu, (-9, -10, 15)),
        (rs.KummerU, mpmath.hyperu, (R(3, 2), 3, R(1, 10))),
        (rs.KummerM, mpmath.hyp1f1, (51, 1051, 1500)),
        (rs.ParabolicD, mpmath.pcfd, (R(-3, 2), 7)),
        (rs.ParabolicD, mpmath.pcfd, (R(-21, 2), -7)),
        (rs.GammaQ, lambda a, z: mpmath.gammainc(a, z, regularized=True), (1000, 1500)),
        (rs.GammaQ, lambda a, z: mpmath.gammainc(a, z, regularized=True), (R(1, 10), R(3, 20))),
    ],
)
def test_forty_digits_match_mpmath(ours, theirs, arguments):
    with mpmath.workdps(60):
        want = theirs(*(mpmath.mpf(sp.S(a).p) / sp.S(a).q for a in arguments))
        assert abs(mpmath.mpf(str(ours(*arguments).evalf(45))) / want - 1) < 1e-40


def test_kummer_u_where_mpmath_gives_up():
    def integrand(t):
        return mpmath.exp(
            -600 * t
            + 1000 * mpmath.log(t)
            - 501 * mpmath.log1p(t)
            - mpmath.loggamma(1001)
            + 2974 * mpmath.log(10)
        )

    with mpmath.workdps(30):
        want = mpmath.quad(integrand, mpmath.linspace(0.5, 2.5, 21))
    assert abs((rs.KummerU(1001, 501, 600) * 10**2974).evalf(20) / want - 1) < 1e-15


def test_derivatives_satisfy_the_differential_equations():
    a = R(7, 3)
    b = R(5, 4)
    for w in (rs.KummerM(a, b, x), rs.KummerU(a, b, x)):
        left = (x * w.diff(x, 2) + (b - x) * w.diff(x)).subs(x, 2).evalf(30)
        right = (a * w).subs(x, 2).evalf(30)
        assert abs(left / right - 1) < 1e-25
    w = rs.ParabolicD(-a, x)
    assert abs((w.diff(x, 2) / w).subs(x, 2).evalf(30) - (1 + a - R(1, 2))) < 1e-25


def test_a_derivative_in_a_parameter():
    a = rs.symbols("a")
    with mpmath.workdps(40):
        want = sp.Float(mpmath.diff(lambda p: mpmath.hyperu(p, 0.5, 2), 1.5), 40)
    assert abs(rs.KummerU(a, R(1, 2), 2).diff(a).subs(a, R(3, 2)).evalf(25) - want) < 1e-22
