"""A particular solution for a cost that is an exponential polynomial.

The cost xᵏ e^(rx) is k! times a residue of e^(sx) / (s - r)^(k+1), so the solution is a residue
too. Resonance with a root or a pole needs no case of its own: it raises the order of the pole at r.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from math import factorial

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly, Term
from ...calculus.factoring import factorise
from ...calculus.laurent import laurent
from ...calculus.named import Named
from ...calculus.real_form import assume_nonzero, rectangular
from ...calculus.tidying import tidy
from ...equations.first_order import Component, FirstOrder, OfPhase, View
from ...foundation.errors import Divergent
from ...foundation.variables import s
from ...numerics.balls import vanishes
from .spectrum import Spectrum

#: At a rate that is a named root, longer coefficients and amplitudes get names of their own.
_LONGEST_COEFFICIENT = 8
_LONGEST_AMPLITUDE = 12


class Particular:
    """The solution for the cost in each phase, in every component."""

    def __init__(self, system: FirstOrder, spectrum: Spectrum, forcing: list[ExpPoly]) -> None:
        self._system = system
        self._spectrum = spectrum
        self._assumed = system.equation.assumed
        self._seen: dict[Hashable, ExpPoly] = {}

        alike: dict[tuple[Term, ...], list[int]] = defaultdict(list)
        for phase, cost in enumerate(forcing):
            if cost:
                alike[tuple(cost)].append(phase)
        terms: dict[Component, list[Term]] = defaultdict(list)
        for phases in alike.values():
            for component, term in self._residues(forcing[phases[0]], phases):
                terms[component].append(term)
        self._components = {component: ExpPoly(own) for component, own in terms.items()}

    def seen(self, view: View) -> ExpPoly:
        """Return a weighted sum of the components."""
        key = tuple(view.items())
        if key not in self._seen:
            total = ExpPoly()
            for component, weight in view.items():
                if component in self._components:
                    total += self._components[component] * weight
            self._seen[key] = ExpPoly((r, k, self._tidied(r, a)) for r, k, a in total)
        return self._seen[key]

    def _residues(self, cost: ExpPoly, phases: list[int]) -> Iterator[tuple[Component, Term]]:
        """Yield the terms of the solution for one cost, which is paid in these phases."""
        lundberg = self._spectrum.function
        if lundberg == 0:
            raise Divergent(
                "the surplus stands still on a layer where a cost is paid; use a positive discount"
            )
        state = self._system.state(self._spectrum.response(*phases))
        for rate, order in cost.orders().items():
            responses = [-entry / lundberg for entry in state.values()]
            if rate.has(Named) and self._is_multiple_root(rate):
                # In factors, the series has no terms that vanish only by the root's equation.
                responses = list(map(factorise, responses))
            expansions = laurent(responses, rate, order - 1)
            self._assume_no_resonance(rate)
            own = [(k, amplitude) for r, k, amplitude in cost if r == rate]
            for component, expansion in zip(state, expansions, strict=True):
                if rate.has(Named) and isinstance(component, OfPhase) and component.order == 0:
                    expansion = self._shortened(expansion)
                for k, amplitude in own:
                    for n, coefficient in expansion.items():
                        if n <= k:
                            falling = sp.Rational(factorial(k), factorial(k - n))
                            yield component, (rate, k - n, amplitude * coefficient * falling)

    def _is_multiple_root(self, rate: sp.Expr) -> bool:
        return any(root.expr == rate and root.multiplicity > 1 for root in self._spectrum.roots)

    def _shortened(self, expansion: dict[int, sp.Expr]) -> dict[int, sp.Expr]:
        shortened = self._assumed.shortened
        return {n: shortened(each, _LONGEST_COEFFICIENT) for n, each in expansion.items()}

    def _assume_no_resonance(self, rate: sp.Expr) -> None:
        """Record that a symbolic rate is no root, where it is not one for all values."""
        polynomial = self._spectrum.polynomial
        if rate.has(Named) or polynomial is None:
            return
        if self._spectrum.avoids_imaginary_axis and (rate == 0 or (rate / sp.I).is_nonzero):
            return
        value = polynomial.xreplace({s: rate})
        if value.free_symbols and not vanishes(value):
            for factor in sp.Mul.make_args(tidy(value)):
                assume_nonzero(factor, self._assumed)

    def _tidied(self, rate: sp.Expr, amplitude: sp.Expr) -> sp.Expr:
        if amplitude.has(sp.I):
            return rectangular(amplitude, self._assumed)
        if rate.has(Named):
            return self._assumed.shortened(amplitude, _LONGEST_AMPLITUDE)
        return tidy(amplitude)
