"""The sets of parameter values for one verification, from the ordinary to those that the formula itself points to."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

import sympy as sp

from ..calculus.named import Named
from ..calculus.special import Special
from ..equations.cost_equation import CostEquation
from ..foundation.errors import RuinError
from ..foundation.variables import x
from ..numerics.rationals import to_rational
from .gauge import Gauge, Values
from .parameters import Region
from .places import Places

#: The relative residual that is accepted, and that for formulas with integrals, whose digits cost more.
_TOLERANCE = 1e-20
_TOLERANCE_WITH_INTEGRALS = 1e-12
#: Each parameter is moved this many powers of ten up and down; less for special functions, which are slow far out.
_DECADES = 4.0
_DECADES_SPECIAL = 1.5
#: The sets of values beside features: for elementary formulas, with special functions, and with integrals.
_MOST_FEATURES = 32
_MOST_FEATURES_SPECIAL = 6
_MOST_FEATURES_COSTLY = 2


class Trials:
    """`first` are two gauges at ordinary values; `further` are built only if some check needs sampling.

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
        names = self.formulas.atoms(Named)
        self.is_costly = self.formulas.has(sp.Integral) or any(
            name.definition.is_costly for name in names
        )
        self.tolerance = tolerance or (_TOLERANCE_WITH_INTEGRALS if self.is_costly else _TOLERANCE)
        self.first = [Gauge(values) for values in region.seeded(seed, 1 if self.is_costly else 2)]

    def further(self) -> Iterator[Gauge]:
        yield from self._at_features
        yield from self.spread

    def all(self) -> Iterator[tuple[Gauge, bool]]:
        """Yield every gauge, and whether it is the main one, at which x is sampled most densely."""
        for gauge in self.first:
            yield gauge, gauge is self.first[0]
        for gauge in self.further():
            yield gauge, False

    @cached_property
    def spread(self) -> list[Gauge]:
        if self.is_costly:
            return []
        decades = _DECADES_SPECIAL if self.formulas.has(Special) else _DECADES
        return self._usable(self.region.spread(self.first[0].values, decades, self.seed))

    @cached_property
    def _at_features(self) -> list[Gauge]:
        if not self.is_typed or not self.region.symbols:
            return []
        start = self.first[0]
        places = Places(self.equation, self.equation.layers[0], start)
        with_place = Gauge({**start.values, x: to_rational(places.lower + places.unit / 3)})
        found = self.region.around_features(self.formulas, start.values, with_place)
        most = _MOST_FEATURES_SPECIAL if self.formulas.has(Special) else _MOST_FEATURES
        return self._usable(islice(found, _MOST_FEATURES_COSTLY if self.is_costly else most))

    def _usable(self, found: Iterable[Values]) -> list[Gauge]:
        """Return gauges for the values at which the model's levels and lengths can be worked out."""
        gauges = []
        for values in found:
            gauge = Gauge(values)
            with suppress(RuinError):
                if all(Places(self.equation, layer, gauge).unit for layer in self.equation.layers):
                    gauges.append(gauge)
        return gauges
