"""The lines that say what the names in a formula stand for, and what the formula assumes."""

from collections.abc import Hashable, Iterable, Sequence

import sympy as sp

from ..calculus.named import Named
from ..calculus.polynomials import Roots
from ..calculus.special import Special, letter_of
from ..equations.letters import functions_in, is_stand_in
from ..foundation.printing import Glyph, Naming
from ..foundation.variables import y
from .lines import Line, parts_of, with_commas

#: In a longer list of roots, dots stand for the inner members of a run.
_MOST_LISTED = 8
_DOTS = Glyph("…")


def defining_lines(expressions: Iterable[sp.Basic], known: set[object] | None = None) -> list[Line]:
    """Return the definitions of the names in the expressions, and of those in the definitions.

    Names that are `known` are left out, and the others are added to that set.
    """
    if known is None:
        known = set()
    lines: list[Line] = []
    pending = [expr for expr in expressions if isinstance(expr, sp.Basic)]
    while pending:
        names = {name for expr in pending for name in expr.atoms(Named)} - known
        pending = []
        for family in _families(names):
            known.update(_defined_with(family))
            found = _family_lines(family)
            lines += found
            pending += [line.relation for line in found if line.relation is not None]
    return lines


def where_lines(expressions: Iterable[sp.Basic], known: set[object]) -> list[Line]:
    """Return `defining_lines` as a "where" clause."""
    lines = defining_lines(expressions, known)
    if not lines:
        return []
    if lines[0].relation is None:
        return [Line(words=["where", *lines[0].words]), *lines[1:]]
    return [Line(words=["where"]), *lines]


def law_lines(expressions: Iterable[sp.Basic], known: set[object]) -> list[Line]:
    """Return the law of each function that stands in for a density, but for the `known` ones."""
    functions = set(filter(is_stand_in, functions_in(expressions))) - known
    known.update(functions)
    ordered = sorted(functions, key=lambda function: repr(function.law))
    meaning = "is the density, point masses included, of"
    return [Line(words=["where", q(y), meaning, q.law]) for q in ordered]


def legend_lines(expressions: Iterable[sp.Basic], naming: Naming) -> list[Line]:
    """Return what the letters of the special functions in the expressions stand for."""
    kinds = {type(function) for expr in expressions for function in expr.atoms(Special)}
    legends = []
    for kind in kinds:
        if kind.legend:
            letter = letter_of(kind)
            legends.append(naming.renamed.get(kind, letter) + kind.legend.removeprefix(letter))
    return [Line(words=[legend]) for legend in sorted(legends)]


def explained(
    lines: Sequence[Line], conditions: Sequence[sp.Basic], known: set[object]
) -> list[Line]:
    """Return the lines, the definitions that they need and that are not `known`, and conditions."""
    closing = [Line(words=["provided that", *with_commas(conditions)])] if conditions else []
    used = parts_of([*lines, *closing])
    defined = where_lines(used, known)
    laws = law_lines([*used, *parts_of(defined)], known)
    return [*lines, *defined, *laws, *closing]


def _families(names: Iterable[Named]) -> list[list[Named]]:
    """Group the names that have one definition, at the same arguments."""
    families: dict[Hashable, list[Named]] = {}
    for name in sorted(names, key=Named.sort_key):
        families.setdefault((name.definition.fingerprint, name.args[1:]), []).append(name)
    return list(families.values())


def _index(name: Named) -> int:
    return int(name.args[0].index)


def _defined_with(family: Sequence[Named]) -> list[Named]:
    """Return the names, and any others that their summary defines too."""
    first = family[0]
    if not first.definition.is_joint:
        return list(family)
    return [*family, *map(first.applied, first.definition.names)]


def _family_lines(family: Sequence[Named]) -> list[Line]:
    applied = family[0].applied
    phrase, relations = family[0].definition.summary([_index(name) for name in family])
    equations = [Line(e.func(applied(e.lhs), applied(e.rhs), evaluate=False)) for e in relations]
    if not phrase:
        return equations
    words = [word if isinstance(word, str) else applied(word) for word in phrase]
    return [Line(words=words), *equations, *_order_lines(family)]


def _order_lines(family: Sequence[Named]) -> list[Line]:
    """Say which root is which, unless they are the leftmost, which a formula treats alike."""
    definition = family[0].definition
    if not isinstance(definition, Roots) or len(family) == 1:
        return []
    rising = sorted(family, key=_index)
    are_leftmost = _index(rising[-1]) == len(family) - 1
    if are_leftmost and len(family) < len(definition.labels):
        return []
    listed = rising if len(rising) <= _MOST_LISTED else _with_dots(rising)
    return [Line(words=["in order of rising real part:", *with_commas(listed)])]


def _with_dots(names: Sequence[Named]) -> list[sp.Basic]:
    """Put dots for each run of names whose labels lie next to those of both neighbours."""
    by_label = sorted(names, key=Named.sort_key)
    places = [by_label.index(name) for name in names]
    listed: list[sp.Basic] = [names[0]]
    for k in range(1, len(names) - 1):
        is_in_a_run = abs(places[k] - places[k - 1]) == abs(places[k + 1] - places[k]) == 1
        if not is_in_a_run:
            listed.append(names[k])
        elif listed[-1] != _DOTS:
            listed.append(_DOTS)
    return [*listed, names[-1]]
