"""Names that exist on the page only, each with what it means: h(x), W(x), κ(s), a constant A."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.core.symbol import Str

from ..equations.notation import equal
from ..foundation.variables import s, x
from .lines import Line, with_commas

#: In a formula on several ranges, the function itself: V(b) on the range above b.
ITSELF = sp.Function("itself")


class Branch(NamedTuple):
    """A formula from `lower` up to the next one. If it `is_open`, that point is the last one's."""

    lower: sp.Expr
    formula: sp.Expr
    is_open: bool = False


def branch_lines(call: sp.Expr, branches: Sequence[Branch], top: sp.Expr = sp.oo) -> list[Line]:
    """Return a function, applied to x and perhaps to more, on each range up to `top`."""
    kept = [branches[0]]
    for branch in branches[1:]:
        if branch.formula != kept[-1].formula:
            kept.append(branch)
    lines = []
    for own, following in zip(kept, [*kept[1:], Branch(top, sp.nan, True)], strict=True):
        formula = own.formula.replace(ITSELF, lambda point: call.xreplace({x: point}))
        if own.lower != following.lower:
            ends = (own.lower, following.lower)
            lines.append(Line(equal(call, formula), *ends, (), following.is_open, own.is_open))
    return lines


class Meaning(ABC):
    """What a function is."""

    @abstractmethod
    def lines(self, function: UndefinedFunction) -> list[Line]:
        """Return its definition."""

    def named(self, name: str) -> UndefinedFunction:
        """Return a function that has this meaning. SymPy tells it from all that have others."""
        return sp.Function(name, meaning=self)


@dataclass(frozen=True)
class ByFormula(Meaning):
    """A `formula` in the `variable`, and perhaps in `further` ones."""

    formula: sp.Expr
    variable: sp.Symbol = x
    further: tuple[sp.Symbol, ...] = ()

    def lines(self, function: UndefinedFunction) -> list[Line]:
        return [Line(equal(function(self.variable, *self.further), self.formula))]


@dataclass(frozen=True)
class ByRanges(Meaning):
    """A formula on each range of x. The function may have `further` arguments."""

    branches: tuple[Branch, ...]
    further: tuple[sp.Expr, ...] = ()

    def lines(self, function: UndefinedFunction) -> list[Line]:
        return branch_lines(function(x, *self.further), self.branches)


@dataclass(frozen=True)
class ByTransform(Meaning):
    """The function of x ≥ 0 that has this Laplace `transform`."""

    transform: sp.Expr

    def lines(self, function: UndefinedFunction) -> list[Line]:
        transformed = sp.Integral(sp.exp(-s * x) * function(x), (x, 0, sp.oo))
        return [Line(equal(transformed, self.transform))]


class Exponent(ByFormula):
    """A Laplace exponent, in terms of which the page writes the equations of its roots."""


def meaning_of(part: sp.Basic) -> Meaning | None:
    """Return what a function that is applied means, if it is one of the page's."""
    return getattr(part.func, "meaning", None) if isinstance(part, AppliedUndef) else None


class Constant(sp.Symbol):
    """A letter for a `value`."""

    __slots__ = ("value",)
    value: sp.Basic

    def __new__(cls, name: str, value: sp.Basic) -> Self:
        constant: Self = sp.Symbol.__xnew__(cls, name)
        constant.value = value
        return constant

    def __getnewargs_ex__(self) -> tuple[tuple[str, sp.Basic], dict[str, object]]:
        return (self.name, self.value), {}

    def _hashable_content(self) -> tuple[object, ...]:
        return (*super()._hashable_content(), self.value)

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return sp.Symbol.class_key()

    @property
    def label(self) -> str:
        return str(self.name)

    def lines(self) -> list[Line]:
        """Return the definition."""
        return [Line(equal(self, self.value))]

    @property
    def defined_with(self) -> Collection["Constant"]:
        """The constants that those lines define."""
        return [self]


class Placeholder(Constant):
    """Stands for a `Joint` in the equations that define it."""


class Joint(Constant):
    """One of several constants that a sentence and its equations define together."""

    @staticmethod
    def placeholder(name: str) -> Placeholder:
        return Placeholder(name, sp.S.Zero)

    @classmethod
    def defining(
        cls,
        listed: Sequence[sp.Basic],
        words: str,
        equations: Sequence[sp.Eq],
        others: Sequence[sp.Basic] = (),
    ) -> dict[sp.Basic, "Joint"]:
        """Return the constants that "`listed` `words` `equations`" defines, and the `others`."""
        sides = (sp.Tuple(*equation.args) for equation in equations)
        return _joints(sp.Tuple(sp.Tuple(*listed), Str(words), sp.Tuple(*sides), sp.Tuple(*others)))

    def lines(self) -> list[Line]:
        listed, words, equations, _ = self.value.xreplace(_joints(self.value))
        lead = Line(words=[*with_commas(listed), words.name])
        return [lead, *(Line(equal(*sides)) for sides in equations)]

    @property
    def defined_with(self) -> Collection[Constant]:
        return _joints(self.value).values()


def _joints(definition: sp.Tuple) -> dict[sp.Basic, Joint]:
    return {each: Joint(each.name, definition) for each in definition.atoms(Placeholder)}
