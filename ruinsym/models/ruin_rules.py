"""Rules under which the surplus goes on below the ruin level."""

from dataclasses import dataclass
from numbers import Number
from typing import TYPE_CHECKING, ClassVar

import sympy as sp

from ..foundation.arguments import nonnegative
from ..foundation.value import Value
from ..laws.families import Degenerate
from ..laws.law import Law
from ..laws.mixture import as_law
from .rates import as_rate


@dataclass(frozen=True, repr=False)
class RuinRule(Value):
    """What takes the place of ruin on first falling below the level."""

    #: The method of a model that sets the rule.
    method: ClassVar[str]

    @property
    def is_immediate(self) -> bool:
        """Whether it comes to that same ruin."""
        return False


@dataclass(frozen=True, repr=False)
class NoRuin(RuinRule):
    """The surplus goes on for ever."""

    method = "without_ruin"


@dataclass(frozen=True, repr=False)
class BankruptcyRate(RuinRule):
    """Below the level, ruin comes at a `rate` that may depend on the surplus."""

    rate: sp.Expr
    method = "with_bankruptcy_rate"

    if TYPE_CHECKING:

        def __init__(self, rate: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(rate=sp.oo if _is_infinite(self.rate) else as_rate("rate", self.rate))

    @property
    def is_immediate(self) -> bool:
        return self.rate is sp.oo


@dataclass(frozen=True, repr=False)
class GracePeriod(RuinRule):
    """Ruin comes when one stay below the level outlasts `delay`, a time or its law."""

    delay: sp.Expr | Law
    method = "with_grace_period"

    if TYPE_CHECKING:

        def __init__(self, delay: object) -> None: ...

    def __post_init__(self) -> None:
        given: object = self.delay
        if _is_a_time(given):
            self._store(delay=nonnegative("delay", given))
        else:
            self._store(delay=as_law("delay", given, plain=True))

    @property
    def is_immediate(self) -> bool:
        return self.delay == 0

    @property
    def law(self) -> Law:
        """That of the delay."""
        return self.delay if isinstance(self.delay, Law) else Degenerate(self.delay)


def _is_a_time(value: object) -> bool:
    if isinstance(value, sp.Basic):
        return all(part.is_Symbol for part in value.free_symbols)  # a random variable is none
    return isinstance(value, Number)


def _is_infinite(value: object) -> bool:
    return isinstance(value, float | sp.Expr) and value == sp.oo
