"""One line of a page: a relation with the range on which it holds, or a few words."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple, TypeAlias

import sympy as sp

from ..foundation.printing import Naming
from ..foundation.value import Value
from ..foundation.variables import x
from .layout import Layout

#: A part of a sentence: text, mathematics, or something that the user built, such as a law.
Word: TypeAlias = str | sp.Basic | Value
_SPACE_BEFORE_MARK = re.compile(r" (?=[,:]|\. |\.$)")


class Line(NamedTuple):
    """A `relation` that holds for lower ≤ x < upper; or, with no relation, a lead-in of `words`."""

    relation: sp.Basic | None = None
    lower: sp.Expr | None = None
    upper: sp.Expr | None = None
    words: Sequence[Word] = ()
    #: Whether the relation holds at `upper` too.
    is_closed: bool = False
    #: Whether it does not hold at `lower`.
    is_open: bool = False

    @property
    def span(self) -> list[sp.Basic]:
        """The inequalities of the range, from left to right."""
        if self.lower is None or (self.lower is -sp.oo and self.upper is sp.oo):
            return []
        to_upper = sp.Le if self.is_closed else sp.Lt
        below_upper = to_upper(x, self.upper, evaluate=False)
        if self.lower is -sp.oo:
            return [below_upper]
        from_lower = sp.Lt if self.is_open else sp.Le
        above_lower = from_lower(self.lower, x, evaluate=False)
        return [above_lower.reversed] if self.upper is sp.oo else [above_lower, below_upper]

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


def typeset(lines: Iterable[Line], layout: Layout) -> list[str]:
    """Return the rows of LaTeX. The ranges of one function share a brace, if they fit behind it."""

    def function_on(line: Line) -> sp.Basic | None:
        has_range = isinstance(line.relation, sp.Eq) and bool(line.span)
        return line.relation.lhs if line.relation is not None and has_range else None

    rows = []
    for function, own in groupby(lines, function_on):
        group = list(own)
        braced = None
        if function is not None and len(group) > 1:
            braced = layout.cases([(line.relation, line.span) for line in group])
        rows += [braced] if braced else [row for line in group for row in line.typeset(layout)]
    return rows


def sentence(words: Iterable[str]) -> str:
    """Join words with spaces, but put none before a mark of punctuation."""
    return _SPACE_BEFORE_MARK.sub("", " ".join(words))


def with_commas(parts: Sequence[sp.Basic], between: str = ",") -> list[Word]:
    """Return the parts as the words of a list."""
    return [word for part in parts for word in (part, between)][:-1]


def parts_of(lines: Iterable[Line]) -> list[sp.Basic]:
    """Return the expressions on the lines."""
    return [part for line in lines for part in line.parts]
