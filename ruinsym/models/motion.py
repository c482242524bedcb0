"""How the surplus moves between jumps."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from ..foundation.variables import s, x
from .streams import StableNoise


@dataclass(frozen=True)
class Motion:
    """The movement between jumps in one phase; each part may depend on the surplus x.

    Attributes
    ----------
    drift
        Net of the dividends.
    payout
        The rate at which dividends are paid.
    stable
        Stable noise, whose small jumps are too many to count as jumps.
    """

    drift: sp.Expr
    variance: sp.Expr = sp.S.Zero
    payout: sp.Expr = sp.S.Zero
    stable: tuple[StableNoise, ...] = ()

    #: Whether time passes, so that costs run and are discounted.
    takes_time: ClassVar[bool] = True

    @property
    def is_noisy(self) -> bool:
        """Whether it has a Brownian part."""
        return bool(self.variance != 0)

    @property
    def is_constant(self) -> bool:
        return not self.drift.has(x) and not self.variance.has(x)

    @property
    def exponent(self) -> sp.Expr:
        """What it multiplies e^(sx) by, per unit time."""
        terms = [self.drift * s]
        if self.is_noisy:
            terms.append(self.variance / 2 * s**2)
        terms += [(noise.scale * s) ** noise.alpha for noise in self.stable]
        return sp.Add(*terms)

    def applied(self, function: sp.Expr) -> sp.Expr:
        """Return ½σ² f″ + μ f′."""
        return self.variance / 2 * function.diff(x, 2) + self.drift * function.diff(x)


@dataclass(frozen=True)
class Transfer(Motion):
    """The surplus is moved down to `origin` at once, and what it loses is paid out.

    In the equation it falls at unit speed while all else stands still, which gives H′ = 1 for
    dividends.
    """

    drift: sp.Expr = sp.S.NegativeOne
    origin: sp.Expr = sp.S.Zero
    takes_time = False


@dataclass(frozen=True)
class Tied(Motion):
    """The phase is left at once, so H in it is a mean of H in others. Its rates are the weights."""

    drift: sp.Expr = sp.S.Zero
    takes_time = False
