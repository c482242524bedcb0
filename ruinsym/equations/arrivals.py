"""Every stream of jumps as one phase process: the jump part of the general generator."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation import limits
from ..foundation.errors import Unsupported
from ..foundation.variables import t
from ..laws import traits
from ..laws.law import DOWN, UP, Law
from ..laws.measure import Measure
from ..laws.rational_transform import RationalTransform
from ..laws.representation import basis_with_unit, representation
from ..models.model import Model
from ..models.streams import (
    Gains,
    LevyClaims,
    MarkovClaims,
    PoissonStream,
    RenewalClaims,
    StableNoise,
)

Vector = tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Source:
    """Jumps in `direction` with sizes from `measure`, at rate exits[i] from phase i, into the phases `restart`."""

    direction: int
    measure: Measure
    exits: Vector
    restart: Vector

    @cached_property
    def rational(self) -> RationalTransform | None:
        return traits.rational_transform(self.measure) if isinstance(self.measure, Law) else None

    @cached_property
    def returns(self) -> bool:
        """Whether the process goes on after such a jump."""
        return any(entry != 0 for entry in self.restart)


@dataclass(frozen=True)
class Arrivals:
    """The phases and jumps of a model.

    Attributes
    ----------
    initial
        The weight of each phase at time zero.
    quiet
        The rows of D0: the rates without a jump. Its diagonal leaves out jumps of infinite activity.
    renewal
        Set for waits that have no phases. The exits of a source are then its weight after a wait t.
    period
        Set for a periodic intensity. The rates then depend on t.
    """

    initial: Vector
    quiet: tuple[Vector, ...]
    sources: tuple[Source, ...]
    stable: tuple[StableNoise, ...] = ()
    renewal: RenewalClaims | None = None
    period: sp.Expr | None = None

    @property
    def size(self) -> int:
        return len(self.initial)

    @cached_property
    def is_rational(self) -> bool:
        """Whether every jump term is annihilated by a differential operator."""
        plain = not self.stable and self.renewal is None and self.period is None
        return plain and all(source.rational for source in self.sources)

    @property
    def is_levy(self) -> bool:
        """Whether the jumps have independent, stationary increments."""
        return self.size == 1 and self.renewal is None and self.period is None

    @cached_property
    def claims(self) -> list[Source]:
        return [source for source in self.sources if source.direction == DOWN]

    @property
    def has_gains(self) -> bool:
        return len(self.claims) < len(self.sources)

    def stopped_at_first_claim(self) -> "Arrivals":
        """Return the process that ends with its first claim, whether that ruins or not."""
        nowhere = (sp.S.Zero,) * self.size
        return replace(
            self,
            sources=tuple(
                replace(s, restart=nowhere) if s in self.claims else s for s in self.sources
            ),
        )


def arrivals_of(model: Model, phases: bool = True) -> Arrivals:
    """Return all of a model's streams as one process; renewal waits get `phases` if they can."""
    phased = [stream for stream in model.jumps if isinstance(stream, RenewalClaims | MarkovClaims)]
    if len(phased) > 1:
        raise Unsupported(
            "a model can have one stream of renewal or Markov claims; merge them with markov_arrivals"
        )
    if not phased:
        base = Arrivals((sp.S.One,), ((sp.S.Zero,),), ())
    else:
        base = (
            _renewal(phased[0], phases)
            if isinstance(phased[0], RenewalClaims)
            else _markov(phased[0])
        )
    if base.renewal is not None and len(model.jumps) > 1:
        raise Unsupported(
            "waits without a rational transform cannot be solved with a second stream; use simulate"
        )
    limits.within("the number of phases", base.size, limits.PHASES, "use waits of a lower order")
    units = [tuple(sp.Integer(i == j) for j in range(base.size)) for i in range(base.size)]
    sources, leaving, periods = list(base.sources), sp.S.Zero, []
    for stream in model.jumps:
        if isinstance(stream, LevyClaims):
            sources += [Source(DOWN, stream.process, unit, unit) for unit in units]
        elif isinstance(stream, PoissonStream) and stream.intensity != 0:
            leaving += stream.intensity
            periods += [stream.period] * (stream.period is not None)
            for weight, direction, law in traits.signed_parts(stream.sizes):
                way = UP if isinstance(stream, Gains) else direction
                sources += [
                    Source(way, law, tuple(stream.intensity * weight * e for e in unit), unit)
                    for unit in units
                ]
    return replace(
        base,
        quiet=tuple(
            tuple(r - leaving if i == j else r for j, r in enumerate(row))
            for i, row in enumerate(base.quiet)
        ),
        sources=tuple(source for source in sources if any(rate != 0 for rate in source.exits)),
        stable=tuple(
            stream
            for stream in model.jumps
            if isinstance(stream, StableNoise) and stream.scale != 0
        ),
        period=_common_period(periods),
    )


