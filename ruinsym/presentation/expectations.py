"""The step that opens a derivation: the quantity, as an expectation over the paths."""

from dataclasses import replace
from functools import reduce, singledispatch
from itertools import starmap

import sympy as sp

from ..equations.notation import (
    Below,
    Both,
    Chance,
    Differential,
    Mean,
    MeanOn,
    Near,
    Over,
    Stieltjes,
    equal,
)
from ..evaluation.sensitivity import Sensitivity
from ..foundation.printing import Glyph, Random
from ..foundation.variables import t, x, y, z
from ..quantities import catalogue
from ..quantities.costs import Quantity, costs_of
from ..reductions.problem import ModelProblem, Problem
from ..solvers.horizon import DISCOUNT
from .derivation import Step
from .lines import Line, with_commas
from .paths import PATH, discounted, regime_lines, ruin_lines
from .statement import function_of

_CLAIM_TIME = Random("T_n")
_CAUSES = {
    "claim": " Only ruin by a claim counts.",
    "diffusion": " Only ruin without a jump counts.",
    None: "",
}


def ruin_time(problem: Problem) -> Glyph:
    """Return τ, or T if the result is itself called τ."""
    return Random("T" if problem.letter == "tau" else "tau")


def before_ruin(problem: Problem, rate: sp.Expr) -> sp.Expr:
    """Return the expected total of what is paid at a `rate` until ruin."""
    return Mean(sp.Integral(rate, (t, 0, ruin_time(problem))))


def opening(problem: Problem, definition: sp.Eq, remark: str = "", *objects: object) -> Step:
    """Return the step for a definition. In the `remark`, the `objects` count from {3}."""
    text = "Let {0} be the surplus, started at {1}, and {2} the time of ruin." + remark
    tau = ruin_time(problem)
    assert problem.about is not None
    model = problem.about.model
    lines = [Line(definition), *ruin_lines(model, tau), *regime_lines(model)]
    return Step("Quantity", text, lines, [PATH(t), x, tau, *objects], _summary=())


@singledispatch
def quantity_steps(problem: Problem) -> list[Step]:
    """Return the definition of the result. Typed equations are their own definition."""
    return []


@quantity_steps.register
def _of_sensitivity(problem: Sensitivity) -> list[Step]:
    return quantity_steps(problem.base)


@quantity_steps.register
def _of_model(problem: ModelProblem) -> list[Step]:
    return [_defined(problem.quantity, problem)]


def _shortfall(problem: Problem) -> sp.Expr:
    assert problem.about is not None
    return problem.about.model.level - PATH(ruin_time(problem))


def _before(problem: Problem) -> sp.Expr:
    """Return the surplus just before ruin. If it goes on below the level, no jump comes then."""
    tau = ruin_time(problem)
    return PATH(tau if problem.level is -sp.oo else Below(tau))


def _is_ruined(problem: Problem) -> sp.Basic:
    return sp.Lt(ruin_time(problem), sp.oo, evaluate=False)


@singledispatch
def _defined(quantity: Quantity, problem: Problem) -> Step:
    """Any quantity that is not named below is a cost per unit time."""
    costs = costs_of(quantity)
    assert costs is not None and isinstance(costs.running, sp.Expr)
    rate = discounted(quantity, t) * costs.running.xreplace({x: PATH(t)})
    return opening(problem, equal(function_of(problem), before_ruin(problem, rate)))


@_defined.register
def _penalty(quantity: catalogue.GerberShiu, problem: Problem) -> Step:
    tau = ruin_time(problem)
    previous = Random("Z")
    state = {x: _before(problem), y: _shortfall(problem), z: previous}
    paid = discounted(quantity, tau) * quantity.penalty.xreplace(state)
    remark = _CAUSES[quantity.cause]
    objects = []
    if quantity.penalty.has(z):
        remark += (
            " {3} is the surplus after the second-last claim, or at the start if there is none."
        )
        objects = [previous]
    return opening(
        problem, equal(function_of(problem), MeanOn(paid, _is_ruined(problem))), remark, *objects
    )


@_defined.register
def _probability(quantity: catalogue.RuinProbability, problem: Problem) -> Step:
    event = _is_ruined(problem)
    if quantity.horizon is not None:
        event = sp.Le(ruin_time(problem), quantity.horizon, evaluate=False)
    step = opening(problem, equal(function_of(problem), Chance(event)), _CAUSES[quantity.cause])
    return step if quantity.horizon is None else _with_transform(step, problem)


