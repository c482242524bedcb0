"""The general solution on each layer as the page shows it, and what the conditions ask of it."""

from collections.abc import Sequence
from functools import cached_property
from itertools import count

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.special.bessel import AiryBase

from ...calculus.named import plain
from ...calculus.neat import Neat, length
from ...equations.annihilation import LayerOde, annihilate
from ...equations.first_order import Component, OfPhase
from ...foundation.printing import Primed
from ...foundation.variables import x
from ...numerics.arithmetic import Exact
from ...solvers.closed.exponential_layer import ExponentialLayer
from ...solvers.closed.general_solution import LayerSolution
from ...solvers.closed.matching import Demand
from ...solvers.closed.pieces import Matched
from ...solvers.closed.special_layer import is_still_at, value_at
from ..meanings import ByFormula, Constant, meaning_of
from .modes import with_named_modes
from .standard import (
    identities_of,
    parameter_names,
    standard,
    with_named_line,
    with_parameter_names,
)
from .writing import neat_for, unfolded_if_short

#: A function of x that is longer than this gets a name, if it is needed again.
LONGEST_UNNAMED = 16
#: The value of a named function is written out if it is no longer than its name by more than this.
_SLACK_OF_A_VALUE = 3
#: No value of a longer formula is short.
_LONGEST_TRIED = 70
#: A linear system in more coefficients is not written out.
_MOST_COEFFICIENTS = 24


class Basis:
    """One layer: its solution is `particular` plus a combination of the `functions`."""

    def __init__(
        self, solution: LayerSolution, ode: LayerOde | None, weights: Sequence[sp.Expr]
    ) -> None:
        if isinstance(solution, ExponentialLayer):
            solution = solution.from_lower_end()
        self.solution = solution
        self.layer = solution.layer
        self._ode = ode
        unknowns = [sp.Dummy() for _ in range(solution.size)]
        general = standard(plain(solution.formula(unknowns, tuple(weights))))
        self.particular = unfolded_if_short(general.xreplace(dict.fromkeys(unknowns, sp.S.Zero)))
        self.functions = [general.diff(unknown) for unknown in unknowns]
        #: What each of the solver's functions was divided by.
        self._scales = [sp.S.One] * solution.size
        if not self.is_exponential:
            self._drop_constant_factors()

    @property
    def given_functions(self) -> Sequence[sp.Expr]:
        """The special functions as the solver has them."""
        return getattr(self.solution, "functions", ())

    @property
    def is_exponential(self) -> bool:
        return isinstance(self.solution, ExponentialLayer)

    def _drop_constant_factors(self) -> None:
        for place, function in enumerate(self.functions):
            self._scales[place], self.functions[place] = function.as_independent(x, as_Add=False)

    def has_exact_state(self, point: sp.Expr) -> bool:
        """Whether the solver's own values at a point are the ones to show."""
        return self.is_exponential or is_still_at(self.layer, point)

    def exact(self, component: Component, point: sp.Expr, amounts: Sequence[sp.Expr]) -> sp.Expr:
        """Return a component of the solution that has these amounts of the functions."""
        total = sp.S.Zero
        for column, value in self.solution.state(Exact(), point, [component])[component].items():
            value = unfolded_if_short(standard(plain(sp.S(value))))
            total += value if column is None else value * amounts[column] / self._scales[column]
        return total

    @property
    def is_recoverable(self) -> bool:
        """Whether every component follows from the derivatives of the solution."""
        return self._ode is not None and self._ode.elimination is not None

    def recovered(self, component: Component, solution: sp.Expr) -> sp.Expr:
        """Return a component as a function of x, by the layer's own equations."""
        assert self._ode is not None and self._ode.elimination is not None
        recovery = self._ode.elimination.recovery
        if isinstance(component, OfPhase) and component not in recovery:
            return self.recovered(OfPhase(component.phase), solution).diff(x, component.order)
        factors, from_cost = recovery[component]
        terms = [factor * solution.diff(x, order) for order, factor in enumerate(factors)]
        return sp.Add(*terms) + unfolded_if_short(from_cost)


