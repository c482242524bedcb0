"""Moments of the time of ruin and of dividends: each order has the ones below it in its costs."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import ClassVar

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.named import plain
from ..equations.assemble import assemble
from ..equations.chain import Chain
from ..equations.cost_equation import CostEquation, Letters
from ..equations.long_run import Fate, Trend, fates, mean_outflow, of_class, trend
from ..equations.statements import unknowns
from ..foundation.errors import Divergent, Unsupported
from ..foundation.variables import x, y
from ..laws.law import DOWN, Law
from ..models.arrivals import Age, ByPhase, Vector, times
from ..models.boundaries import EndCosts
from ..models.generator import Generator
from ..quantities.catalogue import at_ruin, of_dividends
from ..quantities.costs import Costs
from ..solvers.dispatch import Methods, closed_form, solve_equation
from ..solvers.forms import Answer, ClosedForm, Kind, Numerical, Piece, Record, joined
from ..solvers.method import Declined, Method, first_answer, required
from ..solvers.spectral.method import solve_chain_on_mesh, why_not_spectral
from ..solvers.spectral.numeric_equation import at_clock_rate
from .compaction import compact
from .plan import Plan


@dataclass(frozen=True)
class Moments(Plan):
    """The recursion up to `order`. A subclass says what the costs of each link are."""

    generator: Generator
    order: int
    assumed: Assumptions
    letter: str
    #: The order of the first link.
    lowest: ClassVar[int]

    @abstractmethod
    def costs(self, order: int, earlier: Sequence[Vector]) -> Costs:
        """Return the costs of one order, given the moments below it in each phase."""

    @property
    @abstractmethod
    def may_be_closed(self) -> bool:
        """Whether a closed form of one link can lead to one of the next."""

    @cached_property
    def first(self) -> CostEquation:
        return self._assembled(self.lowest, [])

    def _assembled(self, order: int, earlier: Sequence[Vector]) -> CostEquation:
        letters = Letters(f"{self.letter}_{order}")
        return assemble(self.generator, self.costs(order, earlier), self.assumed, letters)

    def link(self, earlier: Sequence[Vector]) -> CostEquation:
        """Return the next equation. The earlier moments are formulas, or functions by name."""
        if not earlier:
            return self.first
        number = len(earlier)
        equation = self._assembled(self.lowest + number, earlier)
        has_same_roots = equation.top.killing == self.first.top.killing
        letters = Letters(equation.letters.unknown, 0 if has_same_roots else number, number)
        return replace(equation, letters=letters)

    def answer(self, methods: Methods) -> Answer:
        attempts: list[Method[Moments, Answer]] = [Moments._on_mesh]
        if methods is Methods.BEST and self.may_be_closed:
            attempts.insert(0, Moments._closed)
        return required(first_answer(attempts, self))

    def _closed(self) -> ClosedForm | Declined:
        earlier: list[Vector] = []
        links = []
        while True:
            form = closed_form(self.link(earlier))
            if isinstance(form, Declined):
                return form
            if form.kind is Kind.INTEGRAL:
                return Declined("a formula with integrals is too long for the next equation")
            if self.lowest + len(earlier) == self.order:
                break
            links.append(form)
            phases = (compact(pieces, self.assumed) for pieces in form.phase_pieces)
            earlier.append(tuple(plain(joined(pieces)) for pieces in phases))
        pieces = compact(form.pieces, self.assumed)
        return replace(form, pieces=pieces, record=MomentsRecord(self, links, form.record))

    def _on_mesh(self) -> Numerical | Declined:
        links = []
        earlier: list[Vector] = []
        for _ in range(self.lowest, self.order + 1):
            links.append(self.link(earlier))
            earlier.append(tuple(function(x) for function in unknowns(links[-1])))
        chain = Chain(tuple(links), result=earlier[-1])
        return solve_chain_on_mesh(chain, MomentChainRecord(self, chain))


@dataclass(frozen=True)
class MomentsRecord(Record):
    """Every link had a closed form, and this is how the `last` was found."""

    plan: Moments
    earlier: Sequence[ClosedForm]
    last: Record


@dataclass(frozen=True)
class MomentChainRecord(Record):
    """The links were solved on a mesh."""

    plan: Moments
    chain: Chain


@dataclass(frozen=True)
class DifferentiationRecord(Record):
    """The `transform`, called `letter`, was differentiated `order` times in the `discount`."""

    transform: ClosedForm
    letter: str
    discount: sp.Symbol
    order: int


@dataclass(frozen=True)
class TimeMoments(Moments):
    """E[τⁿ; τ < ∞] solves 𝔄Mₙ + n Mₙ₋₁ = 0, and M₀ is the ruin probability."""

    lowest = 0

    def costs(self, order: int, earlier: Sequence[Vector]) -> Costs:
        if not earlier:
            return at_ruin(sp.S.One)
        return Costs(running=tuple(order * moment for moment in earlier[-1]))

    @property
    def may_be_closed(self) -> bool:
        return self.first.is_constant

    def answer(self, methods: Methods) -> Answer:
        if self.first.delay is not None and (declined := why_not_spectral(self.first)):
            raise declined.error()
        _check_finite(self.first, self.order)
        if methods is Methods.BEST and isinstance(self.generator.arrivals.clock, Age):
            return self._by_differentiation()
        return super().answer(methods)

    def _by_differentiation(self) -> ClosedForm:
        """A formula for such waits holds just after a claim only, so it is no running cost."""
        if trend(self.first) is not Trend.ESCAPES:
            if self.order > 1:
                raise Unsupported(
                    "for such waits, higher moments of the time of ruin need net profit; "
                    "use rs.simulate"
                )
            return required(closed_form(self._equation(Costs(running=sp.S.One), self.letter)))
        discount = sp.Dummy("delta", positive=True)
        equation = self._equation(at_ruin(sp.S.One, discount, "claim"), "m")
        transform = required(closed_form(equation))
        derivative = transform.expr.diff(discount, self.order).xreplace({discount: sp.S.Zero})
        record = DifferentiationRecord(transform, equation.letter, discount, self.order)
        return ClosedForm.of([Piece(equation.level, (-1) ** self.order * derivative)], record)

    def _equation(self, costs: Costs, letter: str) -> CostEquation:
        return assemble(self.generator, costs, self.assumed, Letters(letter))


def _check_finite(equation: CostEquation, order: int) -> None:
    """Raise if the long run makes this moment of the time of ruin infinite."""
    cannot_be_ruined = equation.red is not None and all(rate == 0 for rate in equation.red.rates)
    if equation.delay is not None and equation.delay.moment(order) is sp.oo:
        far_down = fates(at_clock_rate(equation, sp.S.Zero), DOWN)
        if any(fate.trend is Trend.ESCAPES for fate in far_down):
            raise Divergent(
                f"moment {order} of the time of ruin is infinite, because that of the delay is"
            )
    if cannot_be_ruined or equation.top.is_bounded:
        return
    for fate in fates(equation):
        _check_class(equation, fate, order)


def _check_class(equation: CostEquation, fate: Fate, order: int) -> None:
    """Do that for some phases in which the surplus stays for good."""
    top = of_class(equation.top, fate.phases)
    lasting = top.of_phases(top.arrivals.closed_classes[0])
    is_random = bool(lasting.arrivals.jumps) or any(each.is_noisy for each in lasting.motions)
    is_decided = top.is_constant or any(each.variance.has(x) for each in top.motions)
    if fate.trend is Trend.OSCILLATES and is_random and is_decided:
        raise Divergent(
            "the surplus has no drift in the long run, so ruin is certain but its mean time is "
            "infinite"
        )
    if not top.is_constant:
        return
    # Ruin against the drift needs one jump of the size of the distance travelled (Delbaen, 1990).
    needed = order + 1 if fate.trend is Trend.ESCAPES else order
    for jump in (lasting if fate.trend is Trend.ESCAPES else top).arrivals.jumps:
        if jump.direction != -fate.trend or not isinstance(jump.measure, Law):
            continue
        if jump.measure.moment(needed) is sp.oo and mean_outflow(top, equation.assumed).is_finite:
            raise Divergent(
                f"moment {order} of the time of ruin is infinite, because moment {needed} of the "
                "jumps is"
            )


@dataclass(frozen=True)
class DividendMoments(Moments):
    """E[Dⁿ] solves 𝔄Vₙ - nδVₙ + n · rate · Vₙ₋₁ = 0, and a lump y turns Dⁿ into (y + D)ⁿ."""

    discount: ByPhase
    lowest = 1

    def costs(self, order: int, earlier: Sequence[Vector]) -> Costs:
        if not earlier:
            return of_dividends(self.discount)
        pairs = zip(self.generator.payout, earlier[-1], strict=True)
        running = tuple(order * rate * moment for rate, moment in pairs)
        discount = times(order, self.discount)
        points = self.generator.after_lumps
        if all(point is None for point in points):
            return Costs(discount, running)

        lumps = []
        for point, *moments in zip(points, *earlier, strict=True):
            if point is None:
                lumps.append(sp.S.Zero)
                continue
            after = [sp.S.One, *(self._at(moment, point) for moment in moments)]
            terms = (comb(order, j) * y**j * after[order - j] for j in range(1, order + 1))
            lumps.append(sp.Add(*terms))
        return Costs(discount, running, at_upper=EndCosts(transfer=tuple(lumps)))

    def _at(self, moment: sp.Expr, point: sp.Expr) -> sp.Expr:
        """Return the value at a point, from the highest branch that has begun there."""
        if isinstance(moment, sp.Piecewise):
            branches = list(moment.args)
            while len(branches) > 1 and self.assumed.compare(point, branches[-2].cond.rhs) < 0:
                branches.pop()
            moment = branches[-1].expr
        return moment.xreplace({x: point})

    @property
    def _pays_a_rate(self) -> bool:
        return any(motion.payout != 0 for zone in self.generator.zones for motion in zone.motions)

    @property
    def may_be_closed(self) -> bool:
        """Special functions may be a constant in the next cost, but not a running one."""
        if isinstance(self.generator.arrivals.clock, Age):
            return False
        return self.first.is_constant or not self._pays_a_rate

    def answer(self, methods: Methods) -> Answer:
        pays_lumps = any(point is not None for point in self.generator.after_lumps)
        if self._pays_a_rate or pays_lumps:
            return super().answer(methods)
        return solve_equation(replace(self.first, letters=Letters(self.letter)))
