"""The equation of a model and a quantity, in every form that users can ask for."""

from functools import cached_property
from typing import Any

import sympy as sp

from ..equations import statements, volterra
from ..equations.annihilation import ode_of, system_of
from ..equations.cost_equation import CostEquation
from ..equations.first_order import FirstOrder
from ..equations.long_run import Trend, trend
from ..equations.renewal import Renewal, has_renewal_form
from ..foundation.errors import Unsupported
from ..foundation.variables import x, y
from . import steps
from .derivation import Derivation, Step, with_definitions
from .naming import naming_for


class Equation:
    """The equation 𝔄H - δH + l = 0, unsolved. It renders like a derivation; its parts are SymPy objects.

    Lists of equations run through the layers from the lowest, and through the phases within each.
    """

    def __init__(self, equation: CostEquation) -> None:
        self._equation = equation

    @cached_property
    def _given(self) -> frozenset[sp.Basic]:
        equation = self._equation
        return equation.parameters | equation.functions

    def _apart(self, expr: Any) -> Any:
        """Return an expression whose bound variables print as nothing else does."""
        return naming_for((), self._given).apart(expr)

    @property
    def layers(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        """The (lower, upper) ends of each layer."""
        return tuple((layer.lower, layer.upper) for layer in self._equation.layers)

    @property
    def cost(self) -> tuple[sp.Eq, ...]:
        """The definition of the cost function l(x), on each layer."""
        return tuple(
            self._apart(e)
            for layer in self._equation.layers
            for e in statements.cost_equations(self._equation, layer)
        )

    @property
    def integro_differential(self) -> tuple[sp.Eq, ...]:
        return tuple(
            self._apart(e)
            for layer in self._equation.layers
            for e in statements.integro_differential(self._equation, layer)
        )

    @cached_property
    def _system(self) -> FirstOrder:
        if not self._equation.is_rational:
            raise Unsupported(
                "only jumps and waits with rational transforms give an ODE; see renewal_equation and volterra"
            )
        return FirstOrder(self._equation)

    @property
    def ode(self) -> tuple[sp.Eq, ...]:
        """The annihilated equation. With several phases and variable coefficients it may stay a system."""
        found = []
        for layer in self._equation.layers:
            ode = ode_of(self._system, layer)
            found += (
                [ode.statement(self._equation.letter)] if ode else system_of(self._system, layer)
            )
        return tuple(map(self._apart, found))

    @property
    def boundary_conditions(self) -> tuple[sp.Basic, ...]:
        """The boundary and matching conditions; for an ODE, also those on the jump averages."""
        equation = self._equation
        found = [e for each in statements.stated_conditions(equation) for e in each.relations]
        found += statements.end_equations(self._system) if equation.is_rational else []
        return (
            *map(self._apart, found),
            *(line.relation for line in self._growth if line.relation is not None),
        )

    @property
    def _growth(self) -> list[steps.Line]:
        escapes = self._equation.is_conservative and trend(self._equation) == Trend.ESCAPES
        return steps.vanishing_at_infinity(self._equation.letter) if escapes else []

    @cached_property
    def _renewal(self) -> Renewal:
        if not has_renewal_form(self._equation) or self._equation.impulses:
            raise Unsupported(
                "this form needs Poisson or Lévy claims, a constant premium, and no gains or strategy; see volterra"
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
        return self._apart(self._ladder.kernel)

    @property
    def forcing(self) -> sp.Expr:
        """The h(x) of the defective renewal equation."""
        return self._apart(self._ladder.forcing_at(x - self._equation.level))

    @property
    def renewal_equation(self) -> sp.Eq:
        """The defective renewal equation. With several layers, that of the top one, as in Feng (2008), (3.3.11)."""
        if not has_renewal_form(self._equation):
            return self._apart(volterra.top_renewal_form(self._equation))
        value, reach = sp.Function(self._equation.letter), x - self._equation.level
        convolved = sp.Integral(value(x - y) * self.kernel, (y, 0, reach))
        return self._apart(statements.equal(value(x), convolved + self.forcing))

    @property
    def compound_geometric(self) -> sp.Eq:
        """The solution of the renewal equation as a series of convolutions of `kernel` with `forcing`."""
        return self._apart(self._ladder.series)

    @property
    def ladder_height(self) -> sp.Expr:
        """The density in y of the first drop below the start, given that there is one: the kernel, normalised."""
        return self._apart(self.kernel / self._ladder.mass)

    @property
    def laplace_transform(self) -> sp.Expr:
        """The transform in ``rs.s`` of the solution, as a function of the distance from the ruin level."""
        return self._apart(self._renewal.transform)

    @property
    def value_at_zero(self) -> sp.Expr:
        """The solution at the ruin level."""
        return self._apart(self._renewal.value_at_level)

    @property
    def volterra(self) -> sp.Eq:
        """The Volterra equation on the lowest layer (Li, Feng and Song, 2010; Feng, 2008, theorem 3.3.2)."""
        return self._apart(volterra.volterra_form(self._equation))

    @property
    def slope_at_zero(self) -> sp.Expr:
        """The derivative at the ruin level, with Brownian noise and constant interest (Li, Feng and Song, 2010)."""
        return self._apart(volterra.slope_at_level(self._equation))

    @cached_property
    def _steps(self) -> Derivation:
        equation = self._equation
        system = self._system if equation.is_rational else None
        found: list[Step] = [
            *steps.setting_up(equation),
            *(steps.annihilating(system) if system else []),
        ]
        found += self._closing_steps(system)
        return with_definitions(found, equation.assumed.conditions, self._given)

    def _closing_steps(self, system: FirstOrder | None) -> list[Step]:
        equation = self._equation
        found = [steps.bounding(equation, system, self._growth)]
        if (
            system is None
            and has_renewal_form(equation)
            and not equation.impulses
            and not equation.stable_noise
        ):
            found += [steps.lundberg_step(self._renewal), *steps.renewal_steps(self._renewal)]
        return found

    def latex(self, document: bool = False) -> str:
        """Return a LaTeX fragment, or with `document` a whole file."""
        return self._steps.latex(document)

    def __repr__(self) -> str:
        return repr(self._steps)

    def _repr_markdown_(self) -> str:
        return self._steps._repr_markdown_()


class ScaleEquation(Equation):
    """The homogeneous equation, for the scale function: it is no expected cost, and grows from a given start."""

    @property
    def boundary_conditions(self) -> tuple[sp.Basic, ...]:
        averages = statements.end_equations(self._system) if self._equation.is_rational else []
        return (*steps.starting(self._equation).equations, *averages)

    @property
    def forcing(self) -> sp.Expr:
        return self._ladder._scale_forcing(x - self._equation.level)

    @property
    def laplace_transform(self) -> sp.Expr:
        return self._apart(1 / self._renewal.lundberg)

    @property
    def value_at_zero(self) -> sp.Expr:
        return steps.starting(self._equation).equations[0].rhs

    @property
    def slope_at_zero(self) -> sp.Expr:
        starts = steps.starting(self._equation).equations
        if len(starts) < 2:
            raise Unsupported(
                "the slope at the ruin level is given with Brownian noise; use Solution.sensitivity(rs.x)"
            )
        return starts[1].rhs

    def _closing_steps(self, system: FirstOrder | None) -> list[Step]:
        return [steps.starting(self._equation)]
