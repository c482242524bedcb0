"""Moments of the time of ruin and of dividends: a chain of equations, each with the one before in its cost."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import comb
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.named import Named, Real, plain, unused_letter
from ..calculus.real_form import in_real_shapes
from ..calculus.tidying import factored_sum, tidy
from ..equations.assemble import equation_of
from ..equations.cost_equation import CostEquation, Letters
from ..equations.long_run import Trend, mean_outflow, trend
from ..equations.notation import Applied, equal
from ..equations.statements import unknowns
from ..foundation.errors import Divergent, Unsupported
from ..foundation.printing import Glyph
from ..foundation.variables import x, y
from ..laws.law import Law
from ..models.arrivals import Age
from ..models.boundaries import EndCosts
from ..numerics.arithmetic import Exact
from ..presentation.derivation import Line, Step
from ..presentation.statement import restated
from ..presentation.steps import setting_up, stating
from ..quantities.catalogue import at_ruin, of_dividends
from ..quantities.costs import Costs
from ..solvers.closed.exponential_layer import shape_of
from ..solvers.dispatch import closed_form, numeric_form
from ..solvers.forms import ClosedForm, Form, Piece, Problem, joined

if TYPE_CHECKING:
    from ..solvers.spectral.stages import Field, Stage


def compact(pieces: Sequence[Piece], assumed: Assumptions) -> list[Piece]:
    """Return the pieces with a name for each long amplitude, so that a chain's formulas do not grow without end."""
    found = []
    for piece in pieces:
        amplitudes: dict[sp.Expr, sp.Expr] = {}
        for term in (terms := piece.terms(Exact())) or ():
            shape = shape_of(Exact(), term, x)
            amplitudes[shape] = amplitudes.get(shape, 0) + term.amplitude
        formula = factored_sum(
            {shape: assumed.shortened(tidy(a)) for shape, a in in_real_shapes(amplitudes).items()}
        )
        is_complex = (
            formula.has(sp.I) or len({t.rate for t in terms or () if t.rate.has(Named)}) > 2
        )
        found.append(
            piece
            if terms is None
            else Piece(piece.lower, Real(formula) if is_complex else formula, piece.start)
        )
    return found


#: Makes the costs of link k of a chain from the results of the links before it, each in every phase.
Following = Callable[[int, list[list[sp.Expr]]], Costs]


class Chain(NamedTuple):
    """Equations for the moments from order `lowest` to `order`, of which `first` is the first."""

    problem: Problem
    first: CostEquation
    lowest: int
    order: int
    following: Following
    story: Step

    def letter(self, k: int) -> str:
        return f"{self.problem.letter}_{k}"

    def link(self, k: int, earlier: list[list[sp.Expr]]) -> CostEquation:
        if k == self.lowest:
            return replace(self.first, letters=Letters(self.letter(k)))
        costs = self.following(k, earlier)
        return equation_of(self.problem.model, costs, self.first.assumed, self.letter(k))

    @property
    def opening(self) -> Step:
        """The recursion, and which of its links is asked for."""
        asked = Line(
            equal(sp.Function(self.problem.letter)(x), sp.Function(self.letter(self.order))(x))
        )
        return replace(self.story, lines=[*self.story.lines, asked], _summary=[asked])

    def closed(self) -> ClosedForm | None:
        """Solve link after link in closed form, if each has one."""
        assumed = self.first.assumed
        earlier: list[list[sp.Expr]] = []
        forms: list[ClosedForm] = []
        for k in range(self.lowest, self.order + 1):
            stage = k - self.lowest
            equation = self.link(k, earlier) if stage or k == self.order else self.first
            form = closed_form(
                equation, stage if equation.discount != self.first.discount else -stage
            )
            if form is None or form.kind == "integral":
                return None
            forms.append(form)
            if k < self.order:
                earlier.append(
                    [plain(joined(compact(pieces, assumed))) for pieces in form.phase_pieces]
                )
        last = forms[-1]

        def steps() -> list[Step]:
            return [self.opening, *last.steps()]

        return ClosedForm(
            compact(last.pieces, assumed), steps, last.kind, lambda: last.phase_pieces
        )

    def computed(self, work: Callable[["Stage"], list["Field"]]) -> Form:
        """Return the chain with the spectral method; on the page, each link has the one before in it by name."""

        def steps() -> list[Step]:
            found = [self.opening, setting_up(self.first)[0]]
            earlier: list[list[sp.Expr]] = []
            for k in range(self.lowest, self.order + 1):
                equation = self.link(k, earlier)
                found += stating(equation)
                earlier.append([function(x) for function in unknowns(equation)])
            return found

        return restated(numeric_form(self.problem, self.first, work=work), steps)


