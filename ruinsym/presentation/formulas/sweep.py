"""The conditions, solved from the lower end upward.

Those at the lower end leave p(x) + A h(x), with one constant or a few. Each edge continues p and h
into the next layer, and the last conditions fix A. So a barrier gives h(x) / h′(b).
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial

import sympy as sp

from ...calculus.neat import length
from ...calculus.neat.writer import by_shape
from ...foundation.errors import AccuracyError
from ...foundation.variables import x
from ...numerics.balls import vanishes
from ...solvers.closed.exponential_layer import ExponentialLayer
from ...solvers.closed.matching import Demand, demands_of
from ..meanings import ITSELF, Branch, ByFormula, Constant, meaning_of
from .basis import LONGEST_UNNAMED, Bases, combined
from .formula import Formula
from .standard import with_lower_gamma
from .sweep_steps import Working, sweep_steps
from .writing import (
    LONGEST_LINE,
    LONGEST_REPEATED,
    Coefficients,
    is_continuous_at,
    with_lumps,
    with_named_denominator,
)

#: The formulas grow with the factorial of a layer's number of functions.
MOST_FUNCTIONS = 3
_MOST_LAYERS = 5
#: Where the conditions cannot be written in h and its slopes, they are solved for so few unknowns.
_MOST_WITHOUT_NAMES = 4
#: A condition that is longer than this leads to no formula that anybody would read.
_LONGEST_CONDITION = 900
#: A constant in named functions shows more, and may be so much longer than one without.
_WORTH_OF_NAMES = 2


class TooLong(Exception):
    """The conditions have no short solution."""


class Sweep:
    """The family of solutions that meets all conditions below the upper end.

    Attributes
    ----------
    solutions
        On each layer, linear in the constants that are `free` or have a `value`.
    """

    def __init__(self, bases: Bases) -> None:
        self.bases = bases
        self.neat = bases.neat
        self.solutions: list[sp.Expr] = []
        self.free: list[sp.Dummy] = []
        self.values: dict[sp.Dummy, sp.Expr] = {}
        self._demands = demands_of(bases.system)
        self._coefficients = [[sp.Dummy() for _ in basis.functions] for basis in bases]
        #: For each edge, the conditions as they were solved.
        self._conditions: list[list[sp.Expr]] = []
        self._labels: list[str] = []
        #: On each layer, how much of each function the solution has.
        self._amounts: list[Sequence[sp.Expr]] = []
        for layer in range(len(bases)):
            self._continue_into(layer)

    # Layer by layer

    def _continue_into(self, layer: int) -> None:
        unknowns = self._coefficients[layer]
        general = combined(self.bases[layer], unknowns)
        self.solutions.append(general)
        self._amounts.append(unknowns)
        solved = self._solve(self._gaps_at(layer), self._by_preference(layer))

        new = [unknown for unknown in unknowns if unknown not in solved]
        general = general.xreplace(solved)
        self.free += new
        is_needed_again = layer + 1 < len(self.bases) or self.bases.equation.is_bounded
        if not self.bases.are_recoverable:
            self._amounts[layer] = [unknown.xreplace(solved) for unknown in unknowns]
        elif is_needed_again:
            general = self._in_named_functions(layer, general, new)
        self.solutions[layer] = general

    def _by_preference(self, layer: int) -> list[sp.Dummy]:
        """A constant is solved for first, and then what decays; p is then the simplest solution."""
        pairs = zip(self._coefficients[layer], self.bases[layer].functions, strict=True)
        return [unknown for unknown, _ in sorted(pairs, key=lambda pair: pair[1] != 1)]

    def _gaps_at(self, edge: int) -> list[sp.Expr]:
        """Return what must be zero, for the conditions that reach no higher than an edge."""
        own = [each for each in self._demands if max(p.place.edge for p in each.parts) == edge]
        gaps = [self._gap(demand) for demand in own]
        self._conditions.append(gaps)
        return gaps

    def _gap(self, demand: Demand) -> sp.Expr:
        if self._conditions and self.bases.are_recoverable:
            total = -demand.value
            for (layer, _, point), component, weight in demand.parts:
                function = self.bases[layer].recovered(component, self.solutions[layer])
                total += weight * self.bases.at(function, point)
        else:
            total = self.bases.gap(demand, self._amounts)
        if length(total) > _LONGEST_CONDITION or total.has(sp.nan, sp.zoo):
            raise TooLong
        return total.xreplace(self.values)

    def _solve(self, gaps: Sequence[sp.Expr], own: Sequence[sp.Dummy]) -> dict[sp.Dummy, sp.Expr]:
        """Return values of a layer's `own` unknowns. The gaps that are left fix free constants."""
        unknowns = [*own, *self.free]
        solved: dict[sp.Dummy, sp.Expr] = {}
        pending = [self._linear(gap, unknowns) for gap in gaps]
        for unknown in unknowns:
            pivot = next((gap for gap in pending if _holds(gap, unknown)), None)
            if pivot is None:
                continue
            pending.remove(pivot)
            value = {
                unknown: self._linear(-pivot.xreplace({unknown: 0}) / pivot.diff(unknown), unknowns)
            }
            pending = [self._linear(gap.xreplace(value), unknowns) for gap in pending]
            earlier = solved if unknown in own else self.values
            earlier |= {
                key: self._linear(old.xreplace(value), unknowns) for key, old in earlier.items()
            }
            earlier |= value
        if pending:
            raise TooLong
        self.free = [unknown for unknown in self.free if unknown not in self.values]
        return solved

    def _linear(self, expr: sp.Expr, unknowns: Sequence[sp.Dummy]) -> sp.Expr:
        """Return a linear form with each coefficient in lowest terms."""
        parts = {sp.S.One: expr.xreplace(dict.fromkeys(unknowns, sp.S.Zero))}
        parts |= {unknown: expr.diff(unknown) for unknown in unknowns if expr.has(unknown)}
        if max(map(length, parts.values())) > _LONGEST_CONDITION:
            raise TooLong
        return sp.Add(*(unknown * self.neat.factored(part) for unknown, part in parts.items()))

    def _in_named_functions(self, layer: int, general: sp.Expr, new: Sequence[sp.Dummy]) -> sp.Expr:
        """Return p(x) + Σ A h(x). The function of a `new` constant may be scaled at will."""
        constants = [each for each in (*self.free, *self.values) if general.has(each)]
        total = self._named("p", general.xreplace(dict.fromkeys(constants, sp.S.Zero)))
        for constant in constants:
            function = general.diff(constant)
            if constant in new:
                function = self._named("h", min(self._multiples_of(function), key=length))
            elif self._only_costs_change(layer):
                function = self.solutions[layer - 1].diff(constant)
            else:
                function = self._named("h", function)
            total += constant * function
        return total

    def _only_costs_change(self, layer: int) -> bool:
        below, above = (self.bases[each].layer for each in (layer - 1, layer))
        is_same = (
            below.motions == above.motions and below.homogeneous_part == above.homogeneous_part
        )
        return is_same and not self.values

    def _multiples_of(self, function: sp.Expr) -> Iterator[sp.Expr]:
        """Yield it without fractions and common factors, and with its leading term positive."""
        forms = [function, *(function.xreplace(each) for each in self.bases.identities[:1])]
        for form in dict.fromkeys([*forms, *map(with_lower_gamma, forms)]):
            amplitudes = by_shape(form)
            shapes = sorted(amplitudes, key=_by_growth, reverse=True)
            cleared = form / self.neat.common_factor([amplitudes[each] for each in shapes])
            yield self.neat(cleared)
            for power in self.neat(cleared).atoms(sp.exp):
                if not power.has(x):
                    yield self.neat(cleared / power)

    def _named(self, letter: str, function: sp.Expr) -> sp.Expr:
        function = self.neat(function)
        shapes = [shape for shape in by_shape(function) if shape != 1]
        is_sum = letter == "h" and len(by_shape(function)) > 1
        if not shapes or (length(function) <= LONGEST_UNNAMED and not is_sum):
            return function
        self._labels.append(letter)
        number = self._labels.count(letter)
        return ByFormula(function).named(letter if number == 1 else f"{letter}_{number}")(x)

    # The result

    def formula(self) -> Formula:
        """Meet the conditions at the upper end, and return the result."""
        equation = self.bases.equation
        if equation.is_bounded:
            self._solve(self._gaps_at(len(self.bases)), own=[])
        if self.free:
            raise TooLong
        coefficients = Coefficients(self.neat, "B" if self._constants else "C")
        branches = [
            Branch(basis.layer.lower, solution.xreplace(self._constants))
            for basis, solution in zip(self.bases, self.solutions, strict=True)
        ]
        continued = self._continued(branches[-1])
        if continued is not None:
            branches.pop()
        branches = [
            branch._replace(formula=coefficients.written(branch.formula, branch.lower))
            for branch in self._without_needless_name(branches)
        ]
        branches += filter(None, [continued])
        working = Working(self._coefficients, self._conditions, self.solutions, self._constants)
        steps = partial(sweep_steps, self.bases, working)
        return Formula(with_lumps(branches, equation), steps, self.bases.aliases)

    @cached_property
    def _constants(self) -> dict[sp.Dummy, sp.Expr]:
        """A name for each constant, or its value if that is short."""
        values = with_named_denominator(list(map(self._shortest, self.values.values())))
        labels = ["A"] if len(values) == 1 else [f"A_{k + 1}" for k in range(len(values))]
        triples = zip(self.values, labels, values, strict=True)
        return {
            key: value if value.is_Atom else Constant(label, value) for key, label, value in triples
        }

    def _shortest(self, value: sp.Expr) -> sp.Expr:
        """The values of a named function may cancel, if they are written out."""
        named = self.neat(value)
        written_out = self.bases.written_out(value)
        if written_out == value or length(written_out) > _LONGEST_CONDITION:
            return named
        return min(
            named,
            self.neat(written_out),
            key=lambda each: length(each) + _WORTH_OF_NAMES * (each != named),
        )

    def _continued(self, top: Branch) -> Branch | None:
        """If the top layer has one function, its value at the edge says all."""
        basis = self.bases[-1]
        edge = len(self.bases) - 1
        if not edge or basis.layer.is_bounded or len(basis.functions) != 1:
            return None
        if not is_continuous_at(self.bases.equation, edge):
            return None
        (function,) = basis.functions
        known, start = (self.bases.at(each, top.lower) for each in (basis.particular, function))
        if start == 0:
            return None
        excess = ITSELF(top.lower) - self.neat(known)
        formula = self.neat(basis.particular) + excess * self.neat(function / start)
        return Branch(top.lower, formula, is_open=True)

    def _without_needless_name(self, branches: list[Branch]) -> list[Branch]:
        """Write out the only constant if it is short or used once, and its lines have room."""
        named = [each for each in self._constants.values() if isinstance(each, Constant)]
        places = [k for k, branch in enumerate(branches) if branch.formula.has(*named)]
        if len(named) != 1 or (len(places) > 1 and length(named[0].value) >= LONGEST_REPEATED):
            return branches
        longer = list(branches)
        for place in places:
            formula = self.neat(branches[place].formula.xreplace({named[0]: named[0].value}))
            longer[place] = branches[place]._replace(formula=formula)
        has_room = all(length(longer[place].formula) <= LONGEST_LINE for place in places)
        return longer if has_room else branches


