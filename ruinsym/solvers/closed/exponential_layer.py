"""The general solution for constant coefficients: exponentials, and a particular solution."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from math import comb, factorial
from typing import NamedTuple, Self

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly, exponent, real_part
from ...calculus.named import Named, Real
from ...calculus.polynomials import AtRoots
from ...calculus.real_form import in_real_shapes, real_form
from ...calculus.tidying import factored_sum, is_huge, tidy
from ...equations.first_order import (
    Average,
    Component,
    FirstOrder,
    OfPhase,
    SystemRow,
    View,
    view_of,
)
from ...equations.growth import endless_cost
from ...equations.layers import Layer
from ...equations.long_run import Fate, Trend, fates
from ...foundation.arguments import shown
from ...foundation.errors import Divergent
from ...foundation.variables import s, x
from ...laws.law import DOWN, UP
from ...models.arrivals import Age, Vector
from ...numerics.arithmetic import Arithmetic, Exact, Number, Row
from ...numerics.balls import vanishes
from ...numerics.exponential_sum import Term
from .general_solution import LayerSolution, State, add_to
from .particular import Particular
from .spectrum import Root, Spectrum


class Kept(NamedTuple):
    """A root whose solutions are used, and the end of the layer at which they are largest."""

    root: Root
    anchor: sp.Expr


class Mode(NamedTuple):
    """A term with an amplitude for each view, and the column of its unknown, if it has one."""

    column: int | None
    term: Term


class ExponentialLayer(LayerSolution):
    """Each exponential is anchored where it is largest. On an unbounded layer none may grow.

    `forcing` is the cost in each phase.
    """

    def __init__(
        self,
        system: FirstOrder,
        layer: Layer,
        spectrum: Spectrum,
        forcing: list[ExpPoly],
    ) -> None:
        self.system = system
        self.layer = layer
        self.spectrum = spectrum
        self.forcing = forcing
        self._by_view: dict[Hashable, sp.Expr] = {}
        self._named: dict[Hashable, AtRoots] = {}
        if layer.open_side is not None:
            self._check_growth()
        self.kept = self._kept()
        self.size = sum(self._count_unknowns(root) for root, _ in self.kept)
        self.particular = Particular(system, spectrum, forcing)

    def _kept(self) -> list[Kept]:
        layer = self.layer
        roots = self.spectrum.roots
        left = self.spectrum.left
        zero = self.spectrum.zero
        kept = []
        if layer.open_side != DOWN:
            kept += [Kept(root, layer.lower) for root in reversed(roots[:left])]
        if layer.open_side != UP:
            kept += [Kept(root, layer.upper) for root in roots[left:]]
        if zero is None:
            return kept
        if layer.open_side is None:
            kept.append(Kept(zero, layer.lower))
        elif any(fate.trend is not Trend.ESCAPES for fate in self._fates):
            # A second root at zero would give a term linear in x, which no bounded cost sustains.
            kept.append(Kept(replace(zero, multiplicity=1), layer.origin))
        return kept

    @cached_property
    def _fates(self) -> list[Fate]:
        side = self.layer.open_side
        return [] if side is None else fates(self.system.equation, side)

    def from_lower_end(self) -> Self:
        """Return the same solutions as a reader wants them, with no thought of overflow."""
        unscaled = copy(self)
        unscaled.kept = [Kept(root, self.layer.origin) for root, _ in self.kept]
        return unscaled

    @cached_property
    def _components(self) -> list[Component]:
        return self.system.components(self.layer)

    @cached_property
    def _rows(self) -> dict[Component, SystemRow]:
        return self.system.rows(self.layer)

    def _count_unknowns(self, root: Root) -> int:
        """At a root that is not regular, every component is an unknown polynomial."""
        if root.is_regular:
            return root.multiplicity
        return root.multiplicity * len(self._components)

    def _check_growth(self) -> None:
        assumed = self.system.equation.assumed
        side = self.layer.open_side
        assert side is not None
        left = self.spectrum.left
        growing = self.spectrum.roots[left:] if side == UP else self.spectrum.roots[:left][::-1]
        endless = {
            phase: trend
            for phases, trend in self._fates
            for phase in phases
            if trend is not Trend.RETURNS
        }
        if isinstance(self.layer.arrivals.clock, Age):
            # The costs are then those of the parts of a wait.
            endless = {
                cost: trend for trend in endless.values() for cost in range(len(self.forcing))
            }
        rates = {
            (rate, endless.get(phase))
            for phase, cost in enumerate(self.forcing)
            for rate, _, amplitude in cost
            if not vanishes(amplitude)
        }
        for rate, trend in rates:
            speed = side * real_part(rate)
            if trend is not None and assumed.compare(speed, usual=-1) >= 0:
                raise endless_cost(trend)
            if not growing or assumed.known(speed) in (0, -1):
                continue
            if assumed.compare(side * growing[0].expr, speed) <= 0:
                remedy = " or add a barrier" if side == UP else ", or cap the cost"
                raise Divergent(
                    f"the cost grows like exp({shown(rate * x)}), and its expected value grows "
                    "faster than the discount and the chance of ruin bring it down; raise the "
                    f"discount{remedy}"
                )

    # The terms

    def _modes(self, arithmetic: Arithmetic, views: Sequence[View]) -> list[Mode]:
        """Return every term of the general solution, as seen in each view."""
        columns: list[list[Term]] = []
        for place, (root, end) in enumerate(self.kept):
            anchor = arithmetic(end)
            if not root.is_regular:
                columns += self._free_terms(arithmetic, views, root, anchor)
                continue
            rate = root.value(arithmetic)
            derivatives = self.amplitudes(arithmetic, place, views)
            for order in range(root.multiplicity):
                terms = []
                for k, amplitudes in enumerate(derivatives[: order + 1]):
                    if k:
                        amplitudes = [amplitude * comb(order, k) for amplitude in amplitudes]
                    terms.append(Term(amplitudes, rate, anchor, order - k))
                columns.append(terms)

        modes = [Mode(column, term) for column, terms in enumerate(columns) for term in terms]
        return [*modes, *self._modes_of(self.particular, None, arithmetic, views)]

    def amplitudes(
        self, arithmetic: Arithmetic, place: int, views: Sequence[View]
    ) -> list[list[Number]]:
        """Return what each view makes of the eigenvector at one of the roots that are kept.

        At a multiple root, the derivatives of that in s follow.
        """
        root = self.kept[place].root
        at_root: Callable[[sp.Expr], Number] = arithmetic.at({s: root.value(arithmetic)})
        if isinstance(arithmetic, Exact):
            at_root = partial(self._exactly, root)
        orders = range(root.multiplicity)
        return [[at_root(self._seen(view, root, order)) for view in views] for order in orders]

    def _exactly(self, root: Root, function: sp.Expr) -> sp.Expr:
        """Return a function of s at a root; a long one, as of many regimes, by a name."""
        if root.family is None or not isinstance(root.expr, Named) or not is_huge(function):
            return function.xreplace({s: root.expr})
        key = (root.family, function)
        if key not in self._named:
            self._named[key] = AtRoots(len(self._named) + 1, function, root.family)
        return self._named[key].names[root.index]

    @staticmethod
    def _modes_of(
        particular: Particular, column: int | None, arithmetic: Arithmetic, views: Sequence[View]
    ) -> Iterator[Mode]:
        for number, view in enumerate(views):
            for rate, power, amplitude in particular.seen(view):
                amplitudes = [None] * len(views)
                amplitudes[number] = arithmetic(amplitude)
                yield Mode(column, Term(amplitudes, arithmetic(rate), 0, power))

    def _free_terms(
        self, arithmetic: Arithmetic, views: Sequence[View], root: Root, anchor: Number
    ) -> Iterator[list[Term]]:
        """Yield a term for each power of x in each component, at a root that is not regular."""
        rate = root.value(arithmetic)
        views = [self._in_components(view) for view in views]
        for power in range(root.multiplicity):
            for component in self._components:
                weights = [view.get(component, sp.S.Zero) / factorial(power) for view in views]
                yield [Term(list(map(arithmetic, weights)), rate, anchor, power)]

    def _in_components(self, view: View) -> View:
        """Write the slope of a phase without noise, which is no component, by its equation."""
        written: View = {}
        for component, weight in view.items():
            if isinstance(component, Average) or component in self._rows:
                add_to(written, component, weight)
                continue
            row = self._rows[OfPhase(component.phase)]
            for other, entry in row.entries.items():
                add_to(written, other, weight * entry / row.mass)
        return written

    def _seen(self, view: View, root: Root, order: int) -> sp.Expr:
        key = (root.vector, order, *view.items())
        if key not in self._by_view:
            if order:
                self._by_view[key] = self._seen(view, root, order - 1).diff(s)
            else:
                self._by_view[key] = self.spectrum.seen(view, root.vector)
        return self._by_view[key]

    # What the matching asks

    def state(self, arithmetic: Arithmetic, point: sp.Expr, names: Sequence[Component]) -> State:
        found: State = {name: {} for name in names}
        place = arithmetic(point)
        for column, term in self._modes(arithmetic, [{name: sp.S.One} for name in names]):
            is_at_anchor = column is not None and term.anchor is place
            if is_at_anchor and term.power:
                continue
            shape = None if is_at_anchor else shape_of(arithmetic, term, place)
            for name, amplitude in zip(names, term.amplitude, strict=True):
                if amplitude is not None:
                    add_to(found[name], column, amplitude if is_at_anchor else amplitude * shape)
        if isinstance(arithmetic, Exact):
            for row in found.values():
                row.update({column: real_form(value) for column, value in row.items()})
        return found

    def constraints(self, arithmetic: Arithmetic) -> list[Row]:
        """Return, for each root that is not regular, the system on its unknown polynomials."""
        found: list[Row] = []
        first = 0
        for root, _ in self.kept:
            if not root.is_regular:
                found += self._system_at(arithmetic, root, first)
                if root.family is None:
                    found += self._nothing_after_escape(arithmetic, first)
            first += self._count_unknowns(root)
        return found

    def _nothing_after_escape(self, arithmetic: Arithmetic, first: int) -> Iterator[Row]:
        """Yield that the constant is zero in each class of phases in which the surplus escapes."""
        for phases, trend in self._fates:
            if trend is Trend.ESCAPES:
                column = first + self._components.index(OfPhase(phases[0]))
                yield {column: arithmetic.rational(1)}, arithmetic.rational(0)

    def _system_at(self, arithmetic: Arithmetic, root: Root, first: int) -> Iterator[Row]:
        """Yield (entries - root · mass) cₖ = mass · cₖ₊₁, for the coefficients cₖ of xᵏ / k!."""
        rate = root.value(arithmetic)
        width = len(self._components)
        for power in range(root.multiplicity):
            start = first + power * width
            columns = {component: start + k for k, component in enumerate(self._components)}
            for component, (mass, entries, _) in self._rows.items():
                row = {columns[other]: arithmetic(entry) for other, entry in entries.items()}
                add_to(row, columns[component], -rate * arithmetic(mass))
                if power + 1 < root.multiplicity:
                    row[columns[component] + width] = -arithmetic(mass)
                yield row, arithmetic.rational(0)

    def terms(
        self, arithmetic: Arithmetic, coefficients: Sequence[Number], weights: Vector
    ) -> list[Term]:
        terms = []
        for column, term in self._modes(arithmetic, [view_of(weights)]):
            (amplitude,) = term.amplitude
            if column is not None:
                amplitude = amplitude * coefficients[column]
            terms.append(term._replace(amplitude=amplitude))
        return terms

    def function(
        self, arithmetic: Arithmetic, coefficients: Sequence[Number], weights: Vector
    ) -> Callable[[Number], Number]:
        terms = self.terms(arithmetic, coefficients, weights)

        def value(point: Number) -> Number:
            parts = (term.amplitude * shape_of(arithmetic, term, point) for term in terms)
            return sum(parts, arithmetic.rational(0))

        return value

    def formula(self, coefficients: Sequence[sp.Expr], weights: Vector) -> sp.Expr:
        amplitudes = amplitudes_by_shape(self.terms(Exact(), coefficients, weights))
        total = factored_sum({shape: tidy(amplitude) for shape, amplitude in amplitudes.items()})
        if self._may_oscillate or total.has(sp.I):
            return Real(total)
        return total

    @property
    def _may_oscillate(self) -> bool:
        """On each side the root nearest zero is real, so a conjugate pair needs three there."""
        on_the_left = 0 if self.layer.open_side == DOWN else self.spectrum.left
        if self.spectrum.returns:
            on_the_left += sum(root.family is None for root, _ in self.kept)
        return max(on_the_left, len(self.kept) - on_the_left) > 2 or self._has_named_rates

    @property
    def _has_named_rates(self) -> bool:
        rates = [rate for cost in self.forcing for rate in cost.orders()]
        rates += [channel.rate for channel in self.system.channels]
        return any(rate.has(Named) for rate in rates)


def shape_of(arithmetic: Arithmetic, term: Term, point: Number) -> Number:
    """Return a term without its amplitude."""
    distance = point - term.anchor
    if isinstance(arithmetic, Exact):
        growth = arithmetic.exp(exponent(term.rate, distance))
    else:
        growth = arithmetic.exp(term.rate * distance)
    return growth * distance**term.power if term.power else growth


def amplitudes_by_shape(terms: Iterable[Term]) -> dict[sp.Expr, sp.Expr]:
    """Return the sum of exact terms by their functions of x, with conjugate ones as waves."""
    exact = Exact()
    grouped: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for term in terms:
        grouped[shape_of(exact, term, x)].append(term.amplitude)
    return in_real_shapes({shape: sp.Add(*parts) for shape, parts in grouped.items()})
