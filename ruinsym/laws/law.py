"""What every law of a claim, a gain or a wait provides.

`Limited` is here too, since any law can be cut off at a retention, and that gives a law again.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self, cast

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.arguments import positive, shown, whole
from ..foundation.errors import ModelError, Unsupported
from ..foundation.value import substitute, substituted
from ..foundation.variables import t, y
from .measure import Measure, transform_argument
from .rational_transform import RationalTransform

if TYPE_CHECKING:
    from ..calculus.operators import Operator

#: The directions in which a jump can move the surplus.
DOWN = -1
UP = 1

#: A point this near a retention or a kink, for its size, is only just clear of it in doubles.
_CLEARANCE = 1e-13
#: The shares of a retention at which a density is looked for; wide enough for any unit of money.
_BELOW_RETENTION = np.geomspace(1e-30, 1 - _CLEARANCE, 200)


class SignedPart(NamedTuple):
    """One kind of jump in a claim's law: how likely it is, which way it goes, and its size.

    The weight may depend on the wait t. The law is plain: one-sided, and free of t.
    """

    weight: sp.Expr
    direction: int
    law: "Law"


@dataclass(frozen=True, repr=False)
class Law(Measure):
    """The distribution of a positive random variable Y."""

    @property
    def mean(self) -> sp.Expr:
        """E[Y], which may be infinite."""
        return self.moment(1)

    def moment(self, order: int) -> sp.Expr:
        """Return E[Y^order], which may be infinite."""
        return self._moment(whole("order", order, least=0))

    def transform(self, s: object) -> sp.Expr:
        """Return the Laplace transform E[exp(-sY)]."""
        return self._transform(transform_argument(s))

    def annihilator(self) -> "Operator":
        """Return the differential operator that turns convolution with this law into derivatives.

        It is the one of the lowest order.
        """
        # Most uses of a law need no operators, and should not wait for their import.
        from ..calculus.operators import of_polynomials

        if self._rational is None:
            raise Unsupported(
                f"{self} has no rational transform, so no differential operator annihilates it"
            )
        return of_polynomials(self._rational.factors)

    def scaled(self, share: object) -> "Law":
        """Return the law of share · Y: what the insurer keeps under a quota share."""
        return self._scaled(positive("share", share))

    def limited(self, retention: object) -> "Law":
        """Return the law of min(Y, retention): what the insurer keeps under excess of loss."""
        return Limited(self, retention)

    @abstractmethod
    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        """Draw `size` independent values."""

    @abstractmethod
    def _moment(self, order: int) -> sp.Expr: ...

    def _transform(self, s: sp.Expr) -> sp.Expr:
        # The argument may itself hold y, so it goes in only once y is integrated out.
        point = sp.Dummy("y", positive=True)
        return self._integral_of(sp.exp(-point * y)).xreplace({point: s})

    def _density_integral(
        self, function: sp.Expr, upper: sp.Expr, variable: sp.Symbol = y
    ) -> sp.Expr:
        if self._rational is not None:
            terms = ExpPoly.parse(function, variable)
            if terms is not None:
                integrand = terms * self._rational.density
                return integrand.integral(sp.S.Zero, upper, Assumptions())
        return super()._density_integral(function, upper, variable)

    def _capped_integral(self, function: sp.Expr, cap: sp.Expr) -> sp.Expr | None:
        """Return the mean of a function of min(Y, cap), if the law has a short way to it.

        The long way is by its atoms and its density.
        """
        return None

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        return 1 - self._transform(s)

    @abstractmethod
    def _scaled(self, share: sp.Expr) -> "Law": ...

    @property
    def _rational(self) -> RationalTransform | None:
        """The transform in partial fractions, if it is rational."""
        return None

    @property
    def _parts(self) -> tuple[SignedPart, ...]:
        """The kinds of jump that a claim with this law makes."""
        return (SignedPart(sp.S.One, DOWN, self),)

    @property
    def _is_plain(self) -> bool:
        """Whether the law is one-sided, and does not depend on the wait."""
        return all(part.direction == DOWN and not part.weight.has(t) for part in self._parts)


def check_plain(name: str, law: Law) -> None:
    """Refuse a law that has gains, or depends on the wait."""
    if not law._is_plain:
        raise ModelError(
            f"{name} must be a one-sided law that does not depend on the wait t, got {shown(law)}"
        )


@dataclass(frozen=True, repr=False)
class Limited(Law):
    """The law of min(Y, retention); build it with ``law.limited(retention)``.

    >>> rs.Exponential(1).limited(2).mean
    1 - exp(-2)
    """

    law: Law
    retention: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, law: Law, retention: object) -> None: ...

    def __post_init__(self) -> None:
        check_plain("law", self.law)
        self._store(retention=positive("retention", self.retention))

    def _substituted(self, mapping: Mapping[sp.Basic, sp.Basic]) -> Self:
        if substitute(self.retention, mapping) is sp.oo:
            return cast(Self, substituted(self.law, mapping))
        # Once the retention is a number, some laws cut themselves off, and stay of their own kind.
        copy = super()._substituted(mapping)
        return cast(Self, copy.law.limited(copy.retention))

    @cached_property
    def density(self) -> sp.Expr:
        if self._cuts_off_the_density:
            return sp.S.Zero
        return sp.Piecewise((self.law.density, y < self.retention), (0, True))

    @property
    def _cuts_off_the_density(self) -> bool:
        """Whether the retention lies below all of the density, so that only atoms are left."""
        if self.free_symbols or self.law.density == 0 or self.law.density.has(AppliedUndef):
            return False
        kinks = np.array([float(kink) for kink in self._inner_kinks])
        tried = [
            float(self.retention) * _BELOW_RETENTION,
            kinks * (1 - _CLEARANCE),
            kinks * (1 + _CLEARANCE),
            self._landmarks,
        ]
        densities = self.law._density_values(np.concatenate(tried))
        return not np.nan_to_num(densities).any()

    @property
    def tail(self) -> sp.Expr:
        return sp.Piecewise((self.law.tail, y < self.retention), (0, True))

    @cached_property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        moved = [(sp.Min(size, self.retention), mass) for size, mass in self.law.atoms]
        return (*moved, (self.retention, self._mass_above))

    @property
    def _mass_above(self) -> sp.Expr:
        """The mass of the density beyond the retention."""
        if self.law.density == 0:
            return sp.S.Zero
        in_atoms = [
            sp.Piecewise((mass, size > self.retention), (0, True)) for size, mass in self.law.atoms
        ]
        return self.law.tail.subs(y, self.retention) - sp.Add(*in_atoms)

    @property
    def _inner_kinks(self) -> list[sp.Expr]:
        """The kinks of the uncut law that lie below the retention."""
        return [kink for kink in self.law._kinks if Assumptions().compare(self.retention, kink) > 0]

    @property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        return (*self._inner_kinks, self.retention)

    @property
    def _decay(self) -> sp.Expr:
        return sp.oo

    @cached_property
    def _scale(self) -> float:
        return min(self.law._scale, float(self.retention))

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return np.where(points < float(self.retention), self.law._tail_values(points), 0.0)

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        return np.where(points < float(self.retention), self.law._density_values(points), 0.0)

    @cached_property
    def _landmarks(self) -> np.ndarray:
        return self._below_retention(self.law._landmarks)

    @property
    def _seams(self) -> np.ndarray:
        return self._below_retention(self.law._seams)

    def _below_retention(self, points: np.ndarray) -> np.ndarray:
        return points[points < float(self.retention)]

    def _integral_of(self, function: sp.Expr) -> sp.Expr:
        capped = self.law._capped_integral(function, self.retention)
        if capped is not None:
            return capped
        return super()._integral_of(function)

    def _density_integral(
        self, function: sp.Expr, upper: sp.Expr, variable: sp.Symbol = y
    ) -> sp.Expr:
        return self.law._density_integral(function, sp.Min(upper, self.retention), variable)

    def _moment(self, order: int) -> sp.Expr:
        moment = self._integral_of(y**order)
        if self.law._rational is None:
            return moment
        return sp.expand(moment)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        if s.has(y):
            return super()._transform(s)
        return self._integral_of(sp.exp(-s * y))

    def _scaled(self, share: sp.Expr) -> Law:
        return self.law.scaled(share).limited(self.retention * share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return np.minimum(self.law.sample(generator, size), float(self.retention))
