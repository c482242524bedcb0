"""An equation whose conditions are whatever a user has stated.

Those of a model are one for each way to reach an edge, and its solution grows no faster than the
costs allow. Stated ones may be too few or too many, and say what they please of infinity.
"""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions, example_point
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import parameters_of, x
from ..laws import traits
from ..laws.kernel import Kernel
from ..laws.law import Law
from ..laws.mixture import Mixture
from ..laws.rational import SumOfExponentials
from .conditions import PointValue
from .cost_equation import CostEquation
from .layers import Layer

#: Conditions with floats count as consistent if they agree to this share of their terms.
AGREEMENT = 1e-9


class FarValue(NamedTuple):
    """weight(x) · H^(order)(x) in one phase, as x grows."""

    phase: int
    order: int
    weight: sp.Expr


class Limit(NamedTuple):
    """The `far` terms plus `known`, a function of x, tend to minus the sum of the `near` terms."""

    far: tuple[FarValue, ...]
    known: sp.Expr
    near: tuple[PointValue, ...]
    reason: str


class Spare(NamedTuple):
    """A value of H that can stay free, and its `meaning` in the user's functions."""

    terms: tuple[PointValue, ...]
    meaning: sp.Expr


class TooFew(NamedTuple):
    """The conditions leave these values free."""

    meanings: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class StatedEquation:
    """An `equation` with its conditions at points, and all that is stated beside them.

    The `reason` of a user's condition is its text; those that only join layers have none.

    Attributes
    ----------
    spare
        The values to leave free, from the most usual.
    own_phases
        Those that are the user's unknowns.
    is_rounded
        Whether it was typed with floats.
    """

    equation: CostEquation
    limits: tuple[Limit, ...]
    spare: tuple[Spare, ...]
    own_phases: frozenset[int]
    is_rounded: bool

    @property
    def parameters(self) -> frozenset[sp.Symbol]:
        parts = [limit.known for limit in self.limits]
        for limit in self.limits:
            parts += [term.weight for term in limit.far]
            parts += [term.weight for term in limit.near]
            parts += [term.place.point for term in limit.near]
        return self.equation.parameters | parameters_of(*parts)

    def trial_values(self) -> dict[sp.Symbol, sp.Expr]:
        """Return values of the parameters that meet all that has been assumed so far."""
        assumed = self.equation.assumed
        symbols = self.parameters | parameters_of(*assumed.conditions)
        if assumed.witness and symbols <= assumed.witness.keys():
            return dict(assumed.witness)
        testable = [each for each in assumed.conditions if not each.has(AppliedUndef)]
        values = example_point(symbols, testable)
        if values is None:
            raise Unsupported(
                f"no values were found for which {', '.join(map(str, testable))}; "
                "put numbers in for some of the symbols"
            )
        return values

    def contradiction(self, reasons: list[str]) -> ModelError:
        """Return the error for conditions that no solution meets."""
        named = list(dict.fromkeys(filter(None, reasons)))
        if not named:
            message = "the equations have no solution"
        elif len(named) == 1:
            message = f"no solution of the equations meets the condition {named[0]}"
        else:
            message = f"no solution of the equations meets the conditions {' and '.join(named)}"
        assumed = self.equation.assumed.conditions
        if assumed:
            message += f", if {', '.join(map(str, assumed))}"
        return ModelError(f"{message}; correct or drop one" if named else message)


def is_markov(layer: Layer, assumed: Assumptions) -> bool:
    """Whether the signs are known to be those of a process that is killed at a rate.

    No root then lies on the imaginary axis but zero, so none can change its side.
    """
    arrivals = layer.arrivals
    rates = [motion.variance for motion in layer.motions]
    for phase, row in enumerate(arrivals.switching):
        rates += [rate for other, rate in enumerate(row) if other != phase]
        rates.append(layer.killing[phase] - arrivals.row_sums[phase])
    for jump in arrivals.jumps:
        if any(rate != 0 for rate in jump.rates):
            if isinstance(jump.measure, Kernel):
                return False
            rates += [*jump.rates, *jump.restart, *_signs_in(jump.measure)]
    return all(_is_nonnegative(rate, layer, assumed) for rate in rates)


def _signs_in(measure: object) -> list[sp.Expr]:
    """Return what must not be negative for a law with symbols to be one."""
    if isinstance(measure, Mixture):
        return [*measure.weights, *(sign for law in measure.components for sign in _signs_in(law))]
    if isinstance(measure, SumOfExponentials) and isinstance(measure, Law):
        rational = traits.rational_transform(measure)
        return [] if rational is None else rational.rates
    return []


def _is_nonnegative(rate: sp.Expr, layer: Layer, assumed: Assumptions) -> bool:
    if rate.has(x):
        return bool(
            sp.factor_terms(rate.subs(x, layer.lower + sp.Dummy(positive=True))).is_nonnegative
        )
    return bool(rate.is_nonnegative) or assumed.known(rate) in (0, 1)
