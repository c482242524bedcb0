"""The lines that say what the names in a formula stand for, and what the formula assumes."""

from collections.abc import Hashable, Iterable, Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from ..calculus.implicit_roots import ImplicitRoots
from ..calculus.indexed import Column, Member
from ..calculus.linear_system import LinearSystem
from ..calculus.named import Named
from ..calculus.neat import length, neat
from ..calculus.polynomials import Roots
from ..calculus.special import Special, letter_of
from ..equations.letters import functions_in, is_stand_in
from ..equations.notation import equal
from ..foundation.printing import Naming, as_quotient
from ..foundation.variables import s, y
from .lines import Line, parts_of, with_commas
from .meanings import Constant, Exponent, meaning_of
from .root_lines import in_exponent, root_lines

#: A linear system with more equations is written as several vector equations.
TALLEST_VECTOR = 8


class _Definer:
    """Collects definitions. The roots come last, since one sentence defines all that are used."""

    def __init__(self, known: set[object]) -> None:
        self.known = known
        self.lines: list[Line] = []
        self._roots: set[Named] = set()
        self._singled_out: set[Named] = set()

    def define(self, expressions: Iterable[sp.Basic]) -> None:
        """Add the definitions of the names in the expressions, and of those in the definitions."""
        pending = list(expressions)
        while pending:
            found = self._lines_for(pending) or self._root_lines()
            self.lines += found
            pending = parts_of(found)

    def _lines_for(self, expressions: Sequence[sp.Basic]) -> list[Line]:
        lines = []
        names: set[Named] = set()
        on_page: set[sp.Basic] = set()
        for expr in expressions:
            for part in _names_in(expr):
                if isinstance(part, Member):
                    summed = {each for each in part.args if isinstance(each, Named)}
                    names |= summed
                    # A sum over some of the roots must say which they are.
                    self._singled_out |= {
                        name for name in summed if len(summed) < len(name.definition.labels)
                    }
                if isinstance(part, Named):
                    names.add(part)
                    self._singled_out.add(part)
                on_page.update(part.atoms(Constant) if isinstance(part, Member) else [part])
        for part in sorted(on_page, key=lambda part: (not part.is_Symbol, str(part))):
            lines += self._page_lines(part)
        names -= self.known
        roots = {name for name in names if isinstance(name.definition, Roots | ImplicitRoots)}
        self._roots |= roots
        for family in _families(names - roots):
            self.known.update(_defined_with(family))
            lines += _family_lines(family)
        return lines

    def _page_lines(self, part: sp.Basic) -> list[Line]:
        meaning = meaning_of(part)
        if meaning is not None and part.func not in self.known:
            self.known.add(part.func)
            return meaning.lines(part.func)
        if isinstance(part, Constant) and part not in self.known:
            self.known.update(part.defined_with)
            return part.lines()
        return []

    def _root_lines(self) -> list[Line]:
        functions = [each for each in self.known if isinstance(each, UndefinedFunction)]
        calls = sp.ordered(function(s) for function in functions if hasattr(function, "meaning"))
        exponents = [call for call in calls if isinstance(meaning_of(call), Exponent)]
        lines = []
        for family in _families(self._roots - self.known):
            if isinstance(family[0].definition, Roots):
                family, own = root_lines(family, self._singled_out, exponents)
            else:
                lead, equation = _family_lines(family)
                own = [lead, Line(_term_by_term(in_exponent(equation.relation, exponents)))]
            self.known.update(family)
            lines += own
        return lines


def _term_by_term(equation: sp.Eq) -> sp.Eq:
    """Return an equation whose left side has no fraction in a fraction."""
    terms = [neat(term) if _is_nested(term) else term for term in sp.Add.make_args(equation.lhs)]
    return equal(sp.Add(*terms), equation.rhs)


def _is_nested(term: sp.Expr) -> bool:
    _, above, below = as_quotient(term)
    inner = [part for factor in above if factor.is_Add for part in factor.args]
    return bool(below) and any(as_quotient(part).below for part in inner)


def _names_in(expr: sp.Basic) -> Iterator[sp.Basic]:
    """Yield the names on the page, as they come. What a name hides is not on the page."""
    walk = sp.preorder_traversal(expr)
    for part in walk:
        if isinstance(part, Named | Member | Constant | AppliedUndef):
            yield part
        if isinstance(part, Named | Member):
            walk.skip()


def defining_lines(expressions: Iterable[sp.Basic], known: set[object] | None = None) -> list[Line]:
    """Return the definitions of the names in the expressions, and of those in the definitions.

    Names that are `known` are left out, and the others are added to that set.
    """
    definer = _Definer(set() if known is None else known)
    definer.define(expr for expr in expressions if isinstance(expr, sp.Basic))
    return definer.lines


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
    lines = []
    for kind in sorted(kinds, key=letter_of):
        if kind.legend:
            letter = sp.Symbol(naming.renamed.get(kind, letter_of(kind)))
            lines.append(Line(words=[letter, f"is the {kind.legend}"]))
    return lines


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


def _defined_with(family: Sequence[Named]) -> list[Named]:
    """Return the names, and any others that their summary defines too."""
    first = family[0]
    if not first.definition.is_joint:
        return list(family)
    return [*family, *map(first.applied, first.definition.names)]


def _family_lines(family: Sequence[Named]) -> list[Line]:
    definition = family[0].definition
    applied = family[0].applied
    phrase, relations = definition.summary([int(name.args[0].index) for name in family])
    if isinstance(definition, LinearSystem) and relations:
        relations = _as_vectors(definition)
    sides = [(applied(each.lhs), applied(each.rhs)) for each in relations]
    if definition.is_explicit:
        sides = [(left, _on_one_line(neat(right))) for left, right in sides]
    equations = [Line(equal(left, right)) for left, right in sides]
    if not phrase:
        return equations
    words = [word if isinstance(word, str) else applied(word) for word in phrase]
    return [Line(words=words), *equations]


def _on_one_line(value: sp.Expr) -> sp.Expr:
    """Return a quotient as a sum of quotients, if that is shorter since a function cancels."""
    top, bottom = sp.fraction(value)
    if not (top.is_Add and bottom.has(Special)):
        return value
    return min(value, sp.Add(*(neat(term / bottom) for term in top.args)), key=length)


def _as_vectors(system: LinearSystem) -> list[sp.Eq]:
    """Return a linear system as a combination of its columns."""
    equations = []
    for start in range(0, len(system.exact_rows), TALLEST_VECTOR):
        rows = system.exact_rows[start : start + TALLEST_VECTOR]
        used = sorted({column for entries, _ in rows for column in entries})
        terms = [system.names[k] * Column(*(row.get(k, 0) for row, _ in rows)) for k in used]
        equations.append(equal(sp.Add(*terms), Column(*(right for _, right in rows))))
    return equations
