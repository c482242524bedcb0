"""The conditions of a formula, none of which follows from the others."""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp

from ..calculus.assumptions import Assumptions, balanced
from ..calculus.factoring import factorise
from ..calculus.named import Named
from ..calculus.neat import length, neat

#: Each condition is held against all others, so a longer list is left as it is.
_MOST_COMPARED = 12
#: A condition that is solved for a symbol may be so much longer than one without fractions.
_WORTH_OF_SOLVED = 6


def minimal(conditions: Iterable[sp.Basic]) -> list[sp.Basic]:
    """Return the conditions without those that others imply. Of two alike, the first stays."""
    kept = [each for each in dict.fromkeys(conditions) if not _is_known_of_a_root(each)]
    if len(kept) > _MOST_COMPARED:
        return kept
    for condition in kept[::-1]:
        if _follows(condition, [other for other in kept if other != condition]):
            kept.remove(condition)
    return kept


def _is_known_of_a_root(condition: sp.Basic) -> bool:
    """Whether it gives the sign of a root, which the root's definition gives already."""
    if all(isinstance(side, Named) and side.sign for side in condition.args):
        left, right = (side.sign for side in condition.args)
        return left != right and condition.func(left, right) is sp.true
    factor, name = (condition.lhs - condition.rhs).as_coeff_Mul()
    if isinstance(name, sp.re) and isinstance(name.args[0], Named):
        sign = name.args[0].side
    else:
        sign = name.sign if isinstance(name, Named) else None
    return bool(sign) and condition.func(factor * sign, 0) is sp.true


def _follows(condition: sp.Basic, others: Sequence[sp.Basic]) -> bool:
    if not others or (condition.has(sp.oo) and not condition.has(sp.Integral)):
        return False
    strict = [other for other in others if isinstance(other, sp.Gt)]
    assumed = Assumptions.of([*strict, *map(_cleared, strict)])
    sign = assumed.known(*condition.args) or assumed.known(*_cleared(condition).args)
    if isinstance(condition, sp.Ne):
        twins = [other for other in others if isinstance(other, sp.Ne)]
        return bool(sign) or any(_is_same(condition, twin) for twin in twins)
    return isinstance(condition, sp.Gt | sp.Ge) and sign == 1


def _cleared(condition: sp.Basic) -> sp.Basic:
    """Return the same condition without positive factors, and with no minus sign on either side."""
    gap = condition.lhs - condition.rhs
    if not gap.is_rational_function() or gap.has(sp.Function, sp.oo):
        return condition
    open_ = sp.Mul(*(each for each in sp.Mul.make_args(factorise(gap)) if not each.is_positive))
    if not sp.expand(open_).is_Add or sp.denom(open_) != 1:
        return condition
    return condition.func(*balanced(sp.expand(open_), sp.S.Zero).args, evaluate=False)


def _without_shared_divisor(condition: sp.Basic) -> sp.Basic:
    """Multiply by a positive sum that divides both sides, as the total of a stationary law does."""
    if not all(side.is_rational_function() and not side.has(sp.oo) for side in condition.args):
        return condition
    left, right = (set(sp.Mul.make_args(sp.denom(factorise(side)))) for side in condition.args)
    shared = sp.Mul(*(each for each in left & right if each.is_Add and each.is_positive))
    if shared == 1:
        return condition
    sides = (sp.expand(factorise(side * shared)) for side in condition.args)
    return condition.func(*sides, evaluate=False)


def _is_same(first: sp.Ne, second: sp.Ne) -> bool:
    gap = first.lhs - first.rhs
    return any(sp.expand(gap + sign * (second.lhs - second.rhs)) == 0 for sign in (1, -1))


def written(condition: sp.Basic, aliases: Mapping[sp.Expr, sp.Expr]) -> sp.Basic:
    """Return a condition with neat sides, and what it is about on the left."""
    known = {part.as_dummy(): name for part, name in aliases.items()}
    names = {each: known.get(each.as_dummy(), each) for each in condition.atoms(sp.Integral)}
    sides = (side.xreplace({**names, **aliases}) for side in condition.args)
    relation = condition.func(
        *(min(side, neat(side), key=length) for side in sides), evaluate=False
    )
    relation = min(relation, _without_shared_divisor(relation), key=length)
    cleared = _cleared(relation)
    if length(cleared) < length(relation) - _WORTH_OF_SOLVED * relation.lhs.is_Symbol:
        relation = cleared
    left, right = relation.args
    return relation.reversed if left.is_number and not right.is_number else relation
