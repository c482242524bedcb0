"""Moments of the time of ruin and of dividends: a chain of equations, each with the one before in its cost."""

from collections.abc import Callable, Sequence
from functools import partial
from math import comb
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ..calculus.arithmetic import Exact
from ..calculus.assumptions import Assumptions
from ..calculus.named import Named, Real, plain
from ..calculus.real_form import in_real_shapes
from ..calculus.tidying import factored_sum, tidy
from ..equations.cost_equation import CostEquation
from ..equations.long_run import OSCILLATES, mean_outflow, trend
from ..equations.statements import Applied, equal
from ..foundation.errors import Divergent, Unsupported
from ..foundation.printing import Glyph
from ..foundation.variables import x, y
from ..laws.law import Law
from ..quantities.costs import Costs
from ..results.derivation import Line, Step
from ..results.form import ClosedForm, Form, Piece, Problem, joined
from .exponential_layer import shape_of
from .single import closed_form, numeric_form

if TYPE_CHECKING:
    from .stages import Field, Stage


def compact(pieces: Sequence[Piece], assumed: Assumptions) -> list[Piece]:
    """Return the pieces with a name for each long amplitude, so that a chain's formulas do not grow without end."""
    found = []
    for piece in pieces:
        amplitudes: dict[sp.Expr, sp.Expr] = {}
        for term in (terms := piece.terms(Exact())) or ():
            shape = shape_of(Exact(), term, x)
            amplitudes[shape] = amplitudes.get(shape, 0) + term.amplitude
        formula = factored_sum({shape: assumed.shortened(tidy(a)) for shape, a in in_real_shapes(amplitudes).items()})
        is_complex = formula.has(sp.I) or len({t.rate for t in terms or () if t.rate.has(Named)}) > 2
        found.append(
            piece if terms is None else Piece(piece.lower, Real(formula) if is_complex else formula, piece.start)
        )
    return found


def chained(
    first: CostEquation, count: int, following: Callable[[int, list[list[sp.Expr]]], Costs], story: Step
) -> ClosedForm | None:
    """Solve `first` and `count` more equations in closed form; `following` makes each one's costs from those before."""
    equation, assumed = first, first.assumed
    earlier: list[list[sp.Expr]] = []
    for stage in range(count + 1):
        form = closed_form(equation, stage if equation.discount != first.discount else -stage)
        if form is None or form.kind == "integral":
            return None
        if stage < count:
            earlier.append([plain(joined(compact(pieces, assumed))) for pieces in form.phase_pieces])
            equation = CostEquation(first.model, following(stage + 1, earlier), assumed, first.letter)
    last = form
    assert last is not None
    return ClosedForm(
        compact(last.pieces, assumed), lambda: [story, *last.steps()], last.kind, lambda: last.phase_pieces
    )


def _is_simple(equation: CostEquation) -> bool:
    return equation.arrivals.renewal is None and all(layer.is_constant for layer in equation.layers)


def ruin_time_moment(problem: Problem, order: int, assumed: Assumptions, numeric: bool) -> Form:
    """E[τⁿ; τ < ∞] solves 𝔄Mₙ + n Mₙ₋₁ = 0, and M₀ is the ruin probability."""
    first = CostEquation(problem.model, Costs(penalty=sp.S.One, creeping=sp.S.One), assumed, problem.letter)
    _check_moments(first, order)
    n, moment = sp.Symbol("n"), sp.Function("M_n")(x)
    story = Step(
        "Recursion",
        "Differentiating the equation of the discounted ruin probability in the discount, at zero, makes each moment "
        "the cost of the next; the first is the ruin probability. What follows is for order {0}.",
        [Line(equal(Applied(Glyph("𝔄"), moment) + n * sp.Function("M_{n-1}")(x), 0))],
        [order],
    )
    if first.arrivals.renewal is not None and not numeric:
        return _by_differentiation(problem, order, assumed, story)
    if (
        not numeric
        and _is_simple(first)
        and (form := chained(first, order, lambda k, earlier: Costs(running=tuple(k * m for m in earlier[-1])), story))
    ):
        return form
    return numeric_form(problem, first, [story], work=partial(_time_work, order))


