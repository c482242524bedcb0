"""The steps of a derivation, and how they print, render and export."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, overload

import numpy as np
import sympy as sp

from ..calculus.named import Named
from ..calculus.polynomials import Roots
from ..calculus.special import Special
from ..equations.letters import functions_in
from ..foundation.errors import ModelError
from ..foundation.printing import Glyph, Naming
from ..foundation.variables import x, y
from .layout import PAGE, Layout, aligned
from .naming import naming_for
from .width import width

_MOST_LISTED = 8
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
        if self.lower is -sp.oo:
            return [sp.Lt(x, self.upper, evaluate=False)]
        if self.upper is sp.oo:
            return [sp.Ge(x, self.lower, evaluate=False)]
        return [sp.Le(self.lower, x, evaluate=False), sp.Lt(x, self.upper, evaluate=False)]

    def typeset(self, layout: Layout) -> list[str]:
        return (
            layout.sentence(self.words)
            if self.relation is None
            else layout.lines(self.relation, self.span)
        )

    @property
    def parts(self) -> list[sp.Basic]:
        """The expressions on the line."""
        return [
            part
            for part in (self.relation, self.lower, self.upper, *self.words)
            if isinstance(part, sp.Basic)
        ]

    def written(self, naming: Naming) -> str:
        """Return the line as text."""
        text = naming.text
        if self.relation is None:
            return _sentence(part if isinstance(part, str) else text(part) for part in self.words)
        span = self.span
        where = (
            f",   {text(span[0].lhs)}" + "".join(f" {c.rel_op} {text(c.rhs)}" for c in span)
            if span
            else ""
        )
        return text(self.relation) + where

    def __str__(self) -> str:
        return self.written(Naming())


def _sentence(words: Iterable[str]) -> str:
    return " ".join(words).replace(" ,", ",").replace(" :", ":")


def parts_of(lines: Iterable[Line]) -> list[sp.Basic]:
    """Return the expressions on the lines."""
    return [part for line in lines for part in line.parts]


def defining_lines(expressions: Iterable[sp.Basic], known: set[Any] | None = None) -> list[Line]:
    """Return the definitions of the named objects in the expressions, and in those, but for the `known` ones."""
    known = set() if known is None else known
    lines, pending = [], [expr for expr in expressions if isinstance(expr, sp.Basic)]
    while pending:
        groups: dict[Any, list[Named]] = {}
        for name in sorted(
            {n for expr in pending for n in expr.atoms(Named)} - known, key=Named.sort_key
        ):
            groups.setdefault((name.definition.fingerprint, name.args[1:]), []).append(name)
        pending = []
        for names in groups.values():
            first = names[0]
            words, equations = first.definition.summary([name.args[0].index for name in names])
            known.update(
                names,
                (first.applied(n) for n in first.definition.names if first.definition.is_joint),
            )
            words = [first.applied(part) if isinstance(part, sp.Basic) else part for part in words]
            equations = [
                e.func(first.applied(e.lhs), first.applied(e.rhs), evaluate=False)
                for e in equations
            ]
            lines += [Line(words=words)] * bool(words) + [Line(e) for e in equations]
            lines += _order_lines(names) if words else []
            pending += equations
    return lines


def _order_lines(names: Sequence[Named]) -> list[Line]:
    """Say which root is which, unless they are the leftmost ones, among which a formula makes no difference."""
    definition = names[0].definition
    rising = sorted(names, key=lambda name: name.args[0].index)
    are_leftmost = rising[-1].args[0].index == len(names) - 1 < len(definition.labels) - 1
    if not isinstance(definition, Roots) or len(names) == 1 or are_leftmost:
        return []
    places = [sorted(names, key=Named.sort_key).index(name) for name in rising]
    listed: list[sp.Basic] = []
    for k, name in enumerate(rising):
        is_in_a_run = np.abs(np.diff(places[max(k - 1, 0) : k + 2])).tolist() == [1, 1]
        if not is_in_a_run or len(rising) <= _MOST_LISTED:
            listed.append(name)
        elif listed[-1] != Glyph("…"):
            listed.append(Glyph("…"))
    return [Line(words=["in order of rising real part:", *with_commas(listed)])]


def with_commas(parts: Sequence[sp.Basic]) -> list[Any]:
    """Return the parts as words of a list."""
    return [word for part in parts for word in (part, ",")][:-1]


def _fits(part: Any, naming: Naming) -> bool:
    return width(naming.latex(part)) < PAGE * 0.7


def _inline(part: Any, naming: Naming) -> str:
    return f"${naming.latex(part)}$" if _fits(part, naming) else "the expression given"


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
    #: The lines that belong to the statement of a numerical result, if not all of them do.
    _summary: Sequence[Line] | None = None
    #: The named objects that plain symbols in the lines stand for.
    _stands_for: Mapping[sp.Symbol, Named] = field(default_factory=dict, compare=False)
    _naming: Naming = field(default_factory=Naming, compare=False)

    @property
    def _stated(self) -> Sequence[Line]:
        return self.lines if self._summary is None else self._summary

    @property
    def equations(self) -> tuple[sp.Basic, ...]:
        return tuple(line.relation for line in self.lines if line.relation is not None)

    @property
    def text(self) -> str:
        return self.template.format(*map(self._naming.text, self.objects))

    def _blocks(self, layout: Layout) -> list[str | list[str]]:
        """Return paragraphs with inline mathematics, and between them the lines of each display."""
        naming = layout.naming = self._naming
        blocks: list[Any] = [
            self.template.format(*(_inline(part, naming) for part in self.objects))
        ]
        for line in self.lines:
            if line.relation is None and all(
                isinstance(part, str) or _fits(part, naming) for part in line.words
            ):
                prose = _sentence(
                    part if isinstance(part, str) else _inline(part, naming) for part in line.words
                )
                joined = blocks.pop() + " " if isinstance(blocks[-1], str) else ""
                blocks.append(joined + prose)
            elif isinstance(blocks[-1], str):
                blocks.append(line.typeset(layout))
            else:
                blocks[-1] += line.typeset(layout)
        return blocks

    def __repr__(self) -> str:
        body = [
            textwrap.fill(
                line.written(self._naming),
                110,
                initial_indent=" " * 6,
                subsequent_indent=" " * 10,
                break_long_words=False,
            )
            for line in self.lines
        ]
        return "\n".join(
            [
                self.title,
                textwrap.fill(self.text, 110, initial_indent="   ", subsequent_indent="   "),
                *body,
            ]
        )

    def _markdown(self, layout: Layout, number: str = "") -> str:
        blocks = (
            b if isinstance(b, str) else f"$$\n{aligned(b)}\n$$" for b in self._blocks(layout)
        )
        return f"**{number}{self.title}.** " + "\n\n".join(blocks) + "\n"

    def _repr_markdown_(self) -> str:
        return self._markdown(Layout(self._naming))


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
        raise ModelError(
            f"key {key!r} is no step's title; the titles are {[step.title for step in self.steps]}"
        )

    def __len__(self) -> int:
        return len(self.steps)

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __repr__(self) -> str:
        return "\n\n".join(f"{i}. {step!r}" for i, step in enumerate(self.steps, 1))

    def _layout(self) -> Layout:
        return Layout(self.steps[0]._naming if self.steps else Naming())

    def _repr_markdown_(self) -> str:
        layout = self._layout()
        return "\n".join(step._markdown(layout, f"{i}. ") for i, step in enumerate(self.steps, 1))

    def latex(self, document: bool = False) -> str:
        """Return a fragment that needs amsmath and amssymb, or with `document` a whole file for pdflatex."""
        layout, parts = self._layout(), []
        for i, step in enumerate(self.steps, 1):
            blocks = (
                b if isinstance(b, str) else aligned(b, "align*") for b in step._blocks(layout)
            )
            parts.append(f"\\paragraph{{{i}. {step.title}.}}\n" + "\n".join(blocks) + "\n")
        fragment = (
            "\\begingroup\\sloppy\\allowdisplaybreaks\n" + "\n".join(parts) + "\\par\\endgroup\n"
        )
        return f"{_PREAMBLE}{fragment}\\end{{document}}\n" if document else fragment


def where_lines(expressions: Iterable[sp.Basic], known: set[Any]) -> list[Line]:
    """Return `defining_lines` as a "where" clause."""
    lines = defining_lines(expressions, known)
    if lines and lines[0].relation is None:
        return [Line(words=["where", *lines[0].words]), *lines[1:]]
    return [Line(words=["where"]), *lines] if lines else []


def legend_lines(expressions: Iterable[sp.Basic], naming: Naming) -> list[Line]:
    """Return what the letters of the special functions in the expressions stand for."""
    kinds = {
        type(function)
        for expr in expressions
        for function in expr.atoms(Special)
        if function.legend
    }
    legends = (
        naming.renamed.get(kind, kind._letter) + kind.legend.removeprefix(kind._letter)
        for kind in kinds
    )
    return [Line(words=[legend]) for legend in sorted(legends)]


def law_lines(expressions: Iterable[sp.Basic], known: set[Any]) -> list[Line]:
    """Return which law each function stands for that is written in place of a density, but for the `known` ones."""
    functions = {
        function for function in functions_in(expressions) if hasattr(function, "law")
    } - known
    known |= functions
    ordered = sorted(functions, key=lambda function: repr(function.law))
    return [
        Line(words=["where", q(y), "is the density, point masses included, of", q.law])
        for q in ordered
    ]


def condition_lines(conditions: Sequence[sp.Basic]) -> list[Line]:
    return [Line(words=["provided that", *with_commas(conditions)])] if conditions else []


def with_definitions(
    steps: Sequence[Step], conditions: Sequence[sp.Basic], given: Iterable[sp.Basic]
) -> Derivation:
    """Return the steps with each named object defined where it first appears, and the conditions at the end.

    `given` holds the user's symbols and functions, whose names nothing else may have.
    """
    known: set[Any] = set()
    found = []
    for step in steps:
        known |= {e.lhs for e in step.equations if isinstance(e, sp.Eq)} | set(step.defines)
        closing = condition_lines(conditions if step is steps[-1] else ())
        used = parts_of([*step.lines, *closing])
        defined = where_lines(used, known)
        laws = law_lines([*used, *parts_of(defined)], known)
        found.append(replace(step, lines=[*step.lines, *defined, *laws, *closing]))
    # The result comes first, so that its names are the ones that stay.
    naming = naming_for(
        [part for step in (*found[-1:], *found) for part in _named_parts(step)], given
    )
    return Derivation(replace(step, _naming=_with_stand_ins(naming, step)) for step in found)


def _named_parts(step: Step) -> Iterator[sp.Basic]:
    """Yield the expressions of a step, as far as their names matter."""
    for part in (*parts_of(step.lines), *step.objects):
        if isinstance(part, sp.Basic) and step._stands_for:
            sides = sp.Tuple(*part.args) if part.is_Relational else part
            yield sides.xreplace(step._stands_for)
        else:
            yield part


def _with_stand_ins(naming: Naming, step: Step) -> Naming:
    renamed = {
        symbol: naming.renamed.get(name, name.label) for symbol, name in step._stands_for.items()
    }
    return replace(naming, renamed={**naming.renamed, **renamed}) if renamed else naming
