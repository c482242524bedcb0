"""Merge independent streams of jumps into one chain of phases with its jumps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import factorial
from typing import NamedTuple

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation import limits
from ..foundation.errors import Unsupported
from ..foundation.variables import t
from ..laws import traits
from ..laws.law import DOWN, UP, Law
from ..laws.representation import basis_with_unit, representation
from .arrivals import Age, Arrivals, Jump, Season, Vector, unit_vector
from .streams import (
    STATIONARY,
    Gains,
    LevyClaims,
    MarkovClaims,
    PoissonStream,
    RenewalClaims,
    Stream,
)

_FEWER_PHASES = "use waits of a lower order"


def merged_streams(streams: Sequence[Stream]) -> Arrivals:
    """Return all streams as one process. Renewal waits get phases if they can."""
    arrivals = _with_independent(_phase_process(streams), streams)
    arrivals.streams.extend(streams)
    return arrivals


def by_age(stream: RenewalClaims) -> Arrivals:
    """Return renewal claims with the time since the last one as their clock."""
    certain = (sp.S.One,)
    jumps = [
        Jump(direction, law, (weight,), certain)
        for weight, direction, law in traits.signed_parts(stream.sizes)
    ]
    if stream.payments is not None:
        jumps.append(Jump(DOWN, stream.payments, certain, certain))
    return Arrivals(certain, ((sp.S.Zero,),), tuple(jumps), Age(stream))


def _phase_process(streams: Sequence[Stream]) -> Arrivals:
    """Return the one stream that has a memory, or else a single phase without jumps."""
    with_memory = [each for each in streams if isinstance(each, RenewalClaims | MarkovClaims)]
    if not with_memory:
        return Arrivals((sp.S.One,), ((sp.S.Zero,),))
    if len(with_memory) > 1:
        raise Unsupported(
            "a model can have one stream of renewal or Markov claims; "
            "merge them with markov_arrivals"
        )
    (stream,) = with_memory
    if isinstance(stream, MarkovClaims):
        arrivals = _markov(stream)
    else:
        arrivals = _by_phases(stream) or by_age(stream)
    if arrivals.clock is not None and len(streams) > 1:
        raise Unsupported(
            "waits without a rational transform cannot be solved with a second stream; use simulate"
        )
    limits.within("the number of phases", arrivals.size, limits.PHASES, _FEWER_PHASES)
    return arrivals


def _with_independent(base: Arrivals, streams: Sequence[Stream]) -> Arrivals:
    """Add the Poisson and Lévy streams, which come alike in every phase and leave it as it is."""
    units = [unit_vector(phase, base.size) for phase in range(base.size)]
    jumps = list(base.jumps)
    intensity = sp.S.Zero
    periods = []
    for stream in streams:
        if isinstance(stream, LevyClaims):
            jumps += [Jump(DOWN, stream.process, unit, unit) for unit in units]
        elif isinstance(stream, PoissonStream) and stream.intensity != 0:
            jumps += _poisson_jumps(stream, units)
            intensity += stream.intensity
            if stream.period is not None:
                periods.append(stream.period)

    switching = [list(row) for row in base.switching]
    for phase, row in enumerate(switching):
        row[phase] -= intensity
    possible = [jump for jump in jumps if jump.can_come]
    clock = base.clock
    if periods:
        clock = Season(common_period(periods))
    return Arrivals(base.initial, tuple(map(tuple, switching)), tuple(possible), clock)


def _poisson_jumps(stream: PoissonStream, units: Sequence[Vector]) -> Iterator[Jump]:
    for weight, direction, law in traits.signed_parts(stream.sizes):
        if isinstance(stream, Gains):
            direction = UP
        for unit in units:
            rates = tuple(stream.intensity * weight * entry for entry in unit)
            yield Jump(direction, law, rates, unit)


def common_period(periods: list[sp.Expr]) -> sp.Expr:
    """Return the least time in which each of the periods goes round a whole number of times."""
    ratios = [sp.nsimplify(period / periods[0]) for period in periods]
    if not all(ratio.is_Rational for ratio in ratios):
        raise Unsupported(
            f"the intensities have periods {periods} with no common multiple; use simulate"
        )
    return periods[0] * sp.ilcm(1, *(ratio.p for ratio in ratios))


def _rows(matrix: sp.Matrix) -> tuple[Vector, ...]:
    return tuple(map(tuple, matrix.tolist()))


def _by_phases(stream: RenewalClaims) -> Arrivals | None:
    """Return renewal claims as a chain of phases, if the waits and the weights allow it."""
    laws = [law for law in (stream.waits, stream.first_wait) if isinstance(law, Law)]
    if stream.after is not None or any(traits.rational_transform(law) is None for law in laws):
        return None
    parts = traits.signed_parts(stream.sizes)
    weights = []
    for weight, _, _ in parts:
        terms = ExpPoly.parse(weight, t)
        if terms is None or any(rate.has(sp.I) for rate in terms.orders()):
            return None
        weights.append(terms)

    # A first wait of its own has further phases, to which no claim leads back.
    starts, blocks = zip(*map(representation, laws), strict=True)
    switching = sp.diag(*blocks)
    restart = starts[0].row_join(sp.zeros(1, switching.rows - starts[0].cols))
    initial = sp.zeros(1, switching.rows - starts[-1].cols).row_join(starts[-1])
    exits = -switching * sp.ones(switching.rows, 1)
    timer = _timer(weights)
    size = switching.rows * timer.rates.rows
    limits.within("the number of phases", size, limits.PHASES, _FEWER_PHASES)
    if timer.rates.rows > 1:
        restart = sp.kronecker_product(restart, timer.start)
        initial = sp.kronecker_product(initial, timer.start)
        of_wait = sp.kronecker_product(switching, sp.eye(timer.rates.rows))
        of_timer = sp.kronecker_product(sp.eye(switching.rows), timer.rates)
        switching = of_wait + of_timer

    jumps = []
    for reading, (_, direction, law) in zip(timer.readings, parts, strict=True):
        rates = tuple(sp.expand(rate * share) for rate in exits for share in reading)
        jumps.append(Jump(direction, law, rates, tuple(restart)))
    arrivals = Arrivals(tuple(initial), _rows(switching), tuple(jumps))
    if stream.first_wait == STATIONARY:
        return replace(arrivals, initial=arrivals.stationary)
    return arrivals


class _Timer(NamedTuple):
    """Weight k after a wait t is start · exp(rates · t) · readings[k]; the readings sum to ones."""

    start: sp.Matrix
    rates: sp.Matrix
    readings: list[sp.Matrix]


def _timer(weights: list[ExpPoly]) -> _Timer:
    """Turn weights that depend on the wait into a few phases, which run beside the wait's own."""
    orders = {sp.S.Zero: 1}
    for weight in weights:
        for rate, order in weight.orders().items():
            orders[rate] = max(order, orders.get(rate, 0))
    # One phase for each term t^power e^(rate t) / power!, in Jordan form.
    terms = [(rate, power) for rate, order in orders.items() for power in range(order)]
    size = len(terms)
    jordan = sp.diag(*(rate for rate, _ in terms))
    for place, (_, power) in enumerate(terms):
        if power:
            jordan[place - 1, place] = 1
    start = sp.Matrix([[int(power == 0) for _, power in terms]])

    change = basis_with_unit(sp.eye(size)[:, 0])
    inverse = 2 * sp.eye(size) - change
    readings = []
    for weight in weights:
        amplitudes = {(rate, power): a * factorial(power) for rate, power, a in weight}
        readings.append(change * sp.Matrix([amplitudes.get(term, 0) for term in terms]))
    return _Timer(start * inverse, change * jordan * inverse, readings)


def _markov(stream: MarkovClaims) -> Arrivals:
    live = stream.live_phases
    switching = sp.Matrix(stream.D0).extract(live, live)
    rates, restarts = _ways_to_restart(sp.Matrix(stream.D1).extract(live, live))
    jumps = []
    for way in range(restarts.rows):
        total = sp.Add(*restarts[way, :])
        restart = tuple(restarts[way, :] / total)
        for weight, direction, law in traits.signed_parts(stream.sizes):
            jumps.append(Jump(direction, law, tuple(rates[:, way] * weight * total), restart))
    initial = tuple(stream.initial[phase] for phase in live)
    return Arrivals(initial, _rows(switching), tuple(jumps))


def _ways_to_restart(marked: sp.Matrix) -> tuple[sp.Matrix, sp.Matrix]:
    """Factor D1 into rates and as few rows as can be, since each brings its own poles.

    Every row has a positive sum, so that it can be scaled to the law of the next phase.
    """
    rates, rows = marked.rank_decomposition(simplify=True)
    if all(sp.Add(*rows[way, :]).is_positive for way in range(rows.rows)):
        return rates, rows
    # Rows of D1 itself always qualify.
    columns, weights = marked.T.rank_decomposition(simplify=True)
    return weights.T, columns.T
