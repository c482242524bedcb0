"""The surplus at which a solution takes a given value."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ..calculus.arithmetic import Arithmetic
from ..calculus.crossing import Crossing
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Definition, Handle
from ..calculus.tidying import tidy
from ..foundation.arguments import decimal, expression
from ..foundation.errors import AccuracyError, ModelError
from ..foundation.printing import Notation
from ..foundation.variables import s, x
from ..numerics.floats import as_double
from .form import ClosedForm, Piece

if TYPE_CHECKING:
    from .solution import Solution


def inverse_of(solution: "Solution", value: Any) -> sp.Expr:
    """Return the least x, from the ruin level up, at which the solution has reached `value`."""
    target = expression("value", value)
    if solution.free_symbols or target.free_symbols:
        definition = _Inverse(solution, target)
        formula = _symbolic(solution, target)
        return Provided(formula, Handle(definition, 0), *definition.parameters)
    level, wanted = solution.model.level, float(as_double(target))
    start = float(as_double(level))
    first = solution(start)
    # A ruin probability that starts below the target needs no capital at all.
    falls = first > wanted or solution._problem.letter == "psi"
    if first == wanted or (falls and first < wanted):
        return level
    lower, upper = _bracket(solution, start, wanted, falls)
    form = solution._form
    if isinstance(form, ClosedForm) and not form.numbers:
        root = _root(solution, wanted, lower, upper)
        piece = [p for p in form.pieces if as_double(p.lower) <= root][-1]
        if abs(solution(root) - wanted) > 1e-6 * abs(wanted) + 1e-12 * abs(first):
            return min((p.lower for p in form.pieces), key=lambda edge: abs(as_double(edge) - root))
        return _explicit(piece, target) or _named(piece, target, -1 if falls else 1, root, upper - lower)
    return sp.Float(_root(solution, wanted, lower, upper), round(-np.log10(solution._numbers.tolerance)))  # type: ignore[union-attr]


def _bracket(solution: "Solution", start: float, wanted: float, falls: bool) -> tuple[float, float]:
    scales = [
        law._scale
        for stream in solution.model.jumps
        for _, _, law in getattr(getattr(stream, "sizes", None), "_parts", ())
    ]
    lower, unit = start, min(scales, default=1.0)
    for octave in range(2, 90, 2):
        points = np.linspace(lower, start + unit * 2.0**octave, 65)
        try:
            values = solution(points)
        except AccuracyError:
            if octave < 30:
                raise
            break
        # A value that has underflowed to zero has not reached a target of zero.
        if (
            reached := np.flatnonzero(
                (values <= wanted if falls else values >= wanted) & ((values != 0) | (wanted != 0))
            )
        ).size:
            return points[reached[0] - 1], points[reached[0]]
        lower = points[-1]
        if not values.any():
            break
    raise ModelError(
        f"value {wanted:g} is never reached: the solution goes from {solution(start):.6g} to {values[-1]:.6g}"
    )


def _root(solution: "Solution", wanted: float, lower: float, upper: float) -> float:
    from scipy.optimize import brentq

    # The upper end rides along, so that a numerical method keeps to one mesh.
    return float(
        brentq(
            lambda point: solution(np.array([point, upper]))[0] - wanted,
            lower,
            upper,
            xtol=1e-15 * (upper - lower),
            rtol=1e-15,
        )
    )


def _explicit(piece: Piece, target: sp.Expr) -> sp.Expr | None:
    """Solve a + b e^(rx) = target, a + bx = target, or a power of x."""
    formula = piece.formula
    if formula.is_Pow and not formula.exp.has(x) and not (slope := formula.base.diff(x)).has(x):
        return (target ** (1 / formula.exp) - formula.base.subs(x, 0)) / slope
    terms = {(rate, power): a for rate, power, a in ExpPoly.parse(formula, x) or ()}
    rest = target - terms.pop((0, 0), 0)
    if len(terms) != 1:
        return None
    (((rate, power), a),) = terms.items()
    if rate == 0 and power == 1:
        return rest / a
    return None if power else sp.log(tidy(a / rest)) / -rate


def _named(piece: Piece, target: sp.Expr, sign: int, near: float, width: float) -> sp.Expr:
    function, unit = sign * (piece.formula.xreplace({x: s}) - target), decimal(float(f"{width / 100:.2g}"))
    start = sp.Max(piece.lower, sp.floor(sp.Rational(near) / unit - 1) * unit)
    return Crossing("x_0", function, (start, sp.oo), unit, "the least root", "the value is never reached").names[0]


def _symbolic(solution: "Solution", target: sp.Expr) -> sp.Expr:
    form = solution._form
    if (
        isinstance(form, ClosedForm)
        and len(form.pieces) == 1
        and (explicit := _explicit(form.pieces[0], target)) is not None
    ):
        return explicit
    return sp.Function("inverse")(target)


class _Inverse(Definition):
    """The inverse, found again for the numbers when they come: they may break the formula's conditions."""

    def __init__(self, solution: "Solution", target: sp.Expr) -> None:
        self.solution, self.target = solution, target
        self.labels, self.content = ("x_0",), (solution._problem, target, *solution.free_symbols)

    def at(self, arguments: Sequence[sp.Expr]) -> sp.Expr:
        values = {p: expression(p.name, a) for p, a in zip(self.parameters, arguments, strict=True)}
        own = {p: a for p, a in values.items() if p in self.solution.free_symbols}
        return inverse_of(self.solution.subs(own), self.target.xreplace(values))

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        return []

    def statement(self, index: int) -> sp.Basic:
        return sp.Eq(self.solution.expr, self.target, evaluate=False)

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        gap = self.solution.expr - self.target
        return -gap.diff(parameter) / gap.diff(x)


class Provided(Notation):
    """A formula that holds under conditions. It prints as the formula; numbers for all its symbols derive it anew."""

    tex = text = "{0}"
    precedence = 40

    @classmethod
    def eval(cls, formula: sp.Expr, handle: Handle, *arguments: sp.Expr) -> sp.Expr | None:
        return handle.definition.at(arguments) if not any(argument.free_symbols for argument in arguments) else None

    def doit(self, **hints: Any) -> sp.Expr:
        """Return the bare formula, if there is one."""
        return self if self.args[0].has(sp.core.function.AppliedUndef) else self.args[0]

    def _eval_simplify(self, **options: Any) -> sp.Expr:
        return self.doit()

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        if self.doit() is not self:
            return self.args[0].diff(symbol)
        definition = self.args[1].definition
        values = dict(zip(definition.parameters, self.args[2:], strict=True))
        return sp.Add(
            *(definition.derivative(0, p).xreplace(values | {x: self}) * a.diff(symbol) for p, a in values.items())
        )
