"""The surplus at which a result takes a given value."""

from bisect import bisect_right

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
from ..laws.law import DOWN
from ..models.model import Model
from ..models.regimes import has_varying_intensity
from ..numerics.floats import as_double
from ..quantities.catalogue import RuinProbability
from ..quantities.costs import Costs
from ..reductions.problem import ModelProblem
from ..solvers.forms import ClosedForm, Piece
from .bracket import Bracket, crossing_in
from .level_search import LevelSearch
from .result import Result

#: A crossing this near an edge between layers, relative to its size, is at that edge.
_AT_EDGE = 1e-13
#: The same for an edge at zero, relative to the bracket.
_AT_ZERO = 1e-25
#: A formula for the crossing is that of the right branch if it agrees this well with the search.
_SAME_BRANCH = 1e-6
#: The range that names a root is about this many times shorter than the bracket.
_NARROWING = 50
#: But it is at least this share of the root, which the search has found only in doubles.
_NARROWEST = 1e-12
#: A numerical method that promises fewer digits than this is asked what it has reached.
_MOST_DIGITS = 9


def inverse_of(result: Result, value: object) -> sp.Expr:
    """Return the first x at which a result reaches `value`.

    For a ruin probability it is the capital from which on that is at most `value`.
    """
    target = expression("value", value)
    if result.free_symbols or target.free_symbols:
        return _Inverse(result, target).expr
    wanted = float(as_double(target))
    bracket = _bracket(result, wanted)
    if bracket is None:
        return result.problem.level
    root = crossing_in(bracket, result, wanted)
    if isinstance(result.form, ClosedForm) and result.numbers is None:
        return _exact_root(result.form, target, bracket, root)
    return sp.Float(root, _digits(result, root))


def _ruin_probability(result: Result) -> RuinProbability | None:
    """Return the ruin probability that a result is. Its derivative, say, is none."""
    problem = result.problem
    if not isinstance(problem, ModelProblem) or problem.parts:
        return None
    return problem.quantity if isinstance(problem.quantity, RuinProbability) else None


def _bracket(result: Result, wanted: float) -> Bracket | None:
    """Return the bracket of the answer, or None if that is the ruin level."""
    search = LevelSearch(result, wanted)
    probability = _ruin_probability(result)
    if probability is None:
        is_at_level = search.at_start == wanted and result.problem.level.is_finite is not False
        return None if is_at_level else search.first()
    if wanted >= 1:
        return None
    if not _counts_all_ruin(probability, result.model) or _has_varying_rates(result.model):
        return search.last()
    # More capital never makes ruin likelier, as paths keep their order.
    return None if search.at_start <= wanted else search.only()


def _has_varying_rates(model: Model) -> bool:
    """Whether paths can lose their order, as a higher one may meet more claims or ruin."""
    return model.ruin_rule is not None or has_varying_intensity(model)


def _counts_all_ruin(probability: RuinProbability, model: Model) -> bool:
    """Whether ruin can have no cause that the probability leaves out."""
    if probability.cause is None:
        return True
    equation = equation_of(model, Costs(), Assumptions())
    if probability.cause == "claim":
        return not equation.layers[0].reaches(DOWN)
    return not equation.jumps_down


def _digits(result: Result, root: float) -> int:
    """Return the digits that the method promises, or the more that it has reached here."""
    promised = round(-np.log10(result.tolerance))
    if promised >= _MOST_DIGITS:
        return promised
    value = abs(result(root))
    if not value:
        return promised
    relative_error = max(result.error(root) / value, 10.0**-_MOST_DIGITS)
    return max(promised, int(np.ceil(-np.log10(relative_error))))


def _exact_root(form: ClosedForm, target: sp.Expr, bracket: Bracket, root: float) -> sp.Expr:
    """Return the number that `root` rounds: an edge, a formula, or else a named root."""
    lowers = [float(as_double(piece.lower)) for piece in form.pieces]
    for piece, lower in zip(form.pieces, lowers, strict=True):
        if (
            np.isfinite(lower)
            and abs(root - lower) <= _AT_EDGE * abs(lower) + _AT_ZERO * bracket.width
        ):
            return piece.lower
    piece = form.pieces[bisect_right(lowers, root) - 1]
    explicit = _explicit_root(piece.formula, target)
    if explicit is None:
        return _named_root(piece, target, bracket, root)
    # An even power has a second branch, which the formula does not give.
    if piece.formula.is_Pow and not np.isclose(as_double(explicit), root, _SAME_BRANCH, atol=0):
        return _named_root(piece, target, bracket, root)
    return explicit