def _check_moments(equation: CostEquation, order: int) -> None:
    direction = trend(equation)
    top = equation.layers[-1]
    if (
        direction == OSCILLATES
        and (top.is_constant or top.variance.has(x))
        and equation.barrier is None
        and (top.is_noisy or equation.arrivals.sources)
    ):
        raise Divergent("the surplus has no drift in the long run, so ruin is certain but its mean time is infinite")
    for source in equation.arrivals.sources if top.is_constant and equation.barrier is None else ():
        # Ruin against the drift needs one jump of the size of the distance travelled (Delbaen, 1990).
        against = source.direction * direction < 0
        needed = order + (direction > 0)
        if (
            against
            and isinstance(source.measure, Law)
            and source.measure.moment(needed) is sp.oo
            and mean_outflow(equation).is_finite
        ):
            raise Divergent(f"moment {order} of the time of ruin is infinite, because moment {needed} of the jumps is")


def _by_differentiation(problem: Problem, order: int, assumed: Assumptions, story: Step) -> Form:
    """Without phases there is no chain, so the closed form is differentiated in the discount instead."""
    if trend(CostEquation(problem.model, Costs(), assumed)) <= 0:
        if order > 1:
            raise Unsupported("for such waits, higher moments of the time of ruin need net profit; use rs.simulate")
        form = closed_form(CostEquation(problem.model, Costs(running=sp.S.One), assumed, problem.letter))
        assert form is not None
        return form
    discount = sp.Dummy("delta", positive=True)
    transform = closed_form(CostEquation(problem.model, Costs(discount, penalty=sp.S.One), assumed, "m"))
    assert transform is not None
    formula = (-1) ** order * transform.expr.diff(discount, order).xreplace({discount: sp.S.Zero})
    return ClosedForm([Piece(problem.model.level, formula)], lambda: [*transform.steps(), story])


def _time_work(order: int, stage: "Stage") -> list["Field"]:
    fields = [stage.solve_own()]
    for k in range(1, order + 1):
        fields.append(stage.solve(0.0, k * stage.at_nodes(fields[-1])))
    return fields


def dividend_moment(problem: Problem, discount: sp.Expr, order: int, assumed: Assumptions, numeric: bool) -> Form:
    """E[Dⁿ] solves 𝔄Vₙ - nδVₙ + n · rate · Vₙ₋₁ = 0; a lump y at the barrier turns Dⁿ into (y + D)ⁿ."""
    model = problem.model
    first = CostEquation(model, Costs(discount, dividends=sp.S.One, excess=y), assumed, problem.letter)
    n, moment = sp.Symbol("n"), sp.Function("V_n")(x)
    story = Step(
        "Recursion",
        "Paying at rate {0} adds that times the next lower moment to the cost, and a lump at the barrier enters by "
        "the binomial theorem. What follows is for order {1}.",
        [
            Line(
                equal(
                    Applied(Glyph("𝔄"), moment)
                    - n * discount * moment
                    + n * sp.Function("d")(x) * sp.Function("V_{n-1}")(x),
                    0,
                )
            )
        ],
        [sp.Function("d")(x), order],
    )

    def following(stage: int, earlier: list[list[sp.Expr]]) -> Costs:
        k = stage + 1
        running = tuple(k * model.dividend_rate * v for v in earlier[-1])
        if model.barrier is None:
            return Costs(k * discount, running=running)
        tops = [[sp.S.One] * len(running), *([_at_barrier(v, model.barrier) for v in phases] for phases in earlier)]
        excess = tuple(
            sp.Add(*(comb(k, j) * y**j * tops[k - j][i] for j in range(1, k + 1))) for i in range(len(running))
        )
        return Costs(k * discount, running=running, excess=excess)

    closable = first.arrivals.renewal is None and (_is_simple(first) or not model.thresholds)
    if not (model.thresholds or model.barrier is not None):
        return closed_form(first) or numeric_form(problem, first)
    if not numeric and closable and (form := chained(first, order - 1, following, story)):
        return form
    return numeric_form(problem, first, [story], work=partial(_dividend_work, order))


def _at_barrier(expr: sp.Expr, barrier: sp.Expr) -> sp.Expr:
    return (expr.args[-1][0] if isinstance(expr, sp.Piecewise) else expr).xreplace({x: barrier})


def _dividend_work(order: int, stage: "Stage") -> list["Field"]:
    model = stage.model
    payout = stage.grid.on_layers([model.shifted(layer.payout) for layer in model.equation.layers])
    fields = [stage.solve_own()]
    tops: list[Any] = [np.ones(stage.grid.m)]
    for k in range(2, order + 1):
        tops.append(stage.at_top(fields[-1]))
        excess = np.array([0 * tops[0], *(comb(k, j) * tops[k - j] for j in range(1, k + 1))]).T
        fields.append(stage.solve(k * float(model.equation.discount), k * payout * stage.at_nodes(fields[-1]), excess))
    return fields