def _is_simple(equation: CostEquation) -> bool:
    return not isinstance(equation.arrivals.clock, Age) and all(
        layer.is_constant for layer in equation.layers
    )


def ruin_time_moment(problem: Problem, order: int, assumed: Assumptions, numeric: bool) -> Form:
    """E[τⁿ; τ < ∞] solves 𝔄Mₙ + n Mₙ₋₁ = 0, and M₀ is the ruin probability."""
    first = equation_of(problem.model, at_ruin(sp.S.One), assumed, problem.letter)
    _check_moments(first, order)
    if isinstance(first.arrivals.clock, Age) and not numeric:
        return _by_differentiation(problem, order, assumed)
    n, moment, lower = _generic(problem)
    story = Step(
        "Recursion",
        "Differentiating the equation of the discounted ruin probability in the discount, at zero, makes each moment "
        "the cost of the next; that of order zero is the ruin probability. What follows is for order {0}.",
        [Line(equal(Applied(Glyph("𝔄"), moment) + n * lower, 0))],
        [order],
    )
    chain = Chain(
        problem,
        first,
        0,
        order,
        lambda k, earlier: Costs(running=tuple(k * m for m in earlier[-1])),
        story,
    )
    if not numeric and _is_simple(first) and (form := chain.closed()):
        return form
    return chain.computed(partial(_time_work, order))


def _generic(problem: Problem) -> tuple[sp.Symbol, sp.Expr, sp.Expr]:
    """Return a letter n for the order, and the moments of order n and n - 1."""
    n = unused_letter("nkjl", problem.free_symbols)
    return (
        Glyph(n),
        sp.Function(f"{problem.letter}_{n}")(x),
        sp.Function(f"{problem.letter}_{{{n}-1}}")(x),
    )


def _check_moments(equation: CostEquation, order: int) -> None:
    direction = trend(equation)
    top = equation.top
    if (
        direction == Trend.OSCILLATES
        and (top.is_constant or top.variance.has(x))
        and not equation.is_bounded
        and (top.is_noisy or equation.arrivals.jumps)
    ):
        raise Divergent(
            "the surplus has no drift in the long run, so ruin is certain but its mean time is infinite"
        )
    for source in equation.arrivals.jumps if top.is_constant and not equation.is_bounded else ():
        # Ruin against the drift needs one jump of the size of the distance travelled (Delbaen, 1990).
        against = source.direction * direction < 0
        needed = order + (direction > 0)
        if (
            against
            and isinstance(source.measure, Law)
            and source.measure.moment(needed) is sp.oo
            and mean_outflow(equation).is_finite
        ):
            raise Divergent(
                f"moment {order} of the time of ruin is infinite, because moment {needed} of the jumps is"
            )


