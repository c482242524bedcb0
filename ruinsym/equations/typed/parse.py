"""From a typed system to the equation of the solvers: the counterpart of `assemble`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from ...calculus.assumptions import Assumptions
from ...calculus.linear_terms import Function
from ...calculus.named import Phrase
from ...calculus.pieces import inner_point
from ...foundation.errors import ModelError
from ...foundation.variables import x
from ...laws.law import DOWN, UP
from ...models.arrivals import Arrivals, Jump, Vector, unit_vector
from ...models.motion import Motion
from ..conditions import Condition, Exterior, Place, PointValue
from ..cost_equation import CostEquation, Letters
from ..cost_function import ClaimPayments
from ..edges import Edges
from ..layers import Feedback, Layer
from ..stated import FarValue, Limit, Spare, StatedEquation
from ..turns import flow_of
from .penalty import take_out_penalty
from .phases import JumpKind, PhaseRow, Phases
from .rows import AtPoint
from .strata import Strata
from .system import System


class Parsed:
    """A system as a `StatedEquation`, with the phases and the layers of each of its unknowns."""

    def __init__(self, system: System, assumed: Assumptions) -> None:
        self.system = system
        self.assumed = assumed
        self.strata = Strata(system, assumed)
        self._phases = Phases(self.strata)
        self._rows = [self._phases.rows(layer) for layer in range(len(self.strata.layers))]
        self._level = self.strata.layers[0].lower
        every_row = [row for rows in self._rows for row in rows]
        self._penalty = take_out_penalty(every_row, self._level)
        self._kinds = list(dict.fromkeys(kind for row in every_row for kind in row.jumps))

    def phase_of(self, function: Function) -> int:
        """Return the phase that is this unknown."""
        return self._phases.phase_of(function)

    def layers_of(self, function: Function) -> list[int]:
        """Return the layers on which it is."""
        return [k for k, layer in enumerate(self.strata.layers) if function in layer.parts]

    @property
    def typed_jumps(self) -> list[Jump]:
        """The jumps that are integrals in the equations; the others lead to a number."""
        rows = [row for rows in self._rows for row in rows if row.typed is not None]
        kinds = dict.fromkeys(kind for row in rows for kind in row.jumps)
        return [self.stated.equation.arrivals.jumps[self._kinds.index(kind)] for kind in kinds]

    @property
    def remarks(self) -> list[Phrase]:
        """What has been taken for granted of the kernels."""
        densities = (jump.measure.density for jump in self.stated.equation.arrivals.jumps)
        undefined = (density for density in densities if isinstance(density, AppliedUndef))
        return [["where", density, "is taken to be a density"] for density in undefined]

    @cached_property
    def numbers(self) -> dict[tuple[PointValue, ...], sp.Expr]:
        """What each sum of values in an equation is, in the user's functions."""
        rows = [row for layer in self.strata.layers for row in layer.rows.values()]
        found = {number for row in rows for number in row.numbers}
        return {tuple(self._phases.values(number)): number.written for number in found}

    @cached_property
    def stated(self) -> StatedEquation:
        size = self._phases.size
        layers = [self._layer(number) for number in range(len(self._rows))]
        nothing = ((),) * size
        above = None
        if layers[-1].is_bounded:
            above = Exterior(layers[-1].upper, (sp.S.Zero,) * size, nothing)
        penalty = (self._penalty,) * size
        at_claims = ClaimPayments(self._level, penalty)
        arrivals = layers[-1].arrivals
        if self._penalty != 0 and not at_claims.enter_at_level(arrivals):
            layers = [replace(layer, closed=None) for layer in layers]
        conditions, limits = self._conditions()
        equation = CostEquation(
            layers=tuple(layers),
            arrivals=arrivals,
            conditions=(*self._joins(), *conditions),
            singular_points=Edges(layers, self.assumed).all_singular_points(),
            below=Exterior(self._level, penalty, nothing),
            above=above,
            at_claims=at_claims,
            impulses={},
            assumed=self.assumed,
            letters=Letters(self.system.functions[0].__name__),
        )
        own_phases = frozenset(map(self.phase_of, self.system.functions))
        return StatedEquation(
            equation, tuple(limits), tuple(self._spare()), own_phases, self.system.is_rounded
        )

    # The layers

    def _layer(self, number: int) -> Layer:
        stratum = self.strata.layers[number]
        rows = self._rows[number]
        size = len(rows)
        inside = inner_point(stratum.lower, stratum.upper)
        signs = [self._sign(row, phase, inside) for phase, row in enumerate(rows)]

        def by_phase(factors: Iterator[sp.Expr]) -> Vector:
            return tuple(sign * sp.S(factor) for sign, factor in zip(signs, factors, strict=True))

        def own(order: int) -> Vector:
            return by_phase(row.local.get((phase, order), 0) for phase, row in enumerate(rows))

        jumps = [
            _jump(kind, by_phase(row.jumps.get(kind, 0) for row in rows)) for kind in self._kinds
        ]
        columns = [by_phase(row.local.get((phase, 0), 0) for row in rows) for phase in range(size)]
        pairs = zip(own(1), own(2), strict=True)
        motions = tuple(Motion(_tidied(drift), _tidied(2 * half)) for drift, half in pairs)
        switching, killing = _with_killing(list(zip(*columns, strict=True)), jumps, motions)
        sums = dict.fromkeys(terms for row in rows for terms in row.numbers)
        feedback = [Feedback(by_phase(r.numbers.get(each, 0) for r in rows), each) for each in sums]
        running = by_phase(row.known for row in rows)
        return Layer(
            stratum.lower,
            stratum.upper,
            motions,
            tuple(self._flow(motion, stratum.lower, stratum.upper) for motion in motions),
            Arrivals(unit_vector(0, size), switching, tuple(jumps)),
            killing,
            running,
            running,
            tuple(feedback),
        )

    def _sign(self, row: PhaseRow, phase: int, inside: sp.Expr) -> int:
        """Return the sign that makes a variance positive, or else the factor of H negative."""
        for order, wanted in ((2, 1), (0, -1), (1, -1)):
            factor = row.local.get((phase, order), sp.S.Zero).subs(x, inside)
            if factor != 0:
                apparent = -1 if factor.could_extract_minus_sign() else 1
                is_explicit = not factor.has(AppliedUndef, sp.Integral)
                return wanted * ((is_explicit and self.assumed.known(factor)) or apparent)
        if not row.local and not row.jumps:
            raise ModelError("an equation holds no unknown at x, and so determines no function")
        return 1

    def _flow(self, motion: Motion, lower: sp.Expr, upper: sp.Expr) -> int:
        """The sign of a constant drift matters to a formula only where a limit picks the roots."""
        leading = motion.variance if motion.is_noisy else motion.drift
        has_limit = upper is sp.oo and any(each.far for each in self.strata.requirements)
        if leading.has(x) or has_limit or self.assumed.known(leading) is not None:
            if motion.is_noisy and not leading.has(x):
                self.assumed.compare(leading)
            return flow_of(motion, lower, upper, self.assumed)
        self.assumed.distinct(leading)
        return 0 if motion.is_noisy else UP

    # The conditions

    def _joins(self) -> Iterator[Condition]:
        for number, layer in enumerate(self.strata.layers):
            above = Place(number, DOWN, layer.lower)
            below = Place(number - 1, UP, layer.lower)
            for derivative in self.strata.smooth_at(number):
                terms = self._phases.values_at(above, derivative, sp.S.One)
                terms += self._phases.values_at(below, derivative, sp.S.NegativeOne)
                yield Condition(tuple(terms), sp.S.Zero)

    def _conditions(self) -> tuple[list[Condition], list[Limit]]:
        conditions = []
        limits = []
        top = len(self._rows) - 1
        given = (*self.system.conditions, *self.system.free)
        for relation, (numbers, far, known) in zip(given, self.strata.requirements, strict=True):
            near = [term for each, a in numbers.items() for term in self._phases.values(each, a)]
            terms = [
                FarValue(phase, order, weight * factor)
                for each, weight in far.items()
                for (phase, order), factor in self._phases.derivative(top, each).items()
            ]
            if terms:
                limits.append(Limit(tuple(terms), known, tuple(near), str(relation)))
            elif near:
                conditions.append(Condition(tuple(near), -known, str(relation)))
            elif known != 0:
                raise ModelError(f"the condition {relation} is false whatever the unknowns are")
        return conditions, limits

    def _spare(self) -> Iterator[Spare]:
        """Yield initial values; then values further in, and higher derivatives, for odd cases."""
        strata = self.strata
        starts = []
        for number, layer in enumerate(strata.layers):
            for function, part in layer.parts.items():
                if layer.lower == part.lower or layer.lower in strata.turns:
                    starts.append((number, function, range(strata.order(number, function))))
        for number, function, orders in starts:
            lower = strata.layers[number].lower
            is_shared = number > 0 and function in strata.layers[number - 1].parts
            side = DOWN if is_shared else None
            yield from (self._spare_at(AtPoint(function, k, lower, side)) for k in orders)
        for number, function, orders in starts:
            inside = inner_point(strata.layers[number].lower, strata.layers[number].upper)
            yield from (self._spare_at(AtPoint(function, k, inside)) for k in orders)
        degrees = [jump.rational.degree for jump in self._jumps if jump.rational]
        for step in range(sum(degrees) + len(self.numbers)):
            for number, function, orders in starts:
                lower = strata.layers[number].lower
                yield self._spare_at(AtPoint(function, len(orders) + step, lower))

    @property
    def _jumps(self) -> list[Jump]:
        return [_jump(kind, (sp.S.Zero,) * self._phases.size) for kind in self._kinds]

    def _spare_at(self, value: AtPoint) -> Spare:
        return Spare(tuple(self._phases.values(value)), value.written)


