"""What a model may add to its drift: dividends above a threshold, and interest on the surplus."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from ..foundation import limits
from ..foundation.arguments import expression, holds, nonnegative, shown
from ..foundation.errors import ModelError
from ..foundation.value import Value
from ..foundation.variables import x


@dataclass(frozen=True, repr=False)
class Threshold(Value):
    """Dividends at total `rate` from `level` up to the next threshold."""

    level: sp.Expr
    rate: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, level: object, rate: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(level=expression("level", self.level))
        self._store(rate=nonnegative("rate", self.rate, [x]))


def check_threshold_count(count: int) -> None:
    """Refuse more thresholds than can be solved for."""
    fix = "state a smooth dividend rate as one threshold whose rate is an expression in x"
    limits.within("the number of thresholds", count, limits.THRESHOLDS, fix)


def check_rising(below: Threshold, above: Threshold) -> None:
    """Refuse two thresholds that are out of order."""
    if not holds(above.level - below.level):
        raise ModelError(
            f"a threshold's level must exceed the one before, {shown(below.level)}; "
            f"got {shown(above.level)}"
        )


@dataclass(frozen=True, repr=False)
class Interest(Value):
    """Interest at `rate` on the part of the surplus between `above` and `cap`."""

    rate: sp.Expr
    above: sp.Expr = 0
    cap: sp.Expr | None = None

    if TYPE_CHECKING:

        def __init__(self, rate: object, above: object = 0, cap: object = None) -> None: ...

    def __post_init__(self) -> None:
        self._store(rate=nonnegative("rate", self.rate, [x]))
        self._store(above=expression("above", self.above))
        if self.cap is None:
            return
        cap = expression("cap", self.cap)
        if not holds(cap - self.above, strict=False):
            raise ModelError(f"cap must be at least above = {shown(self.above)}, got {shown(cap)}")
        self._store(cap=cap)

    @property
    def income(self) -> sp.Expr:
        """What it adds to the drift."""
        cases = [(0, x < self.above)]
        if self.cap is not None:
            cases.append((self.rate * (self.cap - self.above), x >= self.cap))
        return sp.Piecewise(*cases, (self.rate * (x - self.above), True))
