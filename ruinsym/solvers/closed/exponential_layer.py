"""The general solution on a layer with constant coefficients: exponentials, and a particular solution."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import comb, factorial
from typing import Any

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly, exponent, real_part
from ...calculus.laurent import laurent
from ...calculus.named import Named, Real
from ...calculus.real_form import assume_nonzero, in_real_shapes, real_form, rectangular
from ...calculus.tidying import factored_sum, tidy
from ...equations.first_order import Component, FirstOrder
from ...equations.growth import endless_cost
from ...equations.layers import Layer
from ...equations.long_run import Trend
from ...foundation.arguments import shown
from ...foundation.errors import Divergent
from ...foundation.variables import s, x
from ...models.arrivals import Vector
from ...numerics.arithmetic import Arithmetic, Exact, Row
from ...numerics.balls import vanishes
from ...numerics.exponential_sum import Term
from .matching import LayerSolution, State
from .spectrum import Root, Spectrum

#: The column of its unknown (None for a known term), and a term whose amplitude has one entry for each view.
Mode = tuple[int | None, Term]


class ExponentialLayer(LayerSolution):
    """Each exponential is anchored at the end of the layer where it is largest. On the top layer none may grow."""

    def __init__(
        self,
        system: FirstOrder,
        layer: Layer,
        spectrum: Spectrum,
        forcing: list[ExpPoly],
        trend: int,
    ) -> None:
        self.system, self.layer, self.spectrum, self.forcing = system, layer, spectrum, forcing
        decaying, zero = spectrum.roots[: spectrum.left][::-1], spectrum.zero
        self.kept = [(root, layer.lower) for root in decaying]
        if layer.upper is not sp.oo:
            self.kept += [(root, layer.upper) for root in spectrum.roots[spectrum.left :]]
            self.kept += [(zero, layer.lower)] if zero else []
        else:
            self._check_growth(trend)
            # A second root at zero would give a term linear in x, which no bounded cost can sustain.
            self.kept += (
                [(Root(None, 0, 1, zero.is_regular), layer.lower)] if zero and trend <= 0 else []
            )
        self.size = sum(
            root.multiplicity * (1 if root.is_regular else len(self._names))
            for root, _ in self.kept
        )
        self.particular = self._particular()
        self._known_parts: dict[Any, ExpPoly] = {}

    @cached_property
    def _names(self) -> list[Component]:
        return self.system.components(self.layer)

    def _check_growth(self, trend: int) -> None:
        equation, spectrum = self.system.equation, self.spectrum
        endless = equation.is_conservative and trend >= 0
        growing = spectrum.roots[spectrum.left : spectrum.left + 1]
        for rate in {rate for cost in self.forcing for rate, _, a in cost if not vanishes(a)}:
            speed = real_part(rate)
            if endless and equation.assumed.compare(speed, usual=-1) >= 0:
                raise endless_cost(Trend(trend))
            if endless or not growing or equation.assumed.known(speed) in (0, -1):
                continue
            if equation.assumed.compare(growing[0].expr, speed) <= 0:
                raise Divergent(
                    f"the cost grows like exp({shown(rate * x)}), and its expected value grows faster than the "
                    "discount and the chance of ruin bring it down; raise the discount or add a barrier"
                )

    def _particular(self) -> dict[Component, ExpPoly]:
        """The forcing x^k e^(rx) is k! times a residue of e^(sx) / (s - r)^(k+1), so the solution is a residue too.

        Resonance with a root or a pole needs no case of its own: it raises the order of the pole at r.
        """
        characteristic = self.spectrum.characteristic
        found: dict[Any, Any] = {}
        alike: dict[tuple[Any, ...], list[int]] = {}
        for phase, cost in enumerate(self.forcing):
            alike.setdefault(tuple(cost), []).append(phase)
        for terms, phases in alike.items():
            if not (cost := ExpPoly(terms)):
                continue
            if characteristic.function == 0:
                raise Divergent(
                    "the surplus stands still on a layer where a cost is paid; use a positive discount"
                )
            state = self.system.state(characteristic.adjugate_column(*phases))
            for rate, order in cost.orders().items():
                series = laurent(
                    [-entry / characteristic.function for entry in state.values()], rate, order - 1
                )
                self._assume_no_resonance(rate)
                for name, expansion in zip(state, series, strict=True):
                    if rate.has(Named) and name[0] == "H":
                        expansion = {
                            n: self.system.equation.assumed.shortened(c, 8)
                            for n, c in expansion.items()
                        }
                    found.setdefault(name, []).extend(
                        (rate, k - n, a * c * sp.Rational(factorial(k), factorial(k - n)))
                        for r, k, a in cost
                        for n, c in expansion.items()
                        if r == rate and n <= k
                    )
        return {name: ExpPoly(terms) for name, terms in found.items()}

    def _assume_no_resonance(self, rate: sp.Expr) -> None:
        if rate == 0 or rate.has(Named) or not self.system.equation.is_rational:
            return
        if (rate / sp.I).is_nonzero:  # no root but zero lies on the imaginary axis
            return
        if (
            value := self.spectrum.characteristic.polynomial.xreplace({s: rate})
        ).free_symbols and not vanishes(value):
            for factor in sp.Mul.make_args(tidy(value)):
                assume_nonzero(factor, self.system.equation.assumed)

    def _modes(
        self, arithmetic: Arithmetic, views: Sequence[dict[Component, sp.Expr]]
    ) -> list[Mode]:
        """Return every term of the general solution, as seen in each view: a weighted sum of components."""
        modes: list[Mode] = []
        vectors = [[self._seen(view) for view in views]]
        column = 0
        for root, end in self.kept:
            rate, anchor = root.value(arithmetic), arithmetic(end)
            if not root.is_regular:
                for power in range(root.multiplicity):
                    for name in self._names:
                        weights = [
                            arithmetic(view.get(name, sp.S.Zero) / factorial(power))
                            for view in views
                        ]
                        modes.append((column, Term(weights, rate, anchor, power)))
                        column += 1
                continue
            there = arithmetic.at({s: rate})
            for order in range(root.multiplicity):
                if order == len(vectors):
                    vectors.append([entry.diff(s) for entry in vectors[-1]])
                for i in range(order + 1):
                    amplitudes = [
                        there(entry) * comb(order, i) if i else there(entry) for entry in vectors[i]
                    ]
                    modes.append((column, Term(amplitudes, rate, anchor, order - i)))
                column += 1
        for j, view in enumerate(views):
            for rate, power, a in self.known_part(view):
                amplitudes = [arithmetic(a) if i == j else None for i in range(len(views))]
                modes.append((None, Term(amplitudes, arithmetic(rate), 0, power)))
        return modes

    def _seen(self, view: dict[Component, sp.Expr]) -> sp.Expr:
        if view == self._view(self.spectrum.normal):
            return sp.S.One
        return sp.Add(*(weight * self.spectrum.state[name] for name, weight in view.items()))

    @staticmethod
    def _view(weights: Vector) -> dict[Component, sp.Expr]:
        return {("H", i): weight for i, weight in enumerate(weights) if weight != 0}

    def known_part(self, view: Any) -> ExpPoly:
        """Return the particular solution in a view, or in a weighted sum of phases."""
        view = self._view(view) if isinstance(view, tuple) else view
        key = tuple(view.items())
        if key not in self._known_parts:
            total = sum(
                (self.particular[name] * w for name, w in view.items() if name in self.particular),
                ExpPoly(),
            )
            self._known_parts[key] = ExpPoly((r, k, self._amplitude(r, a)) for r, k, a in total)
        return self._known_parts[key]

    def _amplitude(self, rate: sp.Expr, amplitude: sp.Expr) -> sp.Expr:
        assumed = self.system.equation.assumed
        if amplitude.has(sp.I):
            return rectangular(amplitude, assumed)
        return assumed.shortened(amplitude, 12) if rate.has(Named) else tidy(amplitude)

    def state(self, arithmetic: Arithmetic, point: sp.Expr, names: Sequence[Component]) -> State:
        found: State = {name: {} for name in names}
        place = arithmetic(point)
        for column, term in self._modes(arithmetic, [{name: sp.S.One} for name in names]):
            at_anchor = column is not None and term.anchor is arithmetic(point)
            if at_anchor and term.power:
                continue
            shape = None if at_anchor else shape_of(arithmetic, term, place)
            for name, amplitude in zip(names, term.amplitude, strict=True):
                if amplitude is not None:
                    value = amplitude if shape is None else amplitude * shape
                    found[name][column] = (
                        found[name][column] + value if column in found[name] else value
                    )
        if isinstance(arithmetic, Exact):
            return {
                name: {j: real_form(value) for j, value in row.items()}
                for name, row in found.items()
            }
        return found

    def constraints(self, arithmetic: Arithmetic) -> list[Row]:
        """Return, for each root that is not regular, the equations that its unknown polynomial must satisfy."""
        found, column, names = [], 0, self._names
        for root, _ in self.kept:
            if root.is_regular:
                column += root.multiplicity
                continue
            rate = root.value(arithmetic)
            for power in range(root.multiplicity):
                for name, (mass, entries, _) in self.system.rows(self.layer).items():
                    row = {
                        column + names.index(other): arithmetic(a) for other, a in entries.items()
                    }
                    own = column + names.index(name)
                    row[own] = row.get(own, 0) - rate * arithmetic(mass)
                    if power + 1 < root.multiplicity:
                        row[own + len(names)] = -arithmetic(mass)
                    found.append((row, arithmetic.rational(0)))
                column += len(names)
        return found

    def terms(
        self, arithmetic: Arithmetic, coefficients: Sequence[Any], weights: Vector
    ) -> list[Term]:
        return [
            term._replace(
                amplitude=term.amplitude[0]
                if column is None
                else term.amplitude[0] * coefficients[column]
            )
            for column, term in self._modes(arithmetic, [self._view(weights)])
        ]

    def function(
        self, arithmetic: Arithmetic, coefficients: Sequence[Any], weights: Vector
    ) -> Callable[[Any], Any]:
        terms = self.terms(arithmetic, coefficients, weights)
        return lambda point: sum(
            (t.amplitude * shape_of(arithmetic, t, point) for t in terms), arithmetic.rational(0)
        )

    def formula(self, coefficients: Sequence[sp.Expr], weights: Vector) -> sp.Expr:
        exact = Exact()
        grouped: dict[Any, Any] = {}
        for term in self.terms(exact, coefficients, weights):
            grouped.setdefault(shape_of(exact, term, x), []).append(term.amplitude)
        amplitudes = {shape: sp.Add(*parts) for shape, parts in grouped.items()}
        total = factored_sum({shape: tidy(a) for shape, a in in_real_shapes(amplitudes).items()})
        return Real(total) if self._may_oscillate or total.has(sp.I) else total

    @property
    def _may_oscillate(self) -> bool:
        """The root nearest to zero on each side is real, so a conjugate pair needs three roots on one side."""
        spectrum, zeros = self.spectrum, sum(root.family is None for root, _ in self.kept)
        sides = (
            spectrum.left + zeros * spectrum.returns,
            len(self.kept) - spectrum.left - zeros * spectrum.returns,
        )
        rates = [rate for cost in self.forcing for rate in cost.orders()] + [
            c.rate for c in self.system.channels
        ]
        return max(sides) > 2 or any(rate.has(Named) for rate in rates)


def shape_of(arithmetic: Arithmetic, term: Term, point: Any) -> Any:
    """Return a term without its amplitude."""
    distance = point - term.anchor
    growth = arithmetic.exp(
        exponent(term.rate, distance) if isinstance(arithmetic, Exact) else term.rate * distance
    )
    return growth * distance**term.power if term.power else growth
