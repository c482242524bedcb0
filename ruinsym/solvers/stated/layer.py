"""The general solution for constant coefficients, with every root that no limit has ruled out."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from ...calculus.elimination import null_space
from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.named import Named
from ...calculus.real_form import real_form
from ...equations.first_order import Component, FirstOrder, OfPhase, View
from ...equations.layers import Layer
from ...equations.long_run import Fate
from ...numerics.arithmetic import Arithmetic, Exact, Row
from ..closed.exponential_layer import ExponentialLayer, Kept, Mode
from ..closed.general_solution import State
from ..closed.particular import Particular
from ..closed.spectrum import Root
from .roots import ConjugatePair, StatedSpectrum

#: For each unknown coefficient its function of x - lower; under None, the known part.
Columns = dict[int | None, ExpPoly]


#: A combination of the unknowns of an `ExponentialLayer`.
_Vector = dict[int, sp.Expr]


def _in_waves(lower: _Vector, upper: _Vector) -> tuple[_Vector, _Vector]:
    """Return the cosine and the sine, from the solutions at a - bi and at a + bi."""
    cosine = {column: share / 2 for column, share in (lower | upper).items()}
    sine = {column: sp.I * share / 2 for column, share in lower.items()}
    return cosine, sine | {column: -sp.I * share / 2 for column, share in upper.items()}


class StatedLayer(ExponentialLayer):
    """The unknowns are the coefficients of the roots, and then the values that the cost holds.

    A conjugate pair has the coefficients of its cosine and its sine.
    """

    spectrum: StatedSpectrum

    def __init__(
        self,
        system: FirstOrder,
        layer: Layer,
        spectrum: StatedSpectrum,
        forcing: list[ExpPoly],
        responses: Sequence[Particular],
        ruled_out_by: Mapping[Root, str] | None = None,
    ) -> None:
        self.responses = responses
        #: The limit that has dropped each root that is not kept.
        self.ruled_out_by = dict(ruled_out_by or {})
        super().__init__(system, layer, spectrum, forcing)
        #: The unknowns of each root, and the share of each of the parent's in them.
        self.columns_by_root: dict[Root, range] = {}
        self._shares: dict[int, list[tuple[int, sp.Expr]]] = defaultdict(list)
        self._constraints: list[Row] = []
        self.first_value = self._change_basis()
        self.size = self.first_value + len(responses)
        self._columns: dict[Component, Columns] = {}

    def without(self, roots: Collection[Root], reason: str) -> "StatedLayer":
        """Return the general solution without some of its roots."""
        dropped = self.ruled_out_by | dict.fromkeys(roots, reason)
        return StatedLayer(
            self.system, self.layer, self.spectrum, self.forcing, self.responses, dropped
        )

    def _check_growth(self) -> None:
        """Any growth is allowed that no limit forbids."""

    @cached_property
    def _fates(self) -> list[Fate]:
        """The limits say what may last, and no theory of a process does."""
        return []

    def _kept(self) -> list[Kept]:
        spectrum = self.spectrum
        roots = [*reversed(spectrum.roots[: spectrum.left]), *spectrum.roots[spectrum.left :]]
        if spectrum.zero is not None:
            roots.append(spectrum.zero)
        return [Kept(root, self.layer.lower) for root in roots if root not in self.ruled_out_by]

    def _change_basis(self) -> int:
        """Give each root its unknowns, and return how many there are."""
        vectors: list[_Vector] = []
        first = 0
        for root, _ in self.kept:
            own = self._solutions_at(root, first, len(vectors))
            self.columns_by_root[root] = range(len(vectors), len(vectors) + len(own))
            vectors += own
            first += self._count_unknowns(root)
        for root, lower in self.columns_by_root.items():
            if isinstance(root.family, ConjugatePair) and root.index == 0:
                upper = self.columns_by_root.get(replace(root, index=1), ())
                for cosine, sine in zip(lower, upper, strict=False):
                    vectors[cosine], vectors[sine] = _in_waves(vectors[cosine], vectors[sine])
        for column, vector in enumerate(vectors):
            for old, share in vector.items():
                self._shares[old].append((column, share))
        return len(vectors)

    def _solutions_at(self, root: Root, first: int, column: int) -> list[_Vector]:
        """At an irregular root, the system on its polynomials is solved if it is explicit."""
        count = self._count_unknowns(root)
        if not root.is_regular and not root.expr.has(Named):
            basis = null_space(list(self._system_at(Exact(), root, 0)), count)
            return [{first + j: entry for j, entry in vector.items()} for vector in basis]
        if not root.is_regular:
            self._constraints += self._system_at(Exact(), root, column)
        return [{first + j: sp.S.One} for j in range(count)]

    def _modes(self, arithmetic: Arithmetic, views: Sequence[View]) -> list[Mode]:
        modes = []
        for old, term in super()._modes(arithmetic, views):
            if old is None:
                modes.append(Mode(None, term))
                continue
            for column, share in self._shares[old]:
                amplitudes = [each * arithmetic(share) for each in term.amplitude]
                modes.append(Mode(column, term._replace(amplitude=amplitudes)))
        for column, response in enumerate(self.responses, self.first_value):
            modes += self._modes_of(response, column, arithmetic, views)
        return modes

    def constraints(self, arithmetic: Arithmetic) -> list[Row]:
        return [
            ({column: arithmetic(entry) for column, entry in entries.items()}, arithmetic(right))
            for entries, right in self._constraints
        ]

    def unknowns_seen(self, phases: Collection[int]) -> set[int]:
        """Return the unknowns that show in some phases, and those that are values in the cost."""
        columns = [self.columns(OfPhase(phase)) for phase in phases]
        seen = {column for own in columns for column, function in own.items() if function}
        values = set(range(self.first_value, self.size))
        return values | {column for column in seen if column is not None}

    def columns(self, component: Component) -> Columns:
        """Return one component of the general solution; a derivative may have any order."""
        if component in self._columns:
            return self._columns[component]
        if isinstance(component, OfPhase) and component.order:
            below = self.columns(replace(component, order=component.order - 1))
            found = {column: function.derivative() for column, function in below.items()}
        else:
            found = defaultdict(ExpPoly)
            for column, term in self._modes(Exact(), [{component: sp.S.One}]):
                (amplitude,) = term.amplitude
                function = ExpPoly([(term.rate, term.power, amplitude)])
                found[column] += function.shifted(self.layer.lower - term.anchor)
        self._columns[component] = dict(found)
        return self._columns[component]

    def state(self, arithmetic: Arithmetic, point: sp.Expr, names: Sequence[Component]) -> State:
        distance = point - self.layer.lower
        return {
            name: {
                column: arithmetic(real_form(function.at(distance)))
                for column, function in self.columns(name).items()
            }
            for name in names
        }

    @property
    def _may_oscillate(self) -> bool:
        named = [root for root, _ in self.kept if isinstance(root.expr, Named)]
        if all(map(self.spectrum.is_real, named)):
            return self._has_named_rates
        return not self.spectrum.is_settled or super()._may_oscillate