def _by_differentiation(problem: Problem, order: int, assumed: Assumptions) -> Form:
    """Without phases there is no chain, so the closed form is differentiated in the discount instead."""
    if trend(equation_of(problem.model, Costs(), assumed)) <= 0:
        if order > 1:
            raise Unsupported(
                "for such waits, higher moments of the time of ruin need net profit; use rs.simulate"
            )
        form = closed_form(
            equation_of(problem.model, Costs(running=sp.S.One), assumed, problem.letter)
        )
        assert form is not None
        return form
    discount = sp.Dummy("delta", positive=True)
    equation = equation_of(problem.model, at_ruin(sp.S.One, discount, "claim"), assumed, "m")
    transform = closed_form(equation)
    assert transform is not None
    formula = (-1) ** order * transform.expr.diff(discount, order).xreplace({discount: sp.S.Zero})
    name = sp.Function(equation.letter)(x)
    story = Step(
        "Moments",
        "This is the Laplace transform of the time of ruin. The moment of order {0} is {1} times its derivative of "
        "that order in {2}, at zero.",
        [Line(equal(name, transform.expr))],
        [order, (-1) ** order, discount],
    )
    return ClosedForm([Piece(problem.model.level, formula)], lambda: [*transform.steps(), story])


def _time_work(order: int, stage: "Stage") -> list["Field"]:
    fields = [stage.solve_own()]
    for k in range(1, order + 1):
        fields.append(stage.solve(0.0, k * stage.at_nodes(fields[-1])))
    return fields


def dividend_moment(
    problem: Problem, discount: sp.Expr, order: int, assumed: Assumptions, numeric: bool
) -> Form:
    """E[Dⁿ] solves 𝔄Vₙ - nδVₙ + n · rate · Vₙ₋₁ = 0; a lump y at the barrier turns Dⁿ into (y + D)ⁿ."""
    model = problem.model
    first = equation_of(model, of_dividends(discount), assumed, problem.letter)
    if not (model.thresholds or model.barrier is not None):
        return closed_form(first) or numeric_form(problem, first)
    n, moment, lower = _generic(problem)
    rate = sp.Function(first.free_letter("d"))(x)
    story = Step(
        "Recursion",
        "Paying at rate {0} adds that times the next lower moment to the cost, and a lump at the barrier enters by "
        "the binomial theorem. What follows is for order {1}.",
        [Line(equal(Applied(Glyph("𝔄"), moment) - n * discount * moment + n * rate * lower, 0))],
        [rate, order],
    )

    def following(k: int, earlier: list[list[sp.Expr]]) -> Costs:
        running = tuple(k * model.dividend_rate * v for v in earlier[-1])
        if model.barrier is None:
            return Costs(k * discount, running=running)
        tops = [
            [sp.S.One] * len(running),
            *([_at_barrier(v, model.barrier) for v in phases] for phases in earlier),
        ]
        excess = tuple(
            sp.Add(*(comb(k, j) * y**j * tops[k - j][i] for j in range(1, k + 1)))
            for i in range(len(running))
        )
        return Costs(k * discount, running=running, at_upper=EndCosts(transfer=excess))

    closable = not isinstance(first.arrivals.clock, Age) and (
        _is_simple(first) or not model.thresholds
    )
    chain = Chain(problem, first, 1, order, following, story)
    if not numeric and closable and (form := chain.closed()):
        return form
    return chain.computed(partial(_dividend_work, order))


def _at_barrier(expr: sp.Expr, barrier: sp.Expr) -> sp.Expr:
    return (expr.args[-1][0] if isinstance(expr, sp.Piecewise) else expr).xreplace({x: barrier})


def _dividend_work(order: int, stage: "Stage") -> list["Field"]:
    model = stage.model
    payout = stage.grid.on_layers(
        [model.shifted(layer.motion.payout) for layer in model.equation.layers]
    )
    fields = [stage.solve_own()]
    tops: list[Any] = [np.ones(stage.grid.m)]
    for k in range(2, order + 1):
        tops.append(stage.at_top(fields[-1]))
        excess = np.array([0 * tops[0], *(comb(k, j) * tops[k - j] for j in range(1, k + 1))]).T
        fields.append(
            stage.solve(
                k * float(model.equation.discount), k * payout * stage.at_nodes(fields[-1]), excess
            )
        )
    return fields