def _common_period(periods: list[sp.Expr]) -> sp.Expr | None:
    if not periods:
        return None
    ratios = [sp.nsimplify(period / periods[0]) for period in periods]
    if not all(ratio.is_Rational for ratio in ratios):
        raise Unsupported(
            f"the intensities have periods {periods} with no common multiple; use simulate"
        )
    return periods[0] * sp.ilcm(1, *(ratio.p for ratio in ratios))


def _rows(matrix: sp.Matrix) -> tuple[Vector, ...]:
    return tuple(map(tuple, matrix.tolist()))


def _renewal(stream: RenewalClaims, phases: bool) -> Arrivals:
    parts = traits.signed_parts(stream.sizes)
    weights = [ExpPoly.parse(weight, t) for weight, _, _ in parts]
    closed = [
        weight
        for weight in weights
        if weight is not None and not any(rate.has(sp.I) for rate in weight.orders())
    ]
    if (
        not phases
        or stream.after is not None
        or traits.rational_transform(stream.waits) is None
        or len(closed) < len(weights)
    ):
        sources = [
            Source(direction, law, (weight,), (sp.S.One,)) for weight, direction, law in parts
        ]
        if stream.after is not None:
            sources.append(Source(DOWN, stream.payments, (sp.S.One,), (sp.S.One,)))
        return Arrivals((sp.S.One,), ((sp.S.Zero,),), tuple(sources), renewal=stream)
    initial, rates = representation(stream.waits)
    exits = -rates * sp.ones(rates.rows, 1)
    start, clock, readings = _clock(closed)
    limits.within(
        "the number of phases", rates.rows * clock.rows, limits.PHASES, "use waits of a lower order"
    )
    if clock.rows > 1:
        initial = sp.kronecker_product(initial, start)
        rates = sp.kronecker_product(rates, sp.eye(clock.rows)) + sp.kronecker_product(
            sp.eye(rates.rows), clock
        )
    sources = [
        Source(
            direction, law, tuple(sp.expand(a * b) for a in exits for b in reading), tuple(initial)
        )
        for reading, (_, direction, law) in zip(readings, parts, strict=True)
    ]
    return Arrivals(tuple(initial), _rows(rates), tuple(sources))


def _clock(weights: list[ExpPoly]) -> tuple[sp.Matrix, sp.Matrix, list[sp.Matrix]]:
    """Return (start, W, readings) with weights[k](t) = start · exp(Wt) · readings[k], and readings that sum to ones.

    A weight that depends on the wait thus becomes a few more phases, which run alongside those of the wait.
    """
    orders = {sp.S.Zero: 1}
    for weight in weights:
        orders |= {rate: max(order, orders.get(rate, 0)) for rate, order in weight.orders().items()}
    keys = [(rate, power) for rate, order in orders.items() for power in range(order)]
    tables = [
        {(rate, power): a * factorial(power) for rate, power, a in weight} for weight in weights
    ]
    n = len(keys)
    clock = sp.Matrix(
        n, n, lambda i, j: keys[i][0] if i == j else int(keys[j] == (keys[i][0], keys[i][1] + 1))
    )
    change = basis_with_unit(sp.eye(n)[:, 0])
    inverse = 2 * sp.eye(n) - change
    start = sp.Matrix([[int(power == 0) for _, power in keys]])
    readings = [change * sp.Matrix([table.get(key, 0) for key in keys]) for table in tables]
    return start * inverse, change * clock * inverse, readings


def _markov(stream: MarkovClaims) -> Arrivals:
    quiet, marked = sp.Matrix(stream.D0), sp.Matrix(stream.D1)
    live = stream.live_phases
    # Each independent row of D1 is one way to restart, and so one set of poles in the equation.
    exits, restarts = marked.extract(live, live).rank_decomposition(simplify=True)
    sources = []
    for k in range(restarts.rows):
        total = sp.Add(*restarts[k, :])
        scale = total if total.is_positive else sp.S.One
        for weight, direction, law in traits.signed_parts(stream.sizes):
            sources.append(
                Source(
                    direction,
                    law,
                    tuple(exits[:, k] * weight * scale),
                    tuple(restarts[k, :] / scale),
                )
            )
    return Arrivals(
        tuple(stream.initial[i] for i in live), _rows(quiet.extract(live, live)), tuple(sources)
    )