class Bases(Sequence[Basis]):
    """Those of all layers. With `names_functions`, long special functions are called φ₁, φ₂, …."""

    def __init__(self, matched: Matched, names_functions: bool) -> None:
        self.system = matched.system
        self.equation = equation = matched.system.equation
        odes = annihilate(equation).layers if equation.is_rational else [None]
        weights = equation.arrivals.initial
        solutions = matched.solutions
        if sum(map(_count_solutions, solutions)) <= _MOST_COEFFICIENTS:
            solutions = list(map(with_named_modes, solutions))
        #: Whether the conditions on the coefficients are few enough to be written out.
        self.are_few = sum(each.size for each in solutions) <= _MOST_COEFFICIENTS
        pairs = zip(solutions, odes, strict=True)
        self._each = [Basis(solution, ode, weights) for solution, ode in pairs]
        self._parameters = parameter_names(
            (f, basis.layer.origin) for basis in self for f in basis.functions
        )
        rates = self._rates() if len(self) > 1 or equation.is_bounded else {}
        self.identities = identities_of(self._parameters.values()) + identities_of(rates.values())
        self.neat: Neat = neat_for(equation.assumed.conditions, self.identities)
        for basis in self:
            basis.functions = [self._shown(each, basis, rates) for each in basis.functions]
            basis.particular = self._shown(basis.particular, basis, rates)
        if names_functions:
            self._name_functions()

    def __getitem__(self, index: int) -> Basis:  # type: ignore[override]
        return self._each[index]

    def __len__(self) -> int:
        return len(self._each)

    @cached_property
    def are_recoverable(self) -> bool:
        """Whether on every layer the conditions can be written in the solution and its slopes."""
        return all(basis.is_recoverable for basis in self)

    def _rates(self) -> dict[sp.Expr, Constant]:
        """Return the name R for minus each root that is a formula in the parameters."""
        roots = [
            root.expr
            for basis in self
            if isinstance(basis.solution, ExponentialLayer)
            for root, _ in basis.solution.kept
        ]
        long = [root for root in dict.fromkeys(roots) if root.is_Add and root.free_symbols]
        labels = ["R"] if len(long) == 1 else (f"R_{number}" for number in count(1))
        return {root: Constant(label, -root) for root, label in zip(long, labels, strict=False)}

    def _shown(self, expr: sp.Expr, basis: Basis, rates: dict[sp.Expr, Constant]) -> sp.Expr:
        changes = {}
        for power in expr.atoms(sp.exp):
            slope = power.exp.diff(x)
            for root, name in rates.items():
                if sp.expand(slope - root) == 0:
                    rest = sp.expand(power.exp.xreplace({x: basis.layer.origin}))
                    changes[power] = sp.exp(rest) * sp.exp(-name * (x - basis.layer.origin))
        return with_parameter_names(expr.xreplace(changes), self._parameters)

    def _name_functions(self) -> None:
        long = [
            (basis, place)
            for basis in self
            for place, function in enumerate(basis.functions)
            if not basis.is_exponential and length(function) > LONGEST_UNNAMED
        ]
        for number, (basis, place) in enumerate(long, 1):
            label = "varphi" if len(long) == 1 else f"varphi_{number}"
            formula = self.neat(with_named_line(basis.functions[place]))
            basis.functions[place] = ByFormula(formula).named(label)(x)

    @cached_property
    def aliases(self) -> dict[sp.Expr, sp.Expr]:
        """The name of each named function's value at the origin of its layer."""
        found = {}
        for basis in self:
            start = {x: basis.layer.origin}
            for original, function in zip(basis.given_functions, basis.functions, strict=False):
                if meaning_of(function) is not None:
                    found[original.xreplace(start)] = function.xreplace(start)
        return found

    def state(
        self, layer: int, component: Component, point: sp.Expr, amounts: Sequence[sp.Expr]
    ) -> sp.Expr:
        """Return a component at an end of a layer, for these amounts of its functions."""
        basis = self[layer]
        if basis.has_exact_state(point):
            return with_parameter_names(basis.exact(component, point, amounts), self._parameters)
        return self.at(basis.recovered(component, combined(basis, amounts)), point)

    def gap(self, demand: Demand, amounts: Sequence[Sequence[sp.Expr]]) -> sp.Expr:
        """Return what a condition sets to zero, for these amounts of each layer's functions."""
        terms = [
            weight * self.state(layer, component, point, amounts[layer])
            for (layer, _, point), component, weight in demand.parts
        ]
        return sp.Add(*terms) - demand.value

    def at(self, expr: sp.Expr, point: sp.Expr) -> sp.Expr:
        """Return the value at a point. A named function stays, unless its value is short."""
        values = {}
        for part in expr.atoms(sp.Derivative, AppliedUndef):
            call, order = (part.expr, part.derivative_count) if part.is_Derivative else (part, 0)
            if call.args == (x,):
                values[part] = self._value_of(call, order, point)
        return value_at(expr.xreplace(values), point)

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        """Return a constant with the formulas of the named functions in place of their values."""
        values = {}
        for part in expr.atoms(Primed, AppliedUndef):
            call, order = Primed.split(part)
            meaning = meaning_of(call)
            if not isinstance(meaning, ByFormula) or meaning.variable != x:
                continue
            if not meaning.formula.has(sp.Integral):
                values[part] = self.at(meaning.formula.diff(x, order), call.args[0])
        return expr.xreplace(values)

    def _value_of(self, call: sp.Expr, order: int, point: sp.Expr) -> sp.Expr:
        named = Primed(call.func(point), order)
        meaning = meaning_of(call)
        if not isinstance(meaning, ByFormula) or length(meaning.formula) > _LONGEST_TRIED:
            return named
        exact = self.neat(self.at(meaning.formula.diff(x, order), point))
        is_plain = not exact.has(sp.Integral, sp.exp, sp.nan, sp.zoo, AiryBase) or exact.is_number
        return exact if is_plain and length(exact) <= length(named) + _SLACK_OF_A_VALUE else named


def _count_solutions(solution: LayerSolution) -> int:
    """Return how many are independent. At a root that is not regular there are more unknowns."""
    if isinstance(solution, ExponentialLayer):
        return sum(root.multiplicity for root, _ in solution.kept)
    return solution.size


def combined(basis: Basis, amounts: Sequence[sp.Expr]) -> sp.Expr:
    """Return the solution that has these amounts of the functions."""
    return basis.particular + sp.Add(*map(sp.Mul, amounts, basis.functions))
