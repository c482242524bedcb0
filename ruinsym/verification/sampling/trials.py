"""The sets of parameter values for one verification, from the ordinary to the suspicious."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import sympy as sp
from sympy.functions.special.bessel import AiryBase

from ...calculus.named import Named
from ...calculus.special import Special
from ...equations.cost_equation import CostEquation
from ...foundation.errors import RuinError
from ...foundation.variables import x
from ...numerics.rationals import to_rational
from .gauge import Gauge, Values
from .parameters import Region
from .points import Points


class _Effort(NamedTuple):
    """How hard formulas are tried.

    Attributes
    ----------
    tolerance
        The relative residual that is accepted.
    ordinary_sets, sets_at_features
        The most sets of values of each kind.
    decades
        Each parameter is moved this many powers of ten up and down.
    """

    tolerance: float
    ordinary_sets: int
    sets_at_features: int
    decades: float


_FOR_ELEMENTARY = _Effort(tolerance=1e-20, ordinary_sets=2, sets_at_features=32, decades=4.0)
#: Special functions are slow, and more so far out.
_FOR_SPECIAL = _Effort(tolerance=1e-20, ordinary_sets=2, sets_at_features=6, decades=1.5)
#: Each value of an integral takes a quadrature, and each digit costs more.
_FOR_COSTLY = _Effort(tolerance=1e-12, ordinary_sets=1, sets_at_features=2, decades=0.0)


class Trials:
    """The gauges at which some formulas are tried. All but the `ordinary` are built on demand.

    Parameters
    ----------
    tolerance
        The relative residual to accept, if the formulas have rounded constants.
    is_typed
        Whether the formulas are a user's, and so are searched for features along each parameter.
    """

    def __init__(
        self,
        equation: CostEquation,
        region: Region,
        formulas: Sequence[sp.Expr],
        seed: int,
        tolerance: float | None = None,
        is_typed: bool = False,
    ) -> None:
        self.equation = equation
        self.region = region
        self.formulas = sp.Tuple(*formulas)
        self.seed = seed
        self.is_typed = is_typed
        self.is_rounded = tolerance is not None

        self._effort = _effort_for(self.formulas)
        self.tolerance = tolerance or self._effort.tolerance
        self.ordinary = [Gauge(each) for each in region.seeded(seed, self._effort.ordinary_sets)]

    @property
    def main(self) -> Gauge:
        """The gauge at which x is sampled most densely."""
        return self.ordinary[0]

    @property
    def is_costly(self) -> bool:
        """Whether a value of the formulas takes a quadrature, or something as slow."""
        return self._effort is _FOR_COSTLY

    def further(self) -> Iterator[Gauge]:
        """Yield the gauges that are not ordinary."""
        yield from self._at_features
        yield from self.spread

    def all(self) -> Iterator[Gauge]:
        return chain(self.ordinary, self.further())

    @cached_property
    def spread(self) -> list[Gauge]:
        """The gauges at large and small values."""
        if self.is_costly:
            return []
        return self._usable(self.region.spread(self.main.values, self._effort.decades, self.seed))

    @cached_property
    def _at_features(self) -> list[Gauge]:
        if not self.is_typed or not self.region.symbols:
            return []
        start = self.main.values
        lowest = Points(self.equation.layers[0], self.main)
        point = to_rational(lowest.at_distance(lowest.unit / 3))
        found = self.region.around_features(self.formulas, start, Gauge({**start, x: point}))
        return self._usable(islice(found, self._effort.sets_at_features))

    def _usable(self, found: Iterable[Values]) -> list[Gauge]:
        """Return gauges for the values at which the levels and the lengths can be worked out."""
        gauges = []
        for gauge in map(Gauge, found):
            with suppress(RuinError):
                if all(Points(layer, gauge).unit for layer in self.equation.layers):
                    gauges.append(gauge)
        return gauges


def _effort_for(formulas: sp.Basic) -> _Effort:
    has_costly_name = any(name.definition.is_costly for name in formulas.atoms(Named))
    if has_costly_name or formulas.has(sp.Integral):
        return _FOR_COSTLY
    if formulas.has(Special, AiryBase):
        return _FOR_SPECIAL
    return _FOR_ELEMENTARY
