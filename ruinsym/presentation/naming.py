"""One name for each thing on a page. The user's names stay; where one of ours meets another, it takes a new letter."""

from collections.abc import Hashable, Iterable, Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.named import Named
from ..calculus.special import Special
from ..foundation.printing import Naming, name_latex
from ..foundation.variables import VARIABLES, s, t, y

_GREEK = ("rho", "eta", "xi", "zeta", "omega", "nu", "kappa", "theta", "chi", "sigma", "phi")
_CAPITALS = tuple("HFBALNRSTC")
_SMALL = tuple("pkrgwhf")


def naming_for(expressions: Iterable[object], given: Iterable[sp.Basic]) -> Naming:
    """Return the names for a page that shows `expressions`, in which the things in `given` are the user's.

    `given` holds symbols and undefined functions. Of our own things, the earlier on the page keeps its name.
    """
    given = sorted(set(given), key=lambda thing: (_name_of(thing), sp.srepr(thing)))
    families = _families([expr for expr in expressions if isinstance(expr, sp.Basic)], set(given))
    taken = {name_latex(name) for name in VARIABLES}
    renamed: dict[object, str] = {}
    for thing in given:
        name = _name_of(thing)
        if thing not in VARIABLES.values() and name_latex(name) in taken:
            name = renamed[thing] = _numbered(name, taken)
        taken.add(name_latex(name))
    stems = {
        name_latex(_stem(_name_of(thing))) for things in (given, *families) for thing in things
    }
    for family in families:
        names = {thing: _name_of(thing) for thing in family}
        if not taken.isdisjoint(map(name_latex, names.values())):
            names = _with_new_stem(family, stems | taken)
            stems |= {name_latex(_stem(name)) for name in names.values()}
            renamed |= names
        taken |= set(map(name_latex, names.values()))
    variables = {thing for family in families for thing in family if isinstance(thing, sp.Dummy)}
    return Naming(renamed, frozenset(taken), frozenset({s, y, t, *variables} - set(given)))


def _name_of(thing: object) -> str:
    if isinstance(thing, Named):
        return thing.label
    if isinstance(thing, sp.Symbol):
        return str(thing.name)
    assert isinstance(thing, type)
    return thing._letter if issubclass(thing, Special) else thing.__name__


def _stem(name: str) -> str:
    return name.partition("_")[0]


def _numbered(name: str, taken: set[str]) -> str:
    """Return a name for the second of two symbols that the user has named alike."""
    return next(
        new
        for number in range(2, len(taken) + 3)
        if name_latex(new := f"{name}_{number}") not in taken
    )


def _families(expressions: list[sp.Basic], given: set[sp.Basic]) -> list[list[object]]:
    """Return our own things, grouped as they must be renamed: the roots of one equation, the phases of one function."""
    families: dict[Hashable, dict[object, None]] = {}
    for expr in expressions:
        symbols = sorted(
            (part for part in expr.free_symbols if isinstance(part, sp.Symbol)), key=str
        )
        for thing in (*_printed_by_name(expr), *symbols):
            if thing not in given and thing not in VARIABLES.values():
                families.setdefault(_family_of(thing), {})[thing] = None
    families.setdefault(s, {})[s] = None
    # A special function has its full name to fall back on, so it is the first to give way.
    return sorted(
        (list(things) for things in families.values()), key=lambda things: _is_special(things[0])
    )


def _is_special(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, Special)


def _family_of(thing: object) -> Hashable:
    if isinstance(thing, Named):
        return thing.definition.fingerprint, thing.args[1:]
    if thing == s or isinstance(thing, sp.Dummy) or _is_special(thing) or hasattr(thing, "law"):
        return thing
    return _stem(_name_of(thing))


def _printed_by_name(expr: sp.Basic) -> Iterator[object]:
    """Yield the named objects and the functions in an expression."""
    walk = sp.preorder_traversal(expr)
    for part in walk:
        if isinstance(part, Named):
            walk.skip()
            yield part
        elif isinstance(part, AppliedUndef) or (isinstance(part, Special) and part._letter):
            yield part.func


def _with_new_stem(family: list[object], used: set[str]) -> dict[object, str]:
    first = family[0]
    if isinstance(first, type) and _is_special(first):
        return {first: first.__name__}
    old = _stem(_name_of(first))
    letters = (
        _GREEK
        if name_latex(old) == "\\" + old.lower()
        else _CAPITALS
        if old[0].isupper()
        else _SMALL
    )
    candidates = (
        letter * count for count in range(1, len(used) + 2) for letter in (*letters, *_CAPITALS)
    )
    new = next(stem for stem in candidates if name_latex(stem) not in used)
    return {thing: new + _name_of(thing).removeprefix(old) for thing in family}
