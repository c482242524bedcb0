"""Penalties that depend on z, the surplus after the second-last claim (Cheung, 2011, proposition 1).

Let β(z) be the discounted penalty if the very next claim, from z, ruins. Then m = β + Φ, where Φ is the present
value of β paid after every claim that does not ruin. So two ordinary equations do it: one for the process stopped at
its first claim, and one with a cost per claim.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.named import Named, plain
from ..calculus.pieces import regimes, resolved
from ..equations.assemble import assemble, equation_of
from ..equations.cost_checks import check_steps
from ..equations.cost_equation import CostEquation, Letters
from ..equations.letters import free_letter
from ..equations.notation import equal
from ..equations.statements import unknowns
from ..foundation.errors import Unsupported
from ..foundation.variables import x, y, z
from ..laws.law import DOWN, Law
from ..models.arrivals import Arrivals, dot
from ..models.boundaries import EndCosts
from ..models.generator import generator_of
from ..models.merging import merged_streams
from ..models.model import Model
from ..models.streams import StableNoise
from ..numerics.floats import evaluated
from ..presentation.derivation import Line, Step
from ..presentation.statement import function_of, restated
from ..presentation.steps import setting_up, stating
from ..quantities.catalogue import GerberShiu, RuinDensity, Transition
from ..quantities.costs import Costs, costs_of
from ..solvers.dispatch import closed_form, numeric_form, solve_equation
from ..solvers.forms import ClosedForm, Form, Piece, Problem, joined
from .combination import Term, combination
from .moments import compact

if TYPE_CHECKING:
    from ..solvers.spectral.stages import Field, Stage

_REASON = (
    "If the next claim ruins, the present surplus is the one after the second-last claim. The discounted penalty for "
    "that event, {0}, solves the equation without the jump term. The rest is the present value of {0} paid after "
    "every claim that does not ruin, which is solved next."
)


def stopped_arrivals(model: Model) -> Arrivals:
    arrivals = merged_streams(model.jumps)
    if not all(isinstance(source.measure, Law) for source in arrivals.jumps) or any(
        isinstance(j, StableNoise) for j in model.jumps
    ):
        raise Unsupported(
            "with infinitely many small claims there is no second-last one; use a penalty in x and y"
        )
    return arrivals.stopped_at_first_claim()


def _stopped_equation(
    model: Model, costs: Costs, assumed: Assumptions, letter: str
) -> CostEquation:
    generator = replace(generator_of(model, assumed), arrivals=stopped_arrivals(model))
    return assemble(generator, costs, assumed, Letters(letter))


def _first_claim(model: Model, costs: Costs, assumed: Assumptions) -> list[list[Piece]] | None:
    """Return β in each phase: solve with z as a parameter, for each order of z among the layers, and set x = z."""
    arrivals = stopped_arrivals(model)

    def on_diagonal(sweep: Assumptions) -> list[sp.Expr] | None:
        form = closed_form(_stopped_equation(model, costs, sweep, "beta"), 1)
        if form is None or form.kind != "elementary":
            return None
        phases = (_showing_z(phase).xreplace({x: z}) for phase in form.phases)
        return [resolved(phase, sweep.compare).xreplace({z: x}) for phase in phases]

    found = regimes(
        z, model.level, sp.oo if model.barrier is None else model.barrier, assumed, on_diagonal
    )
    if any(formulas is None for _, _, formulas in found):
        return None
    return [
        compact([Piece(lower, formulas[i]) for lower, _, formulas in found], assumed)
        for i in range(arrivals.size)
    ]


def _showing_z(formula: sp.Expr) -> sp.Expr:
    """Write out the abbreviations that hold z, which is about to become the variable."""
    while hiding := {
        n: n.statement for n in formula.atoms(Named) if n.definition.is_explicit and n.has(z)
    }:
        formula = formula.xreplace(hiding)
    return plain(formula)


def _added(
    first: Sequence[Piece], second: Sequence[Piece], model: Model, assumed: Assumptions
) -> list[Piece]:
    """Return the sum; above a barrier `first` keeps its value there."""
    lowers = assumed.ordered(piece.lower for piece in (*second, *first))
    pieces = []
    for lower in lowers:
        a, b = (
            [p for p in each if assumed.compare(lower, p.lower) >= 0][-1].formula
            for each in (first, second)
        )
        pieces.append(Piece(lower, (a.xreplace({x: lower}) if lower == model.barrier else a) + b))
    return pieces


def _later_claims(
    model: Model, discount: sp.Expr, first: Sequence[sp.Expr], assumed: Assumptions
) -> CostEquation:
    """Return the equation of Φ, given β in each phase."""
    return equation_of(model, Costs(discount, after_claim=tuple(first)), assumed, "Phi")


def _sum_lines(problem: Problem, beta: sp.Expr, phi: sp.Expr) -> list[Line]:
    model, whole = problem.model, sp.Function(problem.letter)
    if model.barrier is None:
        return [Line(equal(whole(x), beta + phi), model.level, sp.oo)]
    above = Line(equal(whole(x), whole(model.barrier)), model.barrier, sp.oo)
    return [Line(equal(whole(x), beta + phi), model.level, model.barrier), above]


def _closed(problem: Problem, costs: Costs, assumed: Assumptions) -> ClosedForm | None:
    model, arrivals = problem.model, merged_streams(problem.model.jumps)
    if (first := _first_claim(model, costs, assumed)) is None:
        return None
    later = _later_claims(model, costs.discount, [joined(pieces) for pieces in first], assumed)
    if (rest := closed_form(later)) is None or rest.kind == "integral":
        return None
    start = [
        Piece(each[0].lower, dot(arrivals.initial, [p.formula for p in each]))
        for each in zip(*first, strict=True)
    ]

    def story() -> list[Step]:
        beta, phi = (sp.Function(later.free_letter(letter))(x) for letter in ("beta", "Phi"))
        known = [
            Line(
                equal(beta, joined(start)),
                later.level,
                sp.oo if model.barrier is None else model.barrier,
            )
        ]
        total = [Line(equal(phi, rest.expr), later.level, sp.oo), *_sum_lines(problem, beta, phi)]
        return [
            Step("First claim", _REASON, known, [beta]),
            *rest.steps(),
            Step("Sum", "The two parts add up.", total),
        ]

    def phases() -> list[list[Piece]]:
        return [_added(a, b, model, assumed) for a, b in zip(first, rest.phase_pieces, strict=True)]

    return ClosedForm(_added(start, rest.pieces, model, assumed), story, phases=phases)


def with_previous_claim(
    problem: Problem, costs: Costs, assumed: Assumptions, numeric: bool
) -> Form:
    """Return the Gerber-Shiu function for `costs` whose penalty holds z."""
    model = problem.model
    shape = equation_of(model, Costs(costs.discount), assumed, problem.letter)
    if (
        not numeric
        and all(layer.is_constant for layer in shape.layers)
        and (form := _closed(problem, costs, assumed))
    ):
        return form
    stopped_arrivals(model)
    check_steps(
        equation_of(
            model,
            replace(costs, at_lower=EndCosts(costs.at_lower.penalty.xreplace({z: x}))),
            assumed,
        )
    )
    marks = sp.Dummy(), sp.Dummy()
    both = sp.expand(
        costs.at_lower.penalty * marks[0] + costs.at_lower.creeping.subs(x, model.level) * marks[1]
    )
    products: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(both):
        rest, of_z = term.as_independent(z, as_Add=False)
        if of_z.has(x, y):
            raise Unsupported(
                "for this model a penalty in z must be a sum of products f(z) g(x, y); write it so, or use rs.simulate"
            )
        products[of_z] = products.get(of_z, 0) + rest
    parts = [(f, g.diff(marks[0]), g.diff(marks[1])) for f, g in products.items()]
    # This equation gives the mesh its layers: it has a kink wherever the penalty has one in z or in x.
    kinks = sp.Add(*(f.xreplace({z: x}) for f, _, _ in parts)) * sp.exp(-((x - model.level) ** 2))
    equation = equation_of(
        model,
        replace(
            costs, at_lower=EndCosts(sp.Add(*(g for _, g, _ in parts)), sp.S.One), running=kinks
        ),
        assumed,
        problem.letter,
    )
    computed = numeric_form(problem, equation, work=partial(_work, parts))
    return restated(computed, partial(_computed_steps, problem, costs.discount, parts, assumed))


def _computed_steps(
    problem: Problem, discount: sp.Expr, parts: list[tuple[Any, ...]], assumed: Assumptions
) -> list[Step]:
    """Each product f(z) g(x, y) in the penalty adds f(x) B(x) to β, where B is what g is worth at the first claim."""
    model = problem.model
    letter = free_letter("B", problem.functions)
    links = [
        _stopped_equation(
            model, Costs(discount, at_lower=EndCosts(penalty, creeping)), assumed, f"{letter}_{k}"
        )
        for k, (_, penalty, creeping) in enumerate(parts, 1)
    ]
    factors = [of_z.xreplace({z: x}) for of_z, _, _ in parts]
    by_phase = [
        dot(factors, [f(x) for f in each]) for each in zip(*map(unknowns, links), strict=True)
    ]
    later = _later_claims(model, discount, by_phase, assumed)
    beta, phi = (sp.Function(later.free_letter(name))(x) for name in ("beta", "Phi"))
    first = equal(beta, dot(factors, [sp.Function(link.letter)(x) for link in links]))
    opening = Step("First claim", _REASON, [*_sum_lines(problem, beta, phi), Line(first)], [beta])
    return [
        opening,
        *(step for link in links for step in stating(link)),
        *setting_up(later)[:1],
        *stating(later),
    ]


def _work(parts: list[tuple[Any, ...]], stage: "Stage") -> list["Field"]:
    from ..solvers.spectral.stages import Field

    model, grid = stage.model, stage.grid
    discount, first = float(model.equation.discount), np.zeros((grid.m, *grid.points.shape))
    for of_z, penalty, creeping in parts:
        field = stage.solve(discount, stage.claim_cost(penalty), own=float(creeping), stopped=True)
        first += evaluated(of_z, {z: grid.points + model.level}) * stage.at_nodes(field)
    series, cost = stage.from_nodes(first), np.zeros(first.shape)
    for source, rates in zip(model.equation.arrivals.jumps, grid.phases.landings, strict=True):
        if source.direction == DOWN:
            matrix = grid.jump_matrix(DOWN, source.measure, continuous=False)
            landed = (series.reshape(grid.m, -1) @ matrix.T).reshape(first.shape) + first
            cost += np.tensordot(rates, landed, 1)
    rest = stage.solve(discount, cost)
    return [Field(rest.coefficients + series, rest.excess)]


@dataclass(frozen=True, repr=False)
class Part(Problem):
    """One factor of the joint density; if `stopped`, for the process that ends with its first claim."""

    numeric: bool
    stopped: bool = False

    @property
    def letter(self) -> str:
        return free_letter("h", self.functions) if self.stopped else super().letter

    def form(self, assumed: Assumptions) -> Form:
        make = _stopped_equation if self.stopped else equation_of
        costs = cast(Costs, costs_of(self.quantity))
        return solve_equation(self, make(self.model, costs, assumed, self.letter), self.numeric)


def joint_density(problem: Problem, quantity: Any, assumed: Assumptions, numeric: bool) -> Form:
    """Lemma 1 of Cheung (2011): reach z just after a claim, and then be ruined by the next one."""
    model, stopped = problem.model, stopped_arrivals(problem.model)
    restarts = {source.restart for source in merged_streams(model.jumps).claims}
    if restarts != {stopped.initial}:
        raise Unsupported(
            "the joint density with the second-last claim needs Poisson or renewal claims; use rs.GerberShiu"
        )
    marginal = quantity.surplus is None and quantity.deficit is None
    last = (
        GerberShiu(1, quantity.discount, "claim")
        if marginal
        else RuinDensity(quantity.discount, quantity.surplus, quantity.deficit)
    )
    previous = quantity.previous
    reach = Part(model, Transition(quantity.discount, previous), numeric)
    factor = Part(model, last, numeric, stopped=True)
    reached, ruined = reach.form(assumed), factor.form(assumed)
    is_outside = assumed.compare(previous, model.level) < 0 or (
        model.barrier is not None and assumed.compare(model.barrier, previous) < 0
    )
    value = sp.S.Zero if is_outside else _value_at(ruined, previous, assumed)
    named = sp.S.Zero if is_outside else function_of(factor).xreplace({x: previous})
    story = Step(
        "Last claim",
        "The surplus is at {0} just after a claim, and the very next claim ruins; {1} is the density of that.",
        [Line(equal(function_of(problem), function_of(reach) * named))],
        [previous, function_of(factor)],
    )
    return combination(problem, [Term(value, reach, reached)], story, beside=[(factor, ruined)])


def _value_at(form: Form, point: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Where it is open, the point is taken to lie low: below the surplus at ruin, which it can then rise to."""
    if not isinstance(form, ClosedForm):
        return form.expr.xreplace({x: point})
    lowest, *others = form.pieces
    reached = [piece for piece in others if assumed.compare(point, piece.lower, usual=-1) >= 0]
    return plain([lowest, *reached][-1].formula).xreplace({x: point})
