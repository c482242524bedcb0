"""The jump part of a generator: a chain of phases, and the jumps that come at rates set by it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import TypeAlias

import sympy as sp

from ..calculus.factoring import factorise
from ..foundation.errors import Unsupported
from ..foundation.value import expressions_in
from ..foundation.variables import s, x
from ..laws import traits
from ..laws.law import DOWN, Law
from ..laws.measure import Measure
from ..laws.rational_transform import RationalTransform
from ..laws.subgenerator import reachable
from ..numerics.balls import vanishes
from .streams import RenewalClaims, Stream, mean_over

#: One expression for each phase.
Vector = tuple[sp.Expr, ...]
#: The same, or one expression for all of them.
ByPhase: TypeAlias = sp.Expr | Vector


def by_phase(value: ByPhase, size: int) -> Vector:
    """Return one expression for each phase."""
    return value if isinstance(value, tuple) else (value,) * size


def times(factor: int, value: ByPhase) -> ByPhase:
    """Return a multiple."""
    return tuple(factor * each for each in value) if isinstance(value, tuple) else factor * value


def dot(first: Iterable[sp.Expr], second: Iterable[sp.Expr]) -> sp.Expr:
    """Return the scalar product."""
    # Before it multiplies by zero, SymPy asks at length whether the other factor is finite.
    return sp.Add(*(a * b for a, b in zip(first, second, strict=True) if a != 0 and b != 0))


def unit_vector(phase: int, size: int) -> Vector:
    """Return the weights that single out one phase."""
    return tuple(sp.Integer(other == phase) for other in range(size))


@dataclass(frozen=True)
class Jump:
    """One kind of jump, in `direction` and with sizes from `measure`.

    Attributes
    ----------
    rates
        How often it comes in each phase. They may depend on the surplus x.
    restart
        The weight of each phase afterwards. What they lack of one is the chance that the jump
        ends everything.
    """

    direction: int
    measure: Measure
    rates: Vector
    restart: Vector

    @property
    def is_finite(self) -> bool:
        """Whether only finitely many come in a finite time."""
        return isinstance(self.measure, Law)

    @property
    def can_come(self) -> bool:
        """Whether it has a rate in any phase."""
        return any(rate != 0 for rate in self.rates)

    @cached_property
    def rational(self) -> RationalTransform | None:
        """The transform of the size, if it is rational."""
        if isinstance(self.measure, Law):
            return traits.rational_transform(self.measure)
        return None

    @cached_property
    def returns(self) -> bool:
        """Whether the process can go on after it."""
        return any(weight != 0 for weight in self.restart)

    @cached_property
    def always_returns(self) -> bool:
        """Whether the process is sure to."""
        return vanishes(sp.Add(*self.restart) - 1)

    def multiplier(self) -> sp.Expr:
        """Return what it multiplies e^(sx) by; for infinitely many jumps, what they add to it."""
        point = -self.direction * s
        if isinstance(self.measure, Law):
            return self.measure.transform(point)
        return -traits.laplace_exponent(self.measure, point)


@dataclass(frozen=True)
class Season:
    """A clock t that runs round in one `period`, and on which the rates depend."""

    period: sp.Expr


@dataclass(frozen=True)
class Age:
    """A clock t that starts again at each claim of a `stream` whose waits have no phases.

    Claims then come at the hazard rate of the wait, and the rate of a jump is its share of them
    after a wait t. A service payment is the last of the jumps.
    """

    stream: RenewalClaims

    @property
    def is_delayed(self) -> bool:
        """Whether the first wait is unlike the others. The equation then holds from its end on."""
        return self.stream.first_wait is not None


@dataclass(frozen=True)
class Arrivals:
    """The phases and the jumps.

    Attributes
    ----------
    initial
        The weight of each phase at time zero.
    switching
        The rows of D0, the rates of changing phase without a jump. The diagonal holds minus the
        rate of leaving a phase in any way, infinitely many small jumps aside.
    clock
        A continuous part of the state beside the phase, if there is one.
    """

    initial: Vector
    switching: tuple[Vector, ...]
    jumps: tuple[Jump, ...] = ()
    clock: Season | Age | None = None
    #: The streams that were merged into this, which know their mean in its usual form.
    #: A changed copy starts without them, so that they cannot go out of date.
    streams: list[Stream] = field(default_factory=list, init=False, compare=False, repr=False)

    @property
    def size(self) -> int:
        """The number of phases."""
        return len(self.initial)

    @cached_property
    def claims(self) -> list[Jump]:
        """The downward jumps."""
        return [jump for jump in self.jumps if jump.direction == DOWN]

    @property
    def has_gains(self) -> bool:
        return len(self.claims) < len(self.jumps)

    @property
    def is_levy(self) -> bool:
        """Whether the jumps have independent, stationary increments."""
        return self.size == 1 and self.clock is None and not self.vary

    @cached_property
    def are_rational(self) -> bool:
        """Whether a differential operator annihilates every jump term."""
        return self.clock is None and all(jump.rational or not jump.returns for jump in self.jumps)

    @cached_property
    def all_rates(self) -> tuple[Vector, ...]:
        """The rows of rates of switching, and then those of each jump."""
        return (*self.switching, *(jump.rates for jump in self.jumps))

    @cached_property
    def vary(self) -> bool:
        """Whether any rate depends on the surplus."""
        return any(rate.has(x) for row in self.all_rates for rate in row if not rate.is_Number)

    def with_rates(self, change: Callable[[sp.Expr], sp.Expr]) -> "Arrivals":
        """Return the same with every rate changed."""
        return self.with_rates_by_phase(lambda rate, _: change(rate))

    def with_rates_by_phase(self, change: Callable[[sp.Expr, int], sp.Expr]) -> "Arrivals":
        """Return the same, for a change that also takes the phase which a rate leads out of."""
        phases = range(self.size)
        rows = enumerate(self.switching)
        switching = tuple(tuple(change(rate, phase) for rate in row) for phase, row in rows)
        jumps = [replace(jump, rates=tuple(map(change, jump.rates, phases))) for jump in self.jumps]
        return replace(self, switching=switching, jumps=tuple(jumps))

    def with_killing(self, rates: Vector) -> "Arrivals":
        """Return the process that also ends at these rates."""
        rows = [list(row) for row in self.switching]
        for phase, rate in enumerate(rates):
            rows[phase][phase] -= rate
        return replace(self, switching=tuple(map(tuple, rows)))

    def of_phases(self, phases: Sequence[int]) -> "Arrivals":
        """Return the chain on some of the phases; a change to any other ends it."""

        def own(entries: Vector) -> Vector:
            return tuple(entries[phase] for phase in phases)

        jumps = [
            replace(each, rates=own(each.rates), restart=own(each.restart)) for each in self.jumps
        ]
        possible = tuple(jump for jump in jumps if jump.can_come)
        switching = tuple(own(self.switching[phase]) for phase in phases)
        return replace(
            self, initial=unit_vector(0, len(phases)), switching=switching, jumps=possible
        )

    @cached_property
    def reached(self) -> list[set[int]]:
        """The phases to which each one leads, itself included."""
        if self.size == 1:
            return [{0}]
        links = sp.Matrix([[int(rate != 0) for rate in row] for row in self.switching])
        for jump in self.jumps:
            targets = [phase for phase, weight in enumerate(jump.restart) if weight != 0]
            sources = [phase for phase, rate in enumerate(jump.rates) if rate != 0]
            for link in product(sources, targets):
                links[link] = 1
        return [reachable(links, {phase}) for phase in range(self.size)]

    @cached_property
    def classes(self) -> list[tuple[int, ...]]:
        """The largest sets of phases that all lead to each other."""
        by_reach = defaultdict(list)
        for phase, reached in enumerate(self.reached):
            by_reach[frozenset(reached)].append(phase)
        return list(map(tuple, by_reach.values()))

    @cached_property
    def closed_classes(self) -> list[tuple[int, ...]]:
        """Those from which no other is reached."""
        return [phases for phases in self.classes if self.reached[phases[0]] == set(phases)]

    def stopped_at_first_claim(self) -> "Arrivals":
        """Return the process that ends with its first claim, whether that ruins or not."""
        nowhere = (sp.S.Zero,) * self.size
        jumps = list(self.jumps)
        for place, jump in enumerate(jumps):
            if jump.direction == DOWN:
                jumps[place] = replace(jump, restart=nowhere)
        return replace(self, jumps=tuple(jumps))

    @cached_property
    def row_sums(self) -> Vector:
        """What the phases and the jumps make of the constant 1: minus the rate at which it ends."""
        sums = [sp.Add(*row) for row in self.switching]
        for jump in self.jumps:
            # Infinitely many jumps enter as differences, and a hazard rate is not on the diagonal.
            is_on_diagonal = jump.is_finite and not isinstance(self.clock, Age)
            kept = sp.Add(*jump.restart) - int(not is_on_diagonal)
            for phase, rate in enumerate(jump.rates):
                if rate != 0:
                    sums[phase] += rate * kept
        return tuple(sp.S.Zero if vanishes(total) else total for total in sums)

    @property
    def chain(self) -> sp.Matrix:
        """The rates between the phases, with or without a jump."""
        chain = sp.Matrix(self.switching)
        for jump in self.jumps:
            if jump.is_finite:
                chain += sp.Matrix(jump.rates) * sp.Matrix([jump.restart])
        return chain

    @cached_property
    def stationary(self) -> Vector:
        """The share of the time that is spent in each phase in the long run."""
        solutions = self.chain.T.nullspace(simplify=sp.cancel)
        if len(solutions) != 1:
            raise Unsupported(
                "the phases have no single stationary law, so the long run is not decided; "
                "use a positive discount"
            )
        (weights,) = solutions
        return tuple(factorise(weight / sum(weights)) for weight in weights)

    @cached_property
    def outflow(self) -> sp.Expr:
        """The mean loss by jumps per unit time in the long run, net of gains."""
        if self.streams:
            return sp.Add(*(stream.outflow for stream in self.streams))
        total = sp.S.Zero
        for jump in self.jumps:
            frequency = dot(self.stationary, jump.rates)
            if isinstance(self.clock, Season):
                frequency = mean_over(self.clock.period, frequency)
            if frequency != 0:
                total -= jump.direction * frequency * jump.measure.mean
        return total

    def expressions(self) -> Iterator[sp.Basic]:
        """Yield every expression that it holds."""
        yield from self.initial
        for row in self.all_rates:
            yield from row
        for jump in self.jumps:
            yield from jump.restart
        for measure in {id(jump.measure): jump.measure for jump in self.jumps}.values():
            yield from expressions_in(measure)
        if isinstance(self.clock, Age):
            yield from expressions_in(self.clock.stream)
