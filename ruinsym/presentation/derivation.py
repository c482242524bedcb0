"""The steps of a derivation, and how they print, render and export."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import TypeAlias, overload

import sympy as sp

from ..calculus.named import Named
from ..foundation.errors import ModelError
from ..foundation.printing import Naming
from .definitions import explained
from .layout import PAGE, Layout, aligned
from .lines import Line, Word, parts_of, sentence, typeset
from .naming import naming_for
from .width import width

#: A paragraph with inline mathematics, or the rows of a display.
_Block: TypeAlias = str | list[str]

#: Mathematics wider than this share of the page is not put into a paragraph.
_WIDEST_INLINE = 0.7
#: The columns of a derivation in a terminal.
_COLUMNS = 110
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amssymb}
\begin{document}
"""


@dataclass(frozen=True, repr=False)
class Step:
    """One step: a `title`, the reason for it in `text`, and its `equations` as SymPy objects.

    `objects` holds what the text mentions, such as the operator that was applied.
    """

    title: str
    template: str
    lines: Sequence[Line] = ()
    objects: Sequence[object] = ()
    defines: Sequence[object] = ()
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

    def __repr__(self) -> str:
        text = textwrap.fill(self.text, _COLUMNS, initial_indent="   ", subsequent_indent="   ")
        wrapper = textwrap.TextWrapper(
            _COLUMNS, initial_indent=" " * 6, subsequent_indent=" " * 10, break_long_words=False
        )
        body = [wrapper.fill(line.written(self._naming)) for line in self.lines]
        return "\n".join([self.title, text, *body])

    def _repr_markdown_(self) -> str:
        return self._markdown(Layout(self._naming))

    def _markdown(self, layout: Layout, number: str = "") -> str:
        paragraphs = [
            block if isinstance(block, str) else f"$$\n{aligned(block)}\n$$"
            for block in self._blocks(layout)
        ]
        return f"**{number}{self.title}.** " + "\n\n".join(paragraphs) + "\n"

    def _paragraph(self, layout: Layout, number: str) -> str:
        parts = [
            block if isinstance(block, str) else aligned(block, "align*")
            for block in self._blocks(layout)
        ]
        return f"\\paragraph{{{number}{self.title}.}}\n" + "\n".join(parts) + "\n"

    def _blocks(self, layout: Layout) -> list[_Block]:
        """Return paragraphs and displays, which alternate."""
        layout.naming = self._naming
        blocks: list[_Block] = [self.template.format(*map(self._inline, self.objects))]
        for is_prose, lines in groupby(self.lines, self._is_all_prose):
            if not is_prose:
                blocks.append(typeset(lines, layout))
                continue
            prose = " ".join(sentence(map(self._as_prose, line.words)) for line in lines)
            if len(blocks) == 1:
                blocks[0] = f"{blocks[0]} {prose}"
            else:
                blocks.append(prose)
        return blocks

    def _is_all_prose(self, line: Line) -> bool:
        return line.relation is None and all(map(self._is_prose, line.words))

    def _fits(self, part: object) -> bool:
        return width(self._naming.latex(part)) < PAGE * _WIDEST_INLINE

    def _inline(self, part: object) -> str:
        return f"${self._naming.latex(part)}$" if self._fits(part) else "the expression given"

    def _is_prose(self, word: Word) -> bool:
        return isinstance(word, str) or self._fits(word)

    def _as_prose(self, word: Word) -> str:
        if not isinstance(word, str):
            return self._inline(word)
        return f"${word}$" if word == "<" else word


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
        titles = [step.title for step in self.steps]
        raise ModelError(f"key {key!r} is no step's title; the titles are {titles}")

    def __len__(self) -> int:
        return len(self.steps)

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __repr__(self) -> str:
        return "\n\n".join(f"{number}{step!r}" for number, step in self._numbered())

    def _repr_markdown_(self) -> str:
        layout = self._layout()
        return "\n".join(step._markdown(layout, number) for number, step in self._numbered())

    def latex(self, document: bool = False) -> str:
        """Return a fragment that needs amsmath and amssymb, or with `document` a whole file."""
        layout = self._layout()
        body = "\n".join(step._paragraph(layout, number) for number, step in self._numbered())
        fragment = f"\\begingroup\\sloppy\\allowdisplaybreaks\n{body}\\par\\endgroup\n"
        if document:
            return f"{_PREAMBLE}{fragment}\\end{{document}}\n"
        return fragment

    def _numbered(self) -> list[tuple[str, Step]]:
        return [(f"{number}. ", step) for number, step in enumerate(self.steps, 1)]

    def _layout(self) -> Layout:
        return Layout(self.steps[0]._naming if self.steps else Naming())


def with_definitions(
    steps: Sequence[Step], conditions: Sequence[sp.Basic], given: Iterable[sp.Basic]
) -> Derivation:
    """Return the steps with each name defined where it first appears, and the conditions last.

    `given` holds the user's symbols and functions, whose names nothing else may have.
    """
    known: set[object] = set()
    complete = []
    for step in steps:
        known.update(each.lhs for each in step.equations if isinstance(each, sp.Eq))
        known.update(step.defines)
        closing = conditions if step is steps[-1] else ()
        complete.append(replace(step, lines=explained(step.lines, closing, known)))
    # The result comes first, so that its names are the ones that stay.
    by_priority = (*complete[-1:], *complete)
    naming = naming_for([part for step in by_priority for part in _named_parts(step)], given)
    return Derivation(replace(step, _naming=_with_stand_ins(naming, step)) for step in complete)


def _named_parts(step: Step) -> Iterator[object]:
    """Yield the expressions of a step, as far as their names matter."""
    for part in (*parts_of(step.lines), *step.objects):
        if isinstance(part, sp.Basic) and step._stands_for:
            sides = sp.Tuple(*part.args) if part.is_Relational else part
            yield sides.xreplace(step._stands_for)
        else:
            yield part


def _with_stand_ins(naming: Naming, step: Step) -> Naming:
    if not step._stands_for:
        return naming
    renamed = dict(naming.renamed)
    for symbol, name in step._stands_for.items():
        renamed[symbol] = naming.renamed.get(name, name.label)
    return replace(naming, renamed=renamed)