def _explicit_root(formula: sp.Expr, target: sp.Expr) -> sp.Expr | None:
    """Solve (a + bx)^p = target, a + bx = target, or a + b e^(rx) = target."""
    if formula.is_Pow and not formula.exp.has(x):
        slope = formula.base.diff(x)
        if not slope.has(x):
            return (target ** (1 / formula.exp) - formula.base.subs(x, 0)) / slope
    terms = {(rate, power): factor for rate, power, factor in ExpPoly.parse(formula, x) or ()}
    rest = target - terms.pop((0, 0), 0)
    if len(terms) != 1 or rest == 0:
        return None
    (rate, power), factor = terms.popitem()
    if power == 0:
        return sp.log(tidy(factor / rest)) / -rate
    if power == 1 and rate == 0:
        return rest / factor
    return None


def _named_root(piece: Piece, target: sp.Expr, bracket: Bracket, root: float) -> sp.Expr:
    """Name the root, with a short range between round numbers that tells it from any other."""
    width = max(bracket.width / _NARROWING, _NARROWEST * abs(root))
    unit = decimal(10.0 ** np.floor(np.log10(width)))
    below = sp.floor(sp.Rational(root) / unit - sp.S.Half) * unit
    above = below + 2 * unit
    start = below if below > as_double(piece.lower) else piece.lower
    meaning = f"the root between {float(as_double(start)):.14g} and {float(above):.14g}"
    gap = piece.formula.xreplace({x: s}) - target
    rising = gap if bracket.rises else -gap
    crossing = Crossing("x_0", rising, (start, above), unit, meaning, "the value is never reached")
    return crossing.names[0]


class _Inverse(Conditional):
    """An inverse with symbols. It is found again for numbers, which may break its conditions."""

    def __init__(self, result: Result, target: sp.Expr) -> None:
        self.result = result
        self.target = target
        assumed = Assumptions()
        formula = _symbolic_root(result, target, assumed)
        self.is_implicit = formula is None
        needed = result.free_symbols | target.free_symbols
        if formula is None:
            super().__init__(sp.Function("inverse")(target), [], needed)
        else:
            super().__init__(formula, [*result.conditions, *assumed.conditions], needed)
        self.regime = (result.problem, target)

    def at(self, values: Values) -> sp.Expr:
        exact = {symbol: expression(symbol.name, value) for symbol, value in values.items()}
        own = {symbol: exact[symbol] for symbol in exact if symbol in self.result.free_symbols}
        return inverse_of(self.result.subs(own), self.target.xreplace(exact))

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        """Differentiate the equation that defines the point, as it does above the ruin level."""
        gap = self.result.expr - self.target
        slope = (-gap.diff(parameter) / gap.diff(x)).xreplace({x: self.expr})
        is_inside = sp.Gt(self.expr, self.result.problem.level, evaluate=False)
        return conditional(slope, [*self.result.conditions, is_inside])


def _symbolic_root(result: Result, target: sp.Expr, assumed: Assumptions) -> sp.Expr | None:
    """Return the inverse as a formula, if there is one. What that needs is added to `assumed`."""
    form = result.form
    if not isinstance(form, ClosedForm):
        return None
    # Below the level a ruin probability is higher still, so the formula above it decides.
    is_in_red = result.problem.level is -sp.oo and _ruin_probability(result) is not None
    piece, *others = form.pieces[is_in_red:] or form.pieces
    if others or piece.lower is -sp.oo:
        return None
    root = _explicit_root(piece.formula, target)
    if root is None:
        return None
    # Such a formula is monotone, so it gets to a target on the side to which it moves.
    if _ruin_probability(result) is not None:
        direction = -1
    else:
        direction = assumed.compare(tidy(piece.formula.diff(x).subs(x, piece.lower)))
    at_start = piece.formula.subs(x, piece.lower)
    if assumed.compare(target, at_start, usual=direction) != direction:
        return None
    if result.problem.top is not sp.oo and assumed.compare(result.problem.top, root) < 0:
        return None
    if any(assumed.compare(logarithm.args[0]) <= 0 for logarithm in root.atoms(sp.log)):
        return None
    return root
