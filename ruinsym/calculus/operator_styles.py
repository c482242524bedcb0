"""Operators written as text and as LaTeX."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from itertools import groupby

import sympy as sp

from ..foundation.printing import latex
from .operator_letters import Integration, Letter, Multiplication
from .operator_words import Word


class Style(ABC):
    """The layout of an operator. A subclass gives the notation."""

    times: str
    identity: str
    derivative: str

    @abstractmethod
    def expression(self, value: sp.Expr) -> str: ...

    @abstractmethod
    def integration(self, letter: Integration) -> str: ...

    @abstractmethod
    def bracketed(self, inside: str) -> str: ...

    @abstractmethod
    def raised(self, base: str, power: int) -> str: ...

    def sum(self, terms: Mapping[Word, sp.Expr]) -> str:
        """Write a sum of words, given their coefficients."""
        written = ""
        for word, coefficient in terms.items():
            if coefficient.could_extract_minus_sign():
                written += " - " + self._term(-coefficient, word)
            else:
                written += " + " + self._term(coefficient, word)
        if written.startswith(" - "):
            return "-" + written.removeprefix(" - ")
        return written.removeprefix(" + ") or "0"

    def product(self, factors: Iterable[str]) -> str:
        """Write a product, with each run of equal factors as a power."""
        powers = []
        for factor, run in groupby(factors):
            count = len(list(run))
            if count == 1:
                powers.append(factor)
            else:
                powers.append(self.raised(factor, count))
        return self.times.join(powers)

    def _term(self, coefficient: sp.Expr, word: Word) -> str:
        letters = self.product(map(self._letter, word)) or self.identity
        if coefficient == 1:
            return letters
        return self._factor(coefficient) + self.times + letters

    def _letter(self, letter: Letter) -> str:
        if isinstance(letter, Multiplication):
            return self._factor(letter.factor)
        if isinstance(letter, Integration):
            return self.integration(letter)
        return self.derivative

    def _factor(self, value: sp.Expr) -> str:
        if value.is_Add:
            return self.bracketed(self.expression(value))
        return self.expression(value)


class TextStyle(Style):
    """An operator as it would be typed."""

    times = "*"
    identity = "I"
    derivative = "D"

    def expression(self, value: sp.Expr) -> str:
        return str(value)

    def integration(self, letter: Integration) -> str:
        return f"{letter.name}({letter.rate})"

    def bracketed(self, inside: str) -> str:
        return f"({inside})"

    def raised(self, base: str, power: int) -> str:
        return f"{base}**{power}"


class LatexStyle(Style):
    """An operator as it would be printed."""

    times = r"\,"
    identity = r"\mathcal{I}"
    derivative = r"\mathcal{D}"

    def expression(self, value: sp.Expr) -> str:
        return latex(value)

    def integration(self, letter: Integration) -> str:
        return rf"\mathcal{{{letter.symbol}}}_{{{latex(letter.rate)}}}"

    def bracketed(self, inside: str) -> str:
        return rf"\left({inside}\right)"

    def raised(self, base: str, power: int) -> str:
        return f"{base}^{{{power}}}"