def _with_transform(step: Step, problem: Problem) -> Step:
    transform = MeanOn(sp.exp(-DISCOUNT * ruin_time(problem)), _is_ruined(problem))
    lead = Line(words=["We first find the Laplace transform of the time of ruin,"])
    return replace(step, lines=[*step.lines, lead, Line(equal(sp.Function("m")(x), transform))])


@_defined.register
def _moment(quantity: catalogue.RuinTimeMoment, problem: Problem) -> Step:
    power = ruin_time(problem) ** quantity.order
    return opening(problem, equal(function_of(problem), MeanOn(power, _is_ruined(problem))))


@_defined.register
def _dividends(quantity: catalogue.Dividends, problem: Problem) -> Step:
    paid = sp.Function("L")(t)
    value = Stieltjes(ruin_time(problem), discounted(quantity, t), paid)
    remark = " {3} is the total of the dividends so far."
    return opening(problem, equal(function_of(problem), Mean(value**quantity.moment)), remark, paid)


@_defined.register
def _claim_costs(quantity: catalogue.ClaimCosts, problem: Problem) -> Step:
    size = Random("Y_n")
    cost = quantity.cost.xreplace({x: PATH(Below(_CLAIM_TIME)), y: size})
    up_to_ruin = sp.Le(_CLAIM_TIME, ruin_time(problem), evaluate=False)
    total = Over(discounted(quantity, _CLAIM_TIME) * cost, up_to_ruin)
    remark = " The claims come at the times {3}, and have the sizes {4}."
    return opening(problem, equal(function_of(problem), Mean(total)), remark, _CLAIM_TIME, size)


def _density(
    problem: Problem, state: dict[sp.Expr, tuple[sp.Symbol, sp.Expr]]
) -> tuple[sp.Expr, sp.Basic, list[Line]]:
    """Return a density with its differentials, the event that it measures, and where it is taken.

    `state` has a usual letter for each random variable, and the value that is asked for.
    """
    letters = {key: value if value.is_Symbol else usual for key, (usual, value) in state.items()}
    fixed = [equal(usual, value) for usual, value in state.values() if not value.is_Symbol]
    left = sp.Mul(function_of(problem), *map(Differential, letters.values()))
    event = reduce(Both, starmap(Near, letters.items()))
    return left, event, [Line(words=["at", *with_commas(fixed)])] if fixed else []


@_defined.register
def _transition(quantity: catalogue.Transition, problem: Problem) -> Step:
    left, event, where = _density(problem, {PATH(_CLAIM_TIME): (z, quantity.at)})
    in_time = sp.Lt(_CLAIM_TIME, ruin_time(problem), evaluate=False)
    each = MeanOn(discounted(quantity, _CLAIM_TIME), Both(in_time, event))
    total = Over(each, sp.Ge(Glyph("n"), 1, evaluate=False))
    step = opening(problem, equal(left, total), " The claims come at the times {3}.", _CLAIM_TIME)
    return replace(step, lines=[*step.lines, *where])


@_defined.register
def _state_at_ruin(quantity: catalogue.RuinDensity, problem: Problem) -> Step:
    tau = ruin_time(problem)
    previous = Random("Z")
    state = {
        _before(problem): (Glyph("u"), quantity.surplus),
        _shortfall(problem): (y, quantity.deficit),
        previous: (z, quantity.previous),
    }
    left, event, where = _density(
        problem, {key: own for key, own in state.items() if own[1] is not None}
    )
    remark = "" if problem.level is -sp.oo else _CAUSES["claim"]
    if quantity.previous is not None:
        remark += " {3} is the surplus after the second-last claim, so there must be two."
    step = opening(problem, equal(left, MeanOn(discounted(quantity, tau), event)), remark, previous)
    return replace(step, lines=[*step.lines, *where])


@_defined.register
def _time_density(quantity: catalogue.RuinTimeDensity, problem: Problem) -> Step:
    left, event, where = _density(problem, {ruin_time(problem): (t, quantity.time)})
    step = opening(problem, equal(left, Chance(event)), _CAUSES[quantity.cause])
    return _with_transform(replace(step, lines=[*step.lines, *where]), problem)


@_defined.register
def _scale(quantity: catalogue.ScaleFunction, problem: Problem) -> Step:
    target = Glyph("b")
    passage = Random("T")
    first = sp.Lt(passage, ruin_time(problem), evaluate=False)
    ratio = function_of(problem) / problem.function(target)
    remark = " If {3} is the first time at a higher level {4}, then up to a constant factor"
    return opening(
        problem,
        equal(ratio, MeanOn(discounted(quantity, passage), first)),
        remark,
        passage,
        target,
    )
