"""From a typed generator to the model that has it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import reduce

import sympy as sp

from ..calculus.factoring import factorise
from ..calculus.linear_terms import Function, Term, linear_terms
from ..foundation import limits
from ..foundation.arguments import holds, shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.typed import holds_floats, in_x, listed, meant_by, variable_of
from ..foundation.variables import t, x
from ..laws.empirical import Empirical
from ..laws.families import Degenerate
from ..laws.law import DOWN, UP, Law
from ..laws.measure import Measure
from ..laws.mixture import Mixture, TwoSided
from ..laws.rational import Erlang, Hypoexponential, PhaseType
from ..numerics.balls import vanishes_everywhere
from ..numerics.floats import as_double
from .model import Model
from .motion import Motion
from .regimes import regime_switching
from .streams import Claims, Gains, LevyClaims, MarkovClaims, RenewalClaims, StableNoise, Stream
from .typed_jumps import TypedJump, drift_of, intensity_of, jumps_of, stable_noise

#: With floats, the rates of a row count as balanced if they are so to this share of their size.
_BALANCE = 1e-12

#: The direction and the measure of a kind of jump.
_Kind = tuple[int, Measure]


def from_generator(expression: object, function: object, level: object = 0) -> Model:
    """Return the model whose generator sends `function` to `expression`.

    That is ½σ²(x) f″(x) + μ(x) f′(x), plus λ ∫ (f(x ∓ y) - f(x)) q(y) dy for each kind of claim or
    gain. Known densities become their laws, and one of infinite mass a subordinator.

    Parameters
    ----------
    expression
        The generator applied to `function`. A list has one for each phase, and phases that move
        differently become regimes. The model starts in the first.
    function
        An undefined function of the surplus, such as ``f(x)``, or a list of them.
    level
        The ruin level. An integral may stop there, as in ``Integral(..., (y, 0, x - level))``.

    Examples
    --------
    >>> f = sp.Function("f")
    >>> jumps = sp.Integral((f(x - y) - f(x)) * 2 * sp.exp(-2 * y), (y, 0, sp.oo))
    >>> rs.from_generator(3 * f(x).diff(x) + 5 * jumps, f(x))
    Model(drift=3, jumps=[Claims(intensity=5, sizes=Exponential(rate=2))])
    """
    expressions = listed("expression", expression, limits.PHASES)
    calls = listed("function", function, limits.PHASES)
    variable = variable_of("function", calls)
    functions = [call.func for call in calls]
    if len(set(functions)) != len(expressions) or len(functions) != len(expressions):
        raise ModelError(
            f"expression has {len(expressions)} entries, and function has {len(set(functions))} "
            "different ones; give one of each for every phase"
        )
    exact_level = in_x("level", level, variable)
    rows = []
    for given, own in zip(expressions, functions, strict=True):
        exact = in_x("expression", given, variable, [t])
        rows.append(_Row(linear_terms(exact, functions), own, exact_level, holds_floats(given)))
    motion, *others = (row.motion for row in rows)
    if all(_are_alike(motion, other) for other in others):
        with suppress(_NoOneStream):
            return _model(motion, _streams(rows, functions), exact_level)
    return _as_regimes(rows, functions, exact_level)


class _NoOneStream(Exception):
    """The jumps that follow the phases are not one stream of renewal or Markov claims."""


class _Row:
    """The generator in one phase.

    Attributes
    ----------
    switching
        The factor of each function at x.
    rates
        For each kind of jump, its rate into each phase.
    """

    def __init__(self, terms: list[Term], own: Function, level: sp.Expr, is_rounded: bool) -> None:
        self.own = own
        self.is_rounded = is_rounded
        self.switching: dict[Function, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        self.rates: dict[_Kind, dict[Function, sp.Expr]] = defaultdict(dict)
        self._by_order = {1: sp.S.Zero, 2: sp.S.Zero}
        self._stable: list[StableNoise] = []
        by_integral: dict[sp.Expr, list[Term]] = defaultdict(list)
        for term in terms:
            _check(term)
            if term.ranges:
                by_integral[term.ranges[0].variable].append(term)
            else:
                self._add_plain(term)
        jumps = []
        for group in by_integral.values():
            found, plain = jumps_of(group, own, level)
            jumps += found
            for term in plain:
                self._add_plain(term)
        self._add_jumps(jumps)
        self._balance()

    @property
    def motion(self) -> Motion:
        return Motion(self._by_order[1], 2 * self._by_order[2], stable=tuple(self._stable))

    def _add_plain(self, term: Term) -> None:
        assert term.function is not None
        shift = sp.expand(term.argument - x)
        if shift == 0 and term.order == 0:
            self.switching[term.function] += term.factor
        elif shift == 0 and term.order <= 2 and term.function == self.own:
            self._by_order[term.order] += term.factor
        elif term.order == 0 and not shift.has(x):
            direction = DOWN if shift.could_extract_minus_sign() else UP
            self._add_rate((direction, Degenerate(direction * shift)), term.function, term.factor)
        else:
            raise term.not_understood(
                "a generator has the first two derivatives of its own phase at x, and values at "
                "x plus a jump. rs.idsolve takes more general equations"
            )

    def _add_rate(self, kind: _Kind, function: Function, rate: sp.Expr) -> None:
        self.rates[kind][function] = self.rates[kind].get(function, 0) + rate

    def _add_jumps(self, jumps: Sequence[TypedJump]) -> None:
        # If there is one integral, the terms without one give its mass.
        is_alone = len(jumps) == 1 and not jumps[0].is_compensated
        implied = -self._total if is_alone else None
        for jump in jumps:
            noise = stable_noise(jump)
            if noise is not None:
                self._stable.append(noise)
                continue
            self._by_order[1] += drift_of(jump)
            rate, measure = intensity_of(jump, implied)
            if self.is_rounded and rate.is_number and not rate.is_Rational:
                rate = meant_by(float(as_double(rate)))
            self._add_rate((jump.direction, measure), jump.function, rate)
            if jump.is_compensated and isinstance(measure, Law):
                self.switching[self.own] -= rate

    @property
    def _summands(self) -> list[sp.Expr]:
        """What the terms make of the constant one."""
        finite = [rates for (_, law), rates in self.rates.items() if isinstance(law, Law)]
        return [*self.switching.values(), *(rate for rates in finite for rate in rates.values())]

    @property
    def _total(self) -> sp.Expr:
        return sp.Add(*self._summands)

    def _balance(self) -> None:
        total = self._total
        is_rounding = self.is_rounded and all(each.is_number for each in self._summands)
        if is_rounding:
            size = sum(abs(as_double(each)) for each in self._summands)
            is_rounding = abs(as_double(total)) <= _BALANCE * size
        if not is_rounding and not vanishes_everywhere(total):
            raise ModelError(
                f"expression must send a constant to zero, but leaves {shown(factorise(total))} "
                f"times {self.own(x)}. Each jump at the rate λ needs its term -λ f(x), and a "
                "discount belongs to the quantity"
            )
        self.switching[self.own] = sp.expand(self.switching[self.own] - total)


def _check(term: Term) -> None:
    if term.function is None:
        raise ModelError(
            f"the term {shown(term.source)} does not hold the function; a cost belongs to the "
            "quantity, and rs.idsolve takes a whole equation"
        )
    if len(term.ranges) > 1:
        raise term.not_understood("a generator has single integrals")


def _are_alike(first: Motion, second: Motion) -> bool:
    gaps = (first.drift - second.drift, first.variance - second.variance)
    return first.stable == second.stable and all(map(vanishes_everywhere, gaps))


def _model(motion: Motion, streams: Iterable[Stream], level: sp.Expr) -> Model:
    return Model(motion.drift, _volatility(motion.variance), [*streams, *motion.stable], level)


def _as_regimes(rows: Sequence[_Row], functions: Sequence[Function], level: sp.Expr) -> Model:
    """Return the model that has a regime for each phase."""
    models = []
    switching = sp.zeros(len(rows))
    claims = {}
    for i, row in enumerate(rows):
        own = {kind: rates[row.own] for kind, rates in row.rates.items() if row.own in rates}
        models.append(_model(row.motion, _independent_streams(own), level))
        for j, target in enumerate(functions):
            if j == i:
                continue
            jumps = {kind: rates[target] for kind, rates in row.rates.items() if target in rates}
            switching[i, j] = row.switching[target] + sp.Add(*jumps.values())
            switching[i, i] -= switching[i, j]
            if switching[i, j].has(x, t) or (jumps and row.switching[target] != 0):
                raise Unsupported(
                    f"the change from {row.own} to {target} must have a constant rate, and bring a "
                    "jump always or never; rs.idsolve solves the equations of other processes"
                )
            if jumps:
                claims[i, j] = _law_of(jumps)
    return regime_switching(models, switching, [1] + [0] * (len(rows) - 1), claims)


def _law_of(rates: dict[_Kind, sp.Expr]) -> object:
    """Return the law of a claim, or of a claim or a gain, for kinds that come at these rates."""
    losses = {law: rate for (way, law), rate in rates.items() if way == DOWN}
    gains = {law: rate for (way, law), rate in rates.items() if way == UP}
    if not gains:
        return _mixed(losses)
    share = factorise(sp.Add(*gains.values()) / sp.Add(*rates.values()))
    return TwoSided(share, _mixed(gains), _mixed(losses or gains))


def _volatility(variance: sp.Expr) -> sp.Expr:
    if not holds(variance, strict=False):
        raise ModelError(
            f"expression has the factor {shown(variance / 2)} on the second derivative; "
            "that is half a variance, and cannot be negative"
        )
    positive = sp.Dummy(positive=True)
    root = sp.sqrt(sp.factor_terms(variance.xreplace({x: positive})))
    return root.xreplace({positive: x})


def _streams(rows: Sequence[_Row], functions: Sequence[Function]) -> Iterator[Stream]:
    """Yield the stream that follows the phases, and those that come alike in all of them."""
    size = len(rows)
    quiet = sp.Matrix([[row.switching[f] for f in functions] for row in rows])
    marked = {}
    independent: dict[_Kind, sp.Expr] = {}
    for kind in dict.fromkeys(kind for row in rows for kind in row.rates):
        rates = sp.Matrix([[row.rates.get(kind, {}).get(f, 0) for f in functions] for row in rows])
        if all(map(vanishes_everywhere, rates - rates[0, 0] * sp.eye(size))):
            independent[kind] = rates[0, 0]
        elif isinstance(kind[1], Law):
            marked[kind] = rates
        else:
            raise _NoOneStream
    for (_, measure), rate in independent.items():
        if isinstance(measure, Law):
            quiet += rate * sp.eye(size)
    if marked:
        yield _phase_stream(quiet.expand(), marked)
    yield from _independent_streams(independent)


def _independent_streams(rates: dict[_Kind, sp.Expr]) -> Iterator[Stream]:
    for direction, kind in ((DOWN, Claims), (UP, Gains)):
        own = {measure: rate for (way, measure), rate in rates.items() if way == direction}
        atoms = {law: rate for law, rate in own.items() if isinstance(law, Degenerate)}
        for measure, rate in own.items():
            if not isinstance(measure, Law):
                yield LevyClaims(measure)  # type: ignore[arg-type]
            elif measure not in atoms and rate != 0:
                yield kind(rate, measure)
        if atoms:
            yield kind(sp.Add(*atoms.values()), _mixed(atoms))


def _mixed(weights: dict[Degenerate, sp.Expr] | dict[Measure, sp.Expr]) -> object:
    """Return the mixture of laws in proportion to their weights."""
    if len(weights) == 1:
        return next(iter(weights))
    total = sp.Add(*weights.values())
    shares = [factorise(weight / total) for weight in weights.values()]
    values = [law.value for law in weights if isinstance(law, Degenerate)]
    is_sample = len(values) == len(shares) and all(each.is_Rational for each in (*values, *shares))
    if not is_sample or len(shares) <= limits.LAW_ORDER:
        return Mixture(shares, list(weights))
    count = reduce(sp.ilcm, (share.q for share in shares))
    limits.within("the common denominator of the atoms", count, limits.ATOMS, "use rs.Empirical")
    pairs = zip(values, shares, strict=True)
    return Empirical([float(value) for value, share in pairs for _ in range(int(share * count))])


def _phase_stream(quiet: sp.Matrix, marked: dict[_Kind, sp.Matrix]) -> Stream:
    """Return the jumps that come with the phases. All of them must share one law."""
    total = sum(marked.values(), sp.zeros(quiet.rows))
    place = next(k for k, rate in enumerate(total) if rate != 0)
    shares = {kind: factorise(rates[place] / total[place]) for kind, rates in marked.items()}
    gaps = (gap for kind, rates in marked.items() for gap in rates - shares[kind] * total)
    has_losses = any(direction == DOWN for direction, _ in marked)
    is_steady = not (total + quiet).has(x, t) and not total.has(x, t)
    if not (has_losses and is_steady and all(map(vanishes_everywhere, gaps))):
        raise _NoOneStream
    sizes = _law_of(shares)
    first = [1] + [0] * (quiet.rows - 1)
    if total[:, 1:].is_zero_matrix:
        return RenewalClaims(_waits(quiet, first), sizes)
    return MarkovClaims(quiet, total.applyfunc(factorise), sizes, first)


def _waits(quiet: sp.Matrix, first: list[int]) -> Law:
    """Return the time to leave the phases from the first; by its stages, if they come in turn."""
    stages = Hypoexponential([-rate for rate in quiet.diagonal()])
    in_turn = sp.diag(*quiet.diagonal())
    for phase, rate in enumerate(stages.rates[:-1]):
        in_turn[phase, phase + 1] = rate
    if not all(map(vanishes_everywhere, quiet - in_turn)):
        return PhaseType(first, quiet)
    if len(set(stages.rates)) == 1:
        return Erlang(quiet.rows, stages.rates[0])
    return stages
