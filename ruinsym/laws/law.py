"""What every law of a claim, a gain or a wait provides."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.arguments import expression, positive, shown, whole
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import VARIABLES, t, y
from .measure import Measure

if TYPE_CHECKING:
    from ..calculus.operators import Operator
    from .rational_transform import RationalTransform

#: The directions in which a jump can move the surplus.
DOWN = -1
UP = 1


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

    def transform(self, s: Any) -> sp.Expr:
        """Return the Laplace transform E[exp(-sY)]."""
        return self._transform(
            s if isinstance(s, sp.Expr) else expression("s", s, VARIABLES.values())
        )

    def annihilator(self) -> "Operator":
        """Return the lowest-order differential operator that turns convolution with this law into derivatives."""
        from ..calculus.operators import of_polynomials

        if self._rational is None:
            raise Unsupported(
                f"{self} has no rational transform, so no differential operator annihilates it"
            )
        return of_polynomials(self._rational.factors)

    def scaled(self, share: Any) -> "Law":
        """Return the law of share · Y: what the insurer keeps under a quota share."""
        return self._scaled(positive("share", share))

    def limited(self, retention: Any) -> "Law":
        """Return the law of min(Y, retention): what the insurer keeps under an excess-of-loss treaty."""
        from .limited import Limited

        return Limited(self, retention)

    @abstractmethod
    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        """Draw `size` independent values."""

    @abstractmethod
    def _moment(self, order: int) -> sp.Expr: ...

    def _transform(self, s: sp.Expr) -> sp.Expr:
        size = sp.Dummy("y", positive=True)
        return self._integral_of(sp.exp(-size * y)).xreplace({size: s})

    def _density_integral(
        self, function: sp.Expr, upper: sp.Expr, variable: sp.Symbol = y
    ) -> sp.Expr:
        if self._rational is None or (terms := ExpPoly.parse(function, variable)) is None:
            return super()._density_integral(function, upper, variable)
        return (terms * self._rational.density).integral(sp.S.Zero, upper, Assumptions())

    def _capped_integral(self, function: sp.Expr, cap: sp.Expr) -> sp.Expr | None:
        """Return the mean of a function of min(Y, cap), if the law has a shorter way than by its atoms and density."""
        return None

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        return 1 - self._transform(s)

    @abstractmethod
    def _scaled(self, share: sp.Expr) -> "Law": ...

    @property
    def _rational(self) -> "RationalTransform | None":
        """The transform in partial fractions, if it is rational."""
        return None

    @property
    def _parts(self) -> tuple[SignedPart, ...]:
        """The law of a claim as (weight, direction of the surplus, plain law); a weight may depend on the wait t."""
        return (SignedPart(sp.S.One, DOWN, self),)

    @property
    def _is_plain(self) -> bool:
        return all(direction == DOWN and not weight.has(t) for weight, direction, _ in self._parts)


def _converted(name: str, value: Any) -> Law | None:
    """Return the law of another package's distribution. That package is imported only if the value is from it."""
    if isinstance(value, sp.Basic):
        from .from_sympy import from_sympy

        return from_sympy(name, value)
    if any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__):
        from .from_scipy import from_scipy

        return from_scipy(name, value)
    return None


def as_law(name: str, value: Any, plain: bool = False) -> Law:
    """Return the law that an argument stands for; if `plain`, a one-sided one that does not depend on the wait."""
    law = value if isinstance(value, Law) else _converted(name, value)
    if law is None:
        hint = (
            "; for data, use rs.Empirical(data)"
            if hasattr(value, "__len__") and not isinstance(value, str)
            else ""
        )
        raise ModelError(
            f"{name} must be a law such as rs.Exponential(rate), got {shown(value)}{hint}"
        )
    if plain and not law._is_plain:
        raise ModelError(
            f"{name} must be a one-sided law that does not depend on the wait t, got {shown(law)}"
        )
    return law
