"""The equation of a model and a quantity, in every form that users can ask for."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from ..calculus.integrals import Quadrature
from ..calculus.named import Real, plain
from ..calculus.neat import length
from ..equations import statements, volterra
from ..equations.annihilation import Annihilated, annihilate
from ..equations.cost_equation import CostEquation
from ..equations.layers import Layer
from ..equations.notation import FunctionName, equal
from ..equations.ode_statements import end_equations, ode_equations
from ..equations.renewal import Renewal, has_renewal_form
from ..foundation.errors import Unsupported
from ..foundation.printing import Glyph
from ..foundation.variables import x, y
from ..laws.law import DOWN, UP
from .conditions import minimal
from .definitions import explained
from .delay_steps import delay_steps
from .derivation import Derivation, with_definitions
from .display import Page
from .far_ends import growth_lines
from .formulas.writing import neat_for
from .lines import Line
from .meanings import ByFormula
from .named_equation import NamedEquation
from .naming import naming_for
from .numerical_steps import lundberg_step, renewal_steps
from .steps import unsolved


class Equation:
    """The equation 𝔄H - δH + l = 0, unsolved.

    It renders like a derivation, and its parts are SymPy objects. Lists of equations run through
    the layers from the lowest, and through the phases within each.
    """

    def __init__(self, equation: CostEquation) -> None:
        self._equation = equation

    @cached_property
    def _given(self) -> frozenset[sp.Basic]:
        equation = self._equation
        return equation.parameters | equation.functions

    @property
    def _in_surplus(self) -> CostEquation:
        """The equation, if it is one in x alone."""
        if self._equation.delay is not None:
            raise Unsupported(
                "with this grace period the equation holds the time that is left as well; print "
                "it or call latex(), or take a phase-type delay such as rs.Erlang"
            )
        return self._equation

    def _apart(self, expr: sp.Basic) -> sp.Basic:
        """Return an expression whose bound variables print as nothing else does."""
        return naming_for((), self._given).apart(expr)

    def _written(self, expr: sp.Expr, variable: sp.Symbol = x) -> sp.Expr:
        """Return a function of a variable as a paper would print it."""
        swap = {variable: x, x: variable}
        neat = neat_for(self._equation.assumed.conditions)
        written = min(neat(expr.xreplace(swap)).xreplace(swap), plain(expr), key=length)
        return Real(written) if expr.has(Real) else written

    def _shown_as(self, whole: sp.Eq, shown: sp.Eq) -> sp.Eq:
        """Return an equation that prints as another, with the names in that defined."""

        def page() -> Page:
            conditions = minimal(self._equation.assumed.conditions)
            return Page(explained([Line(shown)], conditions, set()), self._given)

        return NamedEquation.of(self._apart(whole), page)

    def _on_layers(self, write: Callable[[CostEquation, Layer], list[sp.Eq]]) -> tuple[sp.Eq, ...]:
        found = [each for layer in self._equation.layers for each in write(self._in_surplus, layer)]
        return tuple(map(self._apart, found))

    @property
    def layers(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        """The (lower, upper) ends of each layer."""
        return tuple((layer.lower, layer.upper) for layer in self._equation.layers)

    @property
    def cost(self) -> tuple[sp.Eq, ...]:
        """The definition of the cost function l(x), on each layer."""
        return self._on_layers(statements.cost_equations)

    @property
    def integro_differential(self) -> tuple[sp.Eq, ...]:
        """The equation itself, on each layer."""
        return self._on_layers(statements.integro_differential)

    @cached_property
    def _annihilated(self) -> Annihilated:
        if not self._in_surplus.is_rational:
            raise Unsupported(
                "only jumps and waits with rational transforms give an ODE; "
                "see renewal_equation and volterra"
            )
        return annihilate(self._equation)

    @property
    def ode(self) -> tuple[sp.Eq, ...]:
        """The annihilated equation; a system for several phases with variable coefficients."""
        found = [each for ode in self._annihilated.layers for each in ode_equations(ode)]
        return tuple(map(self._apart, found))

    @property
    def boundary_conditions(self) -> tuple[sp.Basic, ...]:
        """The boundary and matching conditions; for an ODE, also those on the jump averages."""
        equation = self._in_surplus
        if equation.is_initial_value:
            found = statements.start_equations(equation)
        else:
            found = [e for each in statements.stated_conditions(equation) for e in each.relations]
        if equation.is_rational:
            found += end_equations(self._annihilated.system)
        sides = [DOWN, UP] if equation.is_open_below else [UP]
        lines = [line for side in sides for line in growth_lines(equation, side)]
        at_infinity = [line.relation for line in lines if line.relation is not None]
        return (*map(self._apart, found), *at_infinity)

    @cached_property
    def _renewal(self) -> Renewal:
        if not has_renewal_form(self._equation):
            raise Unsupported(
                "this form needs Poisson or Lévy claims, a constant premium, and no gains or "
                "strategy; see volterra"
            )
        return Renewal(self._equation)

    @property
    def _ladder(self) -> Renewal:
        if self._equation.stable_noise:
            raise Unsupported(
                "with stable noise the kernel has no closed form; see laplace_transform"
            )
        return self._renewal

    @property
    def kernel(self) -> sp.Expr:
        """The g(y) of the defective renewal equation H = g ⋆ H + h."""
        return self._apart(self._written(self._ladder.kernel, y))

    @property
    def forcing(self) -> sp.Expr:
        """The h(x) of the defective renewal equation."""
        return self._apart(self._written(self._ladder.forcing_at(x - self._equation.level)))

    @property
    def renewal_equation(self) -> sp.Eq:
        """The defective renewal equation; of several layers, the top one's (Feng, 2008, 3.3.11)."""
        if has_renewal_form(self._equation):
            limits = (y, sp.S.Zero, x - self._equation.level)
            form = volterra.IntegralForm(self.forcing, self.kernel, x - y, limits)
        else:
            form = volterra.top_renewal_form(self._in_surplus)
            kernel = self._written(form.kernel, y)
            form = form._replace(kernel=kernel, forcing=self._written(form.forcing))
        return self._stated(
            form, ByFormula(form.kernel, y).named(self._equation.free_letter("g"))(y)
        )

    def _stated(self, form: volterra.IntegralForm, kernel: sp.Expr) -> sp.Eq:
        """Return an integral equation, which shows its kernel under this name."""
        value = sp.Function(self._equation.letter)
        forcing = form.forcing

        def stated(kernel: sp.Expr, forcing: sp.Expr) -> sp.Eq:
            return equal(value(x), Quadrature(kernel * value(form.point), form.limits) + forcing)

        name = (
            ByFormula(forcing).named(self._equation.free_letter("h"))(x)
            if forcing != 0
            else forcing
        )
        return self._shown_as(stated(form.kernel, forcing), stated(kernel, name))

    @property
    def compound_geometric(self) -> sp.Eq:
        """The solution as a series of convolutions of `kernel` with `forcing`."""
        series = self._ladder.series
        kernel, _, forcing, _ = series.rhs.function.args
        at_distance = self._written(self._ladder.forcing_at(x))
        named = {
            kernel: FunctionName(ByFormula(self.kernel, y).named(kernel.name)(y)),
            forcing: FunctionName(ByFormula(at_distance).named(forcing.name)(x)),
        }
        return self._shown_as(series, equal(series.lhs, series.rhs.xreplace(named)))

    @property
    def ladder_height(self) -> sp.Expr:
        """The density in y of the first drop below the start, given that there is one."""
        return self._apart(self._written(self.kernel / self._ladder.mass, y))

    @property
    def laplace_transform(self) -> sp.Expr:
        """The transform in ``rs.s`` of the solution, measured from the ruin level."""
        return self._apart(self._renewal.transform_as_printed)

    @property
    def value_at_zero(self) -> sp.Expr:
        """The solution at the ruin level."""
        if self._equation.is_initial_value:
            return self._equation.fixed_at_level[0]
        return self._apart(self._written(self._renewal.value_at_level))

    @property
    def volterra(self) -> sp.Eq:
        """The Volterra equation on the lowest layer.

        See Li, Feng and Song (2010), and theorem 3.3.2 of Feng (2008).
        """
        form = volterra.volterra_form(self._in_surplus)
        variable = form.limits[0]
        second = Glyph(variable.name)
        meaning = ByFormula(form.kernel.xreplace({variable: second}), further=(second,))
        kernel = meaning.named(self._equation.free_letter("K"))
        return self._stated(form, kernel(x, variable))

    @property
    def slope_at_zero(self) -> sp.Expr:
        """The derivative at the ruin level, with Brownian noise and constant interest.

        See Li, Feng and Song (2010).
        """
        if not self._equation.is_initial_value:
            return self._apart(volterra.slope_at_level(self._in_surplus))
        _, *slopes = statements.start_equations(self._equation)
        if not slopes:
            raise Unsupported(
                "the slope at the ruin level is given with Brownian noise; "
                "use Solution.sensitivity(rs.x)"
            )
        return slopes[0].rhs

    @cached_property
    def _steps(self) -> Derivation:
        equation = self._equation
        if equation.delay is None:
            found = unsolved(equation, growth_lines(equation))
        else:
            found = delay_steps(equation)
        has_ladder = has_renewal_form(equation) and not equation.stable_noise
        if has_ladder and not equation.is_rational and not equation.is_initial_value:
            found += [lundberg_step(self._renewal), *renewal_steps(self._renewal)]
        return with_definitions(found, equation.assumed.conditions, self._given)

    def latex(self, document: bool = False) -> str:
        """Return a LaTeX fragment, or with `document` a whole file."""
        return self._steps.latex(document)

    def __repr__(self) -> str:
        return repr(self._steps)

    def _repr_markdown_(self) -> str:
        return self._steps._repr_markdown_()
