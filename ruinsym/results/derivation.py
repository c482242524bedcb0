"""The steps of a derivation, and how they print, render and export."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, overload

import sympy as sp

from ..calculus.named import Named
from ..calculus.special import Special
from ..foundation.errors import ModelError
from ..foundation.printing import latex, text
from ..foundation.variables import x
from .layout import PAGE, Layout, aligned, width

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amssymb}
\begin{document}
"""


class Line(NamedTuple):
    """A displayed relation that holds for lower ≤ x < upper; or, with no relation, a lead-in of words and symbols."""

    relation: Any = None
    lower: Any = None
    upper: Any = None
    words: Sequence[Any] = ()

    @property
    def span(self) -> list[sp.Basic]:
        if self.lower is None:
            return []
        if self.upper is sp.oo:
            return [sp.Ge(x, self.lower, evaluate=False)]
        return [sp.Le(self.lower, x, evaluate=False), sp.Lt(x, self.upper, evaluate=False)]

    def typeset(self, layout: Layout) -> list[str]:
        return layout.sentence(self.words) if self.relation is None else layout.lines(self.relation, self.span)

    def __str__(self) -> str:
        if self.relation is None:
            return " ".join(part if isinstance(part, str) else text(part) for part in self.words).replace(" ,", ",")
        span = self.span
        where = f",   {text(span[0].lhs)}" + "".join(f" {c.rel_op} {text(c.rhs)}" for c in span) if span else ""
        return text(self.relation) + where


def defining_lines(expressions: Iterable[sp.Basic], known: set[Any] | None = None) -> list[Line]:
    """Return the definitions of the named objects in the expressions, and in those, but for the `known` ones."""
    known = set() if known is None else known
    lines, pending = [], [expr for expr in expressions if isinstance(expr, sp.Basic)]
    while pending:
        groups: dict[Any, list[Named]] = {}
        for name in sorted({n for expr in pending for n in expr.atoms(Named)} - known, key=Named.sort_key):
            groups.setdefault((name.definition.fingerprint, name.args[1:]), []).append(name)
        pending = []
        for names in groups.values():
            first = names[0]
            words, equations = first.definition.summary([name.args[0].index for name in names])
            known.update(names, (first.applied(n) for n in first.definition.names if first.definition.is_joint))
            equations = [e.func(first.applied(e.lhs), first.applied(e.rhs), evaluate=False) for e in equations]
            lines += [Line(words=words)] * bool(words) + [Line(e) for e in equations]
            pending += equations
    return lines


def _fits(part: Any) -> bool:
    return width(latex(part)) < PAGE * 0.7


def _inline(part: Any) -> str:
    return f"${latex(part)}$" if _fits(part) else "the expression given"


@dataclass(frozen=True, repr=False)
class Step:
    """One step: a `title`, the reason for it in `text`, and its `equations` as SymPy objects.

    `objects` holds what the text mentions, such as the operator that was applied.
    """

    title: str
    template: str
    lines: Sequence[Line] = ()
    objects: Sequence[Any] = ()
    defines: Sequence[Any] = ()

    @property
    def equations(self) -> tuple[sp.Basic, ...]:
        return tuple(line.relation for line in self.lines if line.relation is not None)

    @property
    def text(self) -> str:
        return self.template.format(*map(text, self.objects))

    def _blocks(self, layout: Layout) -> list[str | list[str]]:
        """Return paragraphs with inline mathematics, and between them the lines of each display."""
        blocks: list[Any] = [self.template.format(*(_inline(part) for part in self.objects))]
        for line in self.lines:
            if line.relation is None and all(isinstance(part, str) or _fits(part) for part in line.words):
                prose = " ".join(part if isinstance(part, str) else _inline(part) for part in line.words)
                joined = blocks.pop() + " " if isinstance(blocks[-1], str) else ""
                blocks.append(joined + prose.replace(" ,", ","))
            elif isinstance(blocks[-1], str):
                blocks.append(line.typeset(layout))
            else:
                blocks[-1] += line.typeset(layout)
        return blocks

    def __repr__(self) -> str:
        body = [
            textwrap.fill(str(line), 110, initial_indent=" " * 6, subsequent_indent=" " * 10, break_long_words=False)
            for line in self.lines
        ]
        return "\n".join(
            [self.title, textwrap.fill(self.text, 110, initial_indent="   ", subsequent_indent="   "), *body]
        )

    def _markdown(self, layout: Layout, number: str = "") -> str:
        blocks = (b if isinstance(b, str) else f"$$\n{aligned(b)}\n$$" for b in self._blocks(layout))
        return f"**{number}{self.title}.** " + "\n\n".join(blocks) + "\n"

    def _repr_markdown_(self) -> str:
        return self._markdown(Layout(self.equations))


