"""One line of a page: a relation with the range on which it holds, or a few words."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp

from ..foundation.printing import Naming
from ..foundation.value import Value
from ..foundation.variables import x
from .layout import Layout

#: A part of a sentence: text, mathematics, or something that the user built, such as a law.
Word: TypeAlias = str | sp.Basic | Value


class Line(NamedTuple):
    """A `relation` that holds for lower ≤ x < upper; or, with no relation, a lead-in of `words`."""

    relation: sp.Basic | None = None
    lower: sp.Expr | None = None
    upper: sp.Expr | None = None
    words: Sequence[Word] = ()
    #: Whether the relation holds at `upper` too.
    is_closed: bool = False

    @property
    def span(self) -> list[sp.Basic]:
        """The inequalities of the range, from left to right."""
        if self.lower is None:
            return []
        relation = sp.Le if self.is_closed else sp.Lt
        below_upper = relation(x, self.upper, evaluate=False)
        if self.lower is -sp.oo:
            return [below_upper]
        if self.upper is sp.oo:
            return [sp.Ge(x, self.lower, evaluate=False)]
        return [sp.Le(self.lower, x, evaluate=False), below_upper]

    @property
    def parts(self) -> list[sp.Basic]:
        """The expressions on the line."""
        everything = (self.relation, self.lower, self.upper, *self.words)
        return [part for part in everything if isinstance(part, sp.Basic)]

    def typeset(self, layout: Layout) -> list[str]:
        """Return the rows of LaTeX that the line takes."""
        if self.relation is None:
            return layout.sentence(self.words)
        return layout.lines(self.relation, self.span)

    def written(self, naming: Naming) -> str:
        """Return the line as text."""
        text = naming.text
        if self.relation is None:
            return sentence(word if isinstance(word, str) else text(word) for word in self.words)
        span = self.span
        if not span:
            return text(self.relation)
        links = " ".join(f"{link.rel_op} {text(link.rhs)}" for link in span)
        return f"{text(self.relation)},   {text(span[0].lhs)} {links}"

    def __str__(self) -> str:
        return self.written(Naming())


def sentence(words: Iterable[str]) -> str:
    """Join words with spaces, but put none before a comma or a colon."""
    return " ".join(words).replace(" ,", ",").replace(" :", ":")


def with_commas(parts: Sequence[sp.Basic]) -> list[Word]:
    """Return the parts as the words of a list."""
    return [word for part in parts for word in (part, ",")][:-1]


def parts_of(lines: Iterable[Line]) -> list[sp.Basic]:
    """Return the expressions on the lines."""
    return [part for line in lines for part in line.parts]
