"""One name for each thing on a page.

The user's names stay. Where one of ours meets another, it takes a new letter. Names are compared
as LaTeX, since two that are spelt differently may print alike.
"""

from collections.abc import Hashable, Iterable, Iterator
from itertools import chain, count
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.implicit_roots import ImplicitRoots
from ..calculus.indexed import OWN
from ..calculus.named import Named
from ..calculus.polynomials import Roots
from ..calculus.special import Special, letter_of
from ..equations.letters import is_stand_in
from ..foundation.printing import Naming, name_latex
from ..foundation.variables import VARIABLES, s, t, x, y
from .meanings import Constant, Joint

#: What has a name: a symbol, a named object such as a root, or the class of a function.
_Thing: TypeAlias = sp.Symbol | Named | sp.FunctionClass
#: Things that share a stem, and are renamed together: the roots of one equation, or the phases of
#: one function.
_Family: TypeAlias = list[_Thing]

#: A new stem is of the same sort as the old one, while there are any left.
_GREEK = ("rho", "eta", "xi", "zeta", "omega", "nu", "kappa", "theta", "chi", "sigma", "phi")
_CAPITALS = tuple("HFBALNRSTC")
_SMALL = tuple("pkrgwhf")


def naming_for(expressions: Iterable[object], given: Iterable[sp.Basic]) -> Naming:
    """Return the names for a page that shows `expressions`.

    The symbols and undefined functions in `given` are the user's. Of our own things, the earlier
    on the page keeps its name.
    """
    users = set(given)
    families = _families(expressions, users)
    taken = {name_latex(name) for name in VARIABLES}
    renamed: dict[object, str] = {}

    for thing in sorted(users, key=lambda thing: (_name_of(thing), sp.srepr(thing))):
        name = _name_of(thing)
        if thing not in VARIABLES.values() and name_latex(name) in taken:
            name = _numbered(name, taken)
            renamed[thing] = name
        taken.add(name_latex(name))

    stems = _stems(map(_name_of, chain(users, *families)))
    all_stems = [_stem(_name_of(thing)) for thing in chain(users, *families)]
    in_sequence = _in_sequence([family[0] for family in families])
    renamed |= in_sequence
    for family in families:
        names = {thing: in_sequence.get(thing, _name_of(thing)) for thing in family}
        if _is_lone_root(family) and all_stems.count(_stem(names[family[0]])) == 1:
            names = {family[0]: _stem(names[family[0]])}
            renamed.update(names)
        if not taken.isdisjoint(map(name_latex, names.values())):
            names = _with_new_stem(names, stems | taken)
            stems |= _stems(names.values())
            renamed.update(names)
        taken.update(map(name_latex, names.values()))

    dummies = [thing for thing in chain(*families) if isinstance(thing, sp.Dummy)]
    shared = {s, x, y, t, OWN, *dummies} - users
    return Naming(renamed, frozenset(taken), frozenset(shared))


def _in_sequence(things: Iterable[_Thing]) -> dict[_Thing, str]:
    """Number the page's own functions and constants of one letter, if they are not already."""
    by_stem: dict[str, list[_Thing]] = {}
    for thing in things:
        if hasattr(thing, "meaning") or type(thing) is Constant:
            by_stem.setdefault(_stem(_name_of(thing)), []).append(thing)
    numbered: dict[_Thing, str] = {}
    for stem, own in by_stem.items():
        names = list(map(_name_of, own))
        if len(set(names)) < len(names) or (stem in names and f"{stem}_1" not in names):
            in_order = enumerate(sorted(own, key=_name_of), 1)
            numbered |= {thing: f"{stem}_{k}" for k, thing in in_order if len(own) > 1}
    return numbered


def _is_lone_root(family: _Family) -> bool:
    """Whether it is the only root of its equation on the page, and so needs no number."""
    first = family[0]
    is_root = isinstance(first, Named) and isinstance(first.definition, Roots | ImplicitRoots)
    return is_root and len(family) == 1


def _name_of(thing: _Thing) -> str:
    if isinstance(thing, Named):
        return thing.label
    if isinstance(thing, sp.Symbol):
        return str(thing.name)
    return letter_of(thing) if _is_special(thing) else thing.__name__


def _is_special(thing: _Thing) -> bool:
    return isinstance(thing, type) and issubclass(thing, Special)


def _stem(name: str) -> str:
    """Return a name without its subscript."""
    return name.partition("_")[0]


def _stems(names: Iterable[str]) -> set[str]:
    return {name_latex(_stem(name)) for name in names}


def _numbered(name: str, taken: set[str]) -> str:
    """Return a name for the second of two symbols that the user has named alike."""
    candidates = (f"{name}_{number}" for number in count(2))
    return next(each for each in candidates if name_latex(each) not in taken)


def _families(expressions: Iterable[object], users: set[sp.Basic]) -> list[_Family]:
    """Return our own things, in the order in which they may keep their names."""
    ours = [
        thing
        for expr in expressions
        if isinstance(expr, sp.Basic)
        for thing in _things_in(expr)
        if thing not in users and thing not in VARIABLES.values()
    ]
    families: dict[Hashable, _Family] = {}
    for thing in dict.fromkeys([*ours, s]):
        families.setdefault(_family_of(thing), []).append(thing)
    # A special function has its full name to fall back on, so it is the first to give way.
    return sorted(families.values(), key=lambda family: _is_special(family[0]))


def _things_in(expr: sp.Basic) -> Iterator[_Thing]:
    """Yield the named objects and the functions in an expression, and then its symbols."""
    walk = sp.preorder_traversal(expr)
    for part in walk:
        if isinstance(part, Named):
            walk.skip()
            yield part
        elif isinstance(part, AppliedUndef) or (isinstance(part, Special) and letter_of(part.func)):
            yield part.func
    symbols = [each for each in expr.free_symbols if isinstance(each, sp.Symbol)]
    yield from sorted(symbols, key=str)


def _family_of(thing: _Thing) -> Hashable:
    if isinstance(thing, Named):
        return thing.definition.fingerprint, thing.args[1:]
    if isinstance(thing, Joint):
        return thing.value, _stem(thing.name)
    stands_alone = (
        thing == s
        or isinstance(thing, sp.Dummy | Constant)
        or _is_special(thing)
        or is_stand_in(thing)
        or hasattr(thing, "meaning")
    )
    return thing if stands_alone else _stem(_name_of(thing))


def _with_new_stem(names: dict[_Thing, str], used: set[str]) -> dict[_Thing, str]:
    first = next(iter(names))
    if isinstance(first, type) and _is_special(first):
        return {first: first.__name__}
    old = _stem(_name_of(first))
    letters = (*_letters_like(old), *_CAPITALS)
    candidates = (letter * times for times in count(1) for letter in letters)
    new = next(stem for stem in candidates if name_latex(stem) not in used)
    return {thing: new + name.removeprefix(old) for thing, name in names.items()}


def _letters_like(stem: str) -> tuple[str, ...]:
    if name_latex(stem) == "\\" + stem.lower():
        return _GREEK
    return _CAPITALS if stem[0].isupper() else _SMALL
