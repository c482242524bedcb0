"""Each form of the equation is satisfied by a solution found another way."""

import numpy as np
import pytest
import sympy as sp
from common import EXACT, RUIN, alpha, b, beta, c, classical, close, delta, erlang, lam, symbolic
from scipy.integrate import quad
from scipy.optimize import brentq

import ruinsym as rs
from ruinsym import s, x, y


def number(expr):
    return complex(sp.N(expr, 17)).real


def test_the_odes_are_those_of_feng_example_1_2_2():
    V = sp.Function("V")(x)
    lower, upper = rs.equation(symbolic.with_threshold(b, alpha), rs.Dividends(delta)).ode
    for ode, premium, paid in ((lower, c, 0), (upper, c - alpha, alpha)):
        printed = (
            V.diff(x, 2)
            + (beta - (lam + delta) / premium) * V.diff(x)
            - (delta * V - paid) * beta / premium
        )
        assert sp.simplify(ode.lhs - ode.rhs - premium * printed) == 0


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (erlang.with_threshold(2, 0.2), rs.GerberShiu(x * y, 0.1)),
        (rs.sparre_andersen(2, rs.Erlang(2, 2), rs.Exponential(1), 0.5), rs.Utility(0.3, 0.1)),
        (rs.kou(0.3, 0.4, 1, 0.4, 3, 2), rs.OperatingCost(x, 0.1)),
        (classical.with_interest(0.1), rs.Annuity(0.05)),
    ],
)
def test_the_solution_satisfies_the_ode(model, quantity):
    solution, equation = rs.solve(model, quantity), rs.equation(model, quantity)
    for ode, (lower, _) in zip(equation.ode, equation.layers, strict=True):
        (unknown,) = ode.atoms(sp.core.function.AppliedUndef)
        orders = [0, *(slope.derivative_count for slope in ode.atoms(sp.Derivative))]
        slopes = {unknown.diff(x, order): solution.expr.diff(x, order) for order in orders}
        sides = [
            side.xreplace(slopes).subs(x, lower + sp.Rational(1, 2))
            for side in sp.Add.make_args(ode.lhs)
        ]
        assert abs(
            number(sp.Add(*sides) - ode.rhs.subs(x, lower + sp.Rational(1, 2)))
        ) < 1e-10 * max(map(abs, map(number, sides)))


def test_the_boundary_conditions_are_listed():
    conditions = rs.equation(
        rs.brownian(1, 2).with_barrier(b), rs.Dividends(delta)
    ).boundary_conditions
    V = sp.Function("V")
    assert [(e.lhs, e.rhs) for e in conditions] == [(V(0), 0), (sp.Subs(V(x).diff(x), x, b), 1)]


def residual(equation, solution, point):
    """Return left less right side of an integral equation at the solution, by SciPy's quad."""

    def value(expr, known):
        if isinstance(expr, sp.Integral):
            variable, *ends = expr.limits[-1]
            inner = (
                sp.Integral(expr.function, *expr.limits[:-1])
                if len(expr.limits) > 1
                else expr.function
            )
            ends = [value(end, known) for end in ends]
            marks = [p for p in (point, 0) if ends[0] < p < ends[1] < np.inf]
            return quad(
                lambda v: value(inner, known | {variable: v}),
                *ends,
                points=marks or None,
                epsabs=1e-10,
            )[0]
        if isinstance(expr, sp.Subs):
            return number(solution.expr.diff(x).subs(x, expr.point[0]))
        if isinstance(expr, sp.core.function.AppliedUndef):
            return solution(value(expr.args[0], known))
        if (expr.is_Add or expr.is_Mul) and expr.has(sp.Integral, sp.core.function.AppliedUndef):
            return (np.sum if expr.is_Add else np.prod)([value(part, known) for part in expr.args])
        return float(expr) if expr.is_infinite else number(expr.xreplace(known))

    return value(equation.lhs, {x: point}) - value(equation.rhs, {x: point})