class Derivation(Sequence[Step]):
    """The steps from the model to the result. Index it by position or by title.

    It renders in a notebook, prints in a terminal, and exports through `latex`.
    """

    def __init__(self, steps: Iterable[Step]) -> None:
        self.steps = tuple(steps)

    @overload
    def __getitem__(self, key: int | str) -> Step: ...

    @overload
    def __getitem__(self, key: slice) -> Sequence[Step]: ...

    def __getitem__(self, key: int | str | slice) -> Step | Sequence[Step]:
        if not isinstance(key, str):
            return self.steps[key]
        for step in self.steps:
            if step.title.lower() == key.lower():
                return step
        raise ModelError(f"key {key!r} is no step's title; the titles are {[step.title for step in self.steps]}")

    def __len__(self) -> int:
        return len(self.steps)

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __repr__(self) -> str:
        return "\n\n".join(f"{i}. {step!r}" for i, step in enumerate(self.steps, 1))

    def _layout(self) -> Layout:
        return Layout(equation for step in self.steps for equation in step.equations)

    def _repr_markdown_(self) -> str:
        layout = self._layout()
        return "\n".join(step._markdown(layout, f"{i}. ") for i, step in enumerate(self.steps, 1))

    def latex(self, document: bool = False) -> str:
        """Return a fragment that needs amsmath and amssymb, or with `document` a whole file for pdflatex."""
        layout, parts = self._layout(), []
        for i, step in enumerate(self.steps, 1):
            blocks = (b if isinstance(b, str) else aligned(b, "align*") for b in step._blocks(layout))
            parts.append(f"\\paragraph{{{i}. {step.title}.}}\n" + "\n".join(blocks) + "\n")
        fragment = "\\begingroup\\sloppy\\allowdisplaybreaks\n" + "\n".join(parts) + "\\par\\endgroup\n"
        return f"{_PREAMBLE}{fragment}\\end{{document}}\n" if document else fragment


def where_lines(expressions: Iterable[sp.Basic], known: set[Any]) -> list[Line]:
    """Return `defining_lines` as a "where" clause."""
    lines = defining_lines(expressions, known)
    if lines and lines[0].relation is None:
        return [Line(words=["where", *lines[0].words]), *lines[1:]]
    return [Line(words=["where"]), *lines] if lines else []


def legend_lines(lines: Sequence[Line]) -> list[Line]:
    """Return what the letters of the special functions in these lines stand for."""
    found = {f for line in lines if isinstance(line.relation, sp.Basic) for f in line.relation.atoms(Special)}
    return [Line(words=[legend]) for legend in sorted({f"{f.letter} is {f.legend}" for f in found if f.legend})]


def condition_lines(conditions: Sequence[sp.Basic]) -> list[Line]:
    listed = [part for condition in conditions for part in (condition, ",")]
    return [Line(words=["provided that", *listed[:-1]])] if listed else []


def with_definitions(steps: Sequence[Step], conditions: Sequence[sp.Basic]) -> Derivation:
    """Return the steps with each named object defined where it first appears, and the conditions at the end."""
    known: set[Any] = set()
    found = []
    for step in steps:
        known |= {e.lhs for e in step.equations if isinstance(e, sp.Eq)} | set(step.defines)
        lines = [
            *step.lines,
            *where_lines(step.equations, known),
            *condition_lines(conditions if step is steps[-1] else ()),
        ]
        found.append(replace(step, lines=lines))
    return Derivation(found)