def _jump(kind: JumpKind, rates: Vector) -> Jump:
    weights = dict(kind.restart)
    restart = tuple(weights.get(phase, sp.S.Zero) for phase in range(len(rates)))
    return Jump(kind.direction, kind.measure, rates, restart)


def _with_killing(
    matrix: list[Vector], jumps: list[Jump], motions: tuple[Motion, ...]
) -> tuple[tuple[Vector, ...], Vector]:
    """Split the factors of H into rates that balance the jumps, and a constant killing rate.

    Rates that differ by phase stay in the matrix where nothing needs them apart, since its
    determinant then shows the factors that were typed.
    """
    killing = []
    for phase, row in enumerate(matrix):
        kept = [jump.rates[phase] * sp.Add(*jump.restart) for jump in jumps]
        rate = sp.factor_terms(sp.expand(-sp.Add(*row, *kept)))
        killing.append(sp.S.Zero if rate.has(x) else rate)
    if len(set(killing)) > 1 and all(motion.is_constant for motion in motions):
        killing = [sp.S.Zero] * len(matrix)
    switching = [list(row) for row in matrix]
    for phase, rate in enumerate(killing):
        switching[phase][phase] = _tidied(switching[phase][phase] + rate)
    return tuple(map(tuple, switching)), tuple(killing)


def _tidied(factor: sp.Expr) -> sp.Expr:
    if factor.is_Atom:
        return factor
    if factor.is_rational_function(x) and not factor.is_polynomial(x):
        factor = sp.cancel(factor)
    return sp.expand_mul(factor)
