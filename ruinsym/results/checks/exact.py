"""Show that a residual vanishes identically, in the algebra of exponential polynomials."""

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.named import Named, unfolded
from ...calculus.polynomials import Roots
from ...calculus.tidying import size_of
from ...equations.arrivals import Source
from ...equations.first_order import dot
from ...equations.statements import local_part
from ...foundation.variables import s, x, y
from ...laws.law import DOWN
from .candidate import Candidate

_LARGEST = 700
_V = sp.Dummy("v", real=True)


def _is_tractable(expr: sp.Basic, largest: float) -> bool:
    """Whether an expression is short, and names nothing but a few roots of polynomials."""
    names = expr.atoms(Named)
    return len(names) <= 3 and all(isinstance(name.definition, Roots) for name in names) and size_of(expr) <= largest


def is_zero(expr: sp.Expr) -> bool:
    """Whether an expression is shown to be zero, given that each named root solves its polynomial."""
    expr = unfolded(expr)
    names = sorted(expr.atoms(Named), key=Named.sort_key)
    if not _is_tractable(expr, _LARGEST):
        return bool(expr == 0)
    marks = {name: sp.Dummy() for name in names}
    expr = expr.xreplace(marks).replace(sp.exp, lambda power: sp.Mul(*map(sp.exp, sp.Add.make_args(sp.expand(power)))))
    top = sp.expand(sp.numer(sp.together(expr)))
    for name, mark in marks.items():
        if top != 0 and top.is_polynomial(mark) is not False and top.has(mark):
            hidden = {part: sp.Dummy() for part in top.atoms(sp.exp)}
            polynomial = sp.numer(sp.together(name.applied(name.definition.polynomial))).xreplace({s: mark})
            top = sp.prem(top.xreplace(hidden), polynomial, mark).xreplace({d: part for part, d in hidden.items()})
    return bool(top == 0)


def equation_holds(candidate: Candidate, k: int) -> bool:
    """Whether the equation is shown to hold identically on a segment."""
    equation, segment = candidate.equation, candidate.segments[k]
    formulas = sp.Tuple(*(unfolded(f) for each in candidate.formulas for f in each))
    if not equation.arrivals.is_rational or not _is_tractable(formulas, _LARGEST / 2):
        return False
    jumps = []
    for source in equation.arrivals.sources:
        if (term := _jump(candidate, k, source)) is None:
            return False
        jumps.append(term)
    for i, (own, cost) in enumerate(zip(candidate.formulas[k], equation.whole_cost(segment), strict=True)):
        total = (
            local_part(segment, own) - equation.discount * own + dot(equation.arrivals.quiet[i], candidate.formulas[k])
        )
        total += cost + dot([source.exits[i] for source in equation.arrivals.sources], jumps)
        terms = ExpPoly.parse(total, x)
        if terms is None:
            if total.has(sp.Integral) or not is_zero(sp.powsimp(sp.expand(total / own))):
                return False
        elif not all(is_zero(coefficient) for _, _, coefficient in ExpPoly((sp.cancel(r), n, a) for r, n, a in terms)):
            return False
    return True


def _jump(candidate: Candidate, k: int, source: Source) -> sp.Expr | None:
    """Return the mean of the formula at the point that a jump from x leads to."""
    equation, segments = candidate.equation, candidate.segments
    spans = [
        (each.lower, each.upper, dot(source.restart, f)) for each, f in zip(segments, candidate.formulas, strict=True)
    ]
    if source.direction == DOWN:
        spans = [*spans[:k], (spans[k][0], x, spans[k][2])]
    else:
        if (barrier := equation.barrier) is not None:
            excess = dot(source.restart, equation.excess).subs(y, x - barrier)
            spans.append((barrier, sp.oo, spans[-1][2].xreplace({x: barrier}) + excess))
        spans = [(x, *spans[k][1:]), *spans[k + 1 :]]
    assert source.rational is not None
    density = ExpPoly.parse(source.rational.density.at(source.direction * (_V - x)), _V)
    total = sp.S.Zero
    for lower, upper, formula in spans:
        if density is None or (terms := ExpPoly.parse(formula.xreplace({x: _V}), _V)) is None:
            return None
        primitive = (terms * density).antiderivative(Assumptions())
        total += (0 if upper is sp.oo else primitive.at(upper)) - primitive.at(lower)
    return total