absolute = rs.sparre_andersen(
    2, rs.Hypoexponential([2, 1]), rs.Exponential(0.5)
).with_debit_interest(0.5)


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (erlang, rs.GerberShiu(1, 0.1)),
        (rs.cramer_lundberg(0.8, 1, rs.Exponential(1)), rs.GerberShiu(2)),
        (rs.cramer_lundberg(1.5, 1, rs.Exponential(1), 0.8), RUIN),
        (rs.cramer_lundberg(1.5, 1, rs.Gamma(2.5, 2.5)), rs.GerberShiu(1, 0.1)),
        (rs.levy(3, rs.GammaProcess(2.2, 1.1)), rs.GerberShiu(1, 0.1)),
        (rs.levy(3, rs.InverseGaussianProcess(1.8, 0.9)), RUIN),
        (classical, rs.Annuity(0.1)),
        (absolute, rs.GerberShiu(1, 0.1)),
        (absolute, RUIN),
    ],
)
def test_the_solution_satisfies_the_renewal_equation(model, quantity):
    assert (
        abs(
            residual(
                rs.equation(model, quantity).renewal_equation,
                rs.solve(model, quantity, "numeric"),
                1.3,
            )
        )
        < 1e-7
    )


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (absolute, -1.5),
        (classical.with_interest(0.1), 1.3),
        (rs.cramer_lundberg(1.5, 1, rs.Exponential(1), 0.5).with_investment(0.08, 0.2), 1.3),
    ],
)
def test_the_solution_satisfies_the_volterra_equation(model, point):
    quantity = rs.GerberShiu(1, 0.05)
    assert (
        abs(residual(rs.equation(model, quantity).volterra, rs.solve(model, quantity), point))
        < 2e-6
    )


def test_the_gamma_process_has_the_kernel_of_garrido_and_morales():
    a, rate = rs.symbols("a b")
    equation = rs.equation(rs.levy(c, rs.GammaProcess(a, rate)), RUIN)
    assert equation.ladder_height == rate * sp.expint(1, rate * y)
    assert (
        sp.simplify(
            equation.forcing - a / c * (sp.exp(-rate * x) / rate - x * sp.expint(1, rate * x))
        )
        == 0
    )
    assert equation.value_at_zero == a / (rate * c)
    assert (
        sp.simplify(
            equation.laplace_transform
            - (1 / s - (c - a / rate) / (c * s - a * sp.log(1 + s / rate)))
        )
        == 0
    )


def test_an_abstract_density_is_carried_through():
    q = sp.Function("q")
    solution = rs.solve(rs.cramer_lundberg(c, lam, rs.Density(q(y))), rs.GerberShiu(1, delta))
    assert solution.kind == "integral"
    assert any(definition.has(q) for definition in solution.where.values())
    assert solution.derivation["Renewal equation"].equations[1].has(q)
    concrete = solution.subs({q: sp.Lambda(y, sp.exp(-y))} | EXACT)
    close(concrete(2), rs.solve(classical, rs.GerberShiu(1, 0.05))(2))


@pytest.mark.parametrize("discount", [0, 0.05])
def test_the_slope_at_zero_under_interest_is_not_zero(discount):
    model, quantity = (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1), 0.5).with_interest(0.1),
        rs.GerberShiu(1, discount),
    )
    points = np.linspace(0, 0.02, 9)
    slope = np.polynomial.Polynomial.fit(
        points, rs.solve(model, quantity, "numeric")(points), 7
    ).deriv()(0)
    close(rs.equation(model, quantity).slope_at_zero.evalf(10), slope, 1e-6)
    assert slope < -1


uniform = rs.cramer_lundberg(1, 1, rs.Uniform(0, 1))
CAPPED = rs.GerberShiu(x * sp.Min(y, 0.3), 0.1)


@pytest.mark.parametrize(
    ("model", "quantity", "form"),
    [
        (uniform, CAPPED, "renewal_equation"),
        (uniform, rs.ClaimCosts(sp.Min(x, y), 0.1), "laplace_transform"),
        (uniform.with_threshold(2, 0.1), CAPPED, "renewal_equation"),
        (rs.cramer_lundberg(1, 1, rs.Uniform(0, 1), 1), RUIN, "renewal_equation"),
        (rs.cramer_lundberg(1, 1, rs.Uniform(0, 1), 1), CAPPED, "volterra"),
        (rs.cramer_lundberg(2, 1, rs.Pareto(3, 1)), rs.GerberShiu(y, 0.1), "forcing"),
    ],
)
def test_no_variable_escapes_from_a_nested_integral(model, quantity, form):
    assert getattr(rs.equation(model, quantity), form).free_symbols <= {x, s}


def test_the_cases_of_a_density_stay_inside_their_integral():
    # For uniform claims, H(0) = ∫ e^(-ρv) (1 - v)² / 2 dv over [0, 1].
    rho = brentq(lambda r: r - 1.1 + (1 - np.exp(-r)) / r, 0.01, 2)
    want, _ = quad(lambda v: np.exp(-rho * v) * (1 - v) ** 2 / 2, 0, 1)
    formula = rs.equation(uniform, rs.GerberShiu(y, 0.1)).value_at_zero
    close(formula.evalf(8), want, 1e-7)
