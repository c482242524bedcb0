"""The surplus at which a solution takes a given value."""

from bisect import bisect_right
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.crossing import Crossing
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.provided import Conditional, Values, conditional
from ..calculus.tidying import tidy
from ..equations.assemble import equation_of
from ..foundation.arguments import decimal, expression
from ..foundation.variables import s, x
from ..numerics.floats import as_double
from ..quantities.catalogue import RuinProbability
from ..quantities.costs import Costs
from ..solvers.forms import ClosedForm, Piece
from .level_search import Bracket, LevelSearch
from .result import Result

#: A crossing this near an edge between layers, relative to its size, is at that edge.
_AT_EDGE = 1e-13

#: A numerical method that promises fewer digits than this is asked what it has reached.
_MOST_DIGITS = 9


def inverse_of(result: Result, value: Any) -> sp.Expr:
    """Return the capital from which on a ruin probability is at most `value`, or where another quantity first is it."""
    target = expression("value", value)
    if result.free_symbols or target.free_symbols:
        return _Inverse(result, target).expr
    search = LevelSearch(result, float(as_double(target)))
    bracket = _bracket(result, search)
    if bracket is None:
        return result.model.level
    root = search.root(bracket)
    form = result.form
    if isinstance(form, ClosedForm) and search.is_closed:
        return _exact(form, target, bracket, root)
    return sp.Float(root, _digits(result, root, search.tolerance))


def _digits(result: Result, root: float, tolerance: float) -> int:
    """Return the digits that the method promises, or the more that it has reached here."""
    promised = round(-np.log10(tolerance))
    if promised >= _MOST_DIGITS:
        return promised
    value = abs(result(root))
    if not value:
        return promised
    reached = np.ceil(-np.log10(max(result.error(root) / value, 10.0**-_MOST_DIGITS)))
    return max(promised, int(reached))


def _is_ruin_probability(result: Result) -> bool:
    """Whether the solution is a ruin probability itself, and not something made of one, such as its derivative."""
    return isinstance(result.quantity, RuinProbability) and not result.problem.parts


def _counts_all_ruin(result: Result) -> bool:
    """Whether no other cause is possible. More capital then never makes ruin likelier, as paths keep their order."""
    cause = getattr(result.quantity, "cause", None)
    if cause is None:
        return True
    equation = equation_of(result.model, Costs(), Assumptions())
    if cause == "claim":
        return not equation.layers[0].reaches(-1)
    return not (equation.arrivals.claims or equation.stable_noise)


def _bracket(result: Result, search: LevelSearch) -> Bracket | None:
    """Return the bracket of the answer, or None if that is the ruin level."""
    if not _is_ruin_probability(result):
        return None if search.at_start == search.wanted else search.first()
    if search.wanted >= 1:
        return None
    if not _counts_all_ruin(result):
        return search.last()
    return None if search.at_start <= search.wanted else search.first(is_monotone=True)


def _exact(form: ClosedForm, target: sp.Expr, bracket: Bracket, root: float) -> sp.Expr:
    lowers = [float(as_double(piece.lower)) for piece in form.pieces]
    for piece, lower in zip(form.pieces, lowers, strict=True):
        if abs(root - lower) <= _AT_EDGE * abs(lower) + 1e-25 * (bracket.upper - bracket.lower):
            return piece.lower
    piece = form.pieces[bisect_right(lowers, root) - 1]
    explicit = _explicit(piece, target)
    # An even power has a second branch, which the formula does not give.
    if explicit is not None and (
        not piece.formula.is_Pow or np.isclose(as_double(explicit), root, rtol=1e-6, atol=0)
    ):
        return explicit
    return _named(piece, target, bracket, root)


def _explicit(piece: Piece, target: sp.Expr) -> sp.Expr | None:
    """Solve a + b e^(rx) = target, a + bx = target, or a power of x."""
    formula = piece.formula
    if formula.is_Pow and not formula.exp.has(x) and not (slope := formula.base.diff(x)).has(x):
        return (target ** (1 / formula.exp) - formula.base.subs(x, 0)) / slope
    terms = {(rate, power): a for rate, power, a in ExpPoly.parse(formula, x) or ()}
    rest = target - terms.pop((0, 0), 0)
    if len(terms) != 1 or rest == 0:
        return None
    (((rate, power), a),) = terms.items()
    if rate == 0 and power == 1:
        return rest / a
    return None if power else sp.log(tidy(a / rest)) / -rate


def _named(piece: Piece, target: sp.Expr, bracket: Bracket, root: float) -> sp.Expr:
    """Name the root, with a short range that tells it from any other."""
    gap = piece.formula.xreplace({x: s}) - target
    unit = decimal(
        10.0 ** np.floor(np.log10(max((bracket.upper - bracket.lower) / 50, 1e-12 * abs(root))))
    )
    below = sp.floor(sp.Rational(root) / unit - sp.S.Half) * unit
    above = below + 2 * unit
    start = below if below > as_double(piece.lower) else piece.lower
    meaning = f"the root between {float(as_double(start)):.14g} and {float(above):.14g}"
    function = gap if bracket.rises else -gap
    return Crossing(
        "x_0", function, (start, above), unit, meaning, "the value is never reached"
    ).names[0]


class _Inverse(Conditional):
    """The inverse, found again for the numbers when they come: they may break the formula's conditions."""

    def __init__(self, result: Result, target: sp.Expr) -> None:
        self.result = result
        self.target = target
        formula, conditions = _formula(result, target)
        self.is_implicit = formula is None
        shown = sp.Function("inverse")(target) if formula is None else formula
        super().__init__(shown, conditions, result.free_symbols | target.free_symbols)
        self.regime = (result.problem, target)

    def at(self, values: Values) -> sp.Expr:
        exact = {symbol: expression(symbol.name, value) for symbol, value in values.items()}
        own = {
            symbol: value for symbol, value in exact.items() if symbol in self.result.free_symbols
        }
        return inverse_of(self.result.subs(own), self.target.xreplace(exact))

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        """Differentiate the equation that defines the point. It defines it only above the ruin level."""
        gap = self.result.expr - self.target
        slope = (-gap.diff(parameter) / gap.diff(x)).xreplace({x: self.expr})
        is_inside = sp.Gt(self.expr, self.result.model.level, evaluate=False)
        return conditional(slope, [*self.result.conditions, is_inside])


def _formula(result: Result, target: sp.Expr) -> tuple[sp.Expr | None, list[sp.Basic]]:
    """Return the explicit inverse of a solution with symbols, if it has one, and the conditions for it."""
    form = result.form
    if not isinstance(form, ClosedForm) or len(form.pieces) > 1:
        return None, []
    (piece,) = form.pieces
    formula = _explicit(piece, target)
    if formula is None:
        return None, []
    # The solution is monotone, so it gets to the target if that lies on the side to which it moves.
    assumed = Assumptions()
    direction = (
        -1
        if _is_ruin_probability(result)
        else assumed.compare(tidy(piece.formula.diff(x).subs(x, piece.lower)))
    )
    start = piece.formula.subs(x, piece.lower)
    if assumed.compare(target, start, usual=direction) != direction:
        return None, []
    if any(assumed.compare(logarithm.args[0]) <= 0 for logarithm in formula.atoms(sp.log)):
        return None, []
    return formula, [*result.conditions, *assumed.conditions]