def _holds(gap: sp.Expr, unknown: sp.Dummy) -> bool:
    """Whether an unknown is in a condition. Its factor may vanish by the equation of a root."""
    factor = gap.diff(unknown)
    is_opaque = factor.atoms(Constant, sp.Integral) or any(
        map(meaning_of, factor.atoms(sp.Function))
    )
    if factor == 0 or is_opaque:
        return bool(factor != 0)
    with suppress(AccuracyError):  # the roots may not exist where this looks
        return not vanishes(factor)
    return True


def _by_growth(shape: sp.Expr) -> tuple[bool, int]:
    signs = [getattr(name, "sign", 0) or 0 for name in shape.atoms(sp.Function)]
    return shape == 1, max(signs, key=abs, default=0)


def can_sweep(bases: Bases) -> bool:
    """Whether there are few functions and layers, and just as many conditions as coefficients."""
    sizes = [len(basis.functions) for basis in bases]
    if len(bases) > _MOST_LAYERS or max(sizes) > MOST_FUNCTIONS:
        return False
    if sum(sizes) != len(demands_of(bases.system)):
        return False
    for basis in bases:
        solution = basis.solution
        if isinstance(solution, ExponentialLayer) and not all(
            r.is_regular for r, _ in solution.kept
        ):
            return False
    has_one_edge = len(bases) == 1 and not bases.equation.is_bounded
    are_few = sum(sizes) <= _MOST_WITHOUT_NAMES and all(basis.is_exponential for basis in bases)
    return has_one_edge or bases.are_recoverable or (are_few and len(bases) > 1)


def swept(bases: Bases) -> Formula | None:
    """Return the explicit formula, if it is short."""
    if not can_sweep(bases):
        return None
    try:
        return Sweep(bases).formula()
    except TooLong:
        return None
