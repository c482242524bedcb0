"""Name a long end of a range of x, which would otherwise be written out on line after line."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import sympy as sp

from ..calculus.named import Named, abbreviated
from ..calculus.tidying import size_of, tidy
from ..equations.notation import equal
from ..foundation.variables import x
from .derivation import Step
from .lines import Line

Part = TypeVar("Part")

#: An end with more operations than this is named.
_LONGEST_END = 3


def with_named_ends(lines: Sequence[Line]) -> list[Line]:
    """Return the formulas of one function on adjoining ranges, with long symbolic ends named."""
    names = end_names(line.lower for line in lines if line.lower is not None)
    if not names:
        return list(lines)
    ending_at = {line.upper: line.relation.rhs for line in lines if line.relation is not None}
    named = []
    for line in lines:
        if line.relation is None:
            named.append(line)
            continue
        formula = with_ends(line.relation.rhs, names)
        if line.lower in names and line.lower in ending_at:
            below = with_ends(ending_at[line.lower], names)
            formula = _continued(formula, below, names[line.lower])
        lower = names.get(line.lower, line.lower)
        upper = names.get(line.upper, line.upper)
        named.append(
            line._replace(relation=equal(line.relation.lhs, formula), lower=lower, upper=upper)
        )
    return named


def with_ends(formula: sp.Expr, names: dict[sp.Expr, Named]) -> sp.Expr:
    """A formula holds an end mostly as x - end, where SymPy has merged the sign into it."""
    return formula.xreplace({-end: -name for end, name in names.items()} | names)


def with_ends_in(step: Step, names: dict[sp.Expr, Named]) -> Step:
    """Return a step of a derivation that calls the long ends by their names."""

    def named(part: Part) -> Part:
        if isinstance(part, sp.Eq | sp.Lt | sp.Le):
            return part.func(*map(named, part.args), evaluate=False)
        return with_ends(part, names) if isinstance(part, sp.Expr) else part

    def on_line(line: Line) -> Line:
        relation, lower, upper = map(named, (line.relation, line.lower, line.upper))
        return line._replace(
            relation=relation, lower=lower, upper=upper, words=[*map(named, line.words)]
        )

    if not names:
        return step
    return replace(
        step, lines=list(map(on_line, step.lines)), objects=list(map(named, step.objects))
    )


def end_names(ends: Iterable[sp.Expr]) -> dict[sp.Expr, Named]:
    """Return a name for each long end: a if there is one, and else a_1, a_2 and so on."""
    long = [end for end in dict.fromkeys(ends) if end.free_symbols and size_of(end) > _LONGEST_END]
    if len(long) == 1:
        return {long[0]: abbreviated("a", long[0])}
    return {end: abbreviated(f"a_{number}", end) for number, end in enumerate(long, 1)}


def _continued(formula: sp.Expr, below: sp.Expr, end: Named) -> sp.Expr:
    """Write a formula's constant factor as the value at `end` of the formula `below` it.

    The formula stays as it is unless that value is equal, and shorter.
    """
    factor, shape = formula.as_independent(x, as_Add=False)
    value = below.xreplace({x: end})
    if size_of(value) >= size_of(factor):
        return formula
    gap = (factor - value).xreplace({end: end.statement})
    return value * shape if tidy(gap) == 0 else formula
