"""Options and annuities on a price whose logarithm is the model (Feng, 2008, sections 2.6 and 4.6.2)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import definitions_in
from ..calculus.provided import Provided, conditional, provided
from ..calculus.tidying import tidy
from ..equations.assemble import equation_of
from ..equations.cost_equation import CostEquation
from ..equations.notation import equal
from ..equations.renewal import Renewal, has_renewal_form
from ..foundation.arguments import expression, nonnegative, positive
from ..foundation.errors import ModelError, Unsupported
from ..foundation.value import margins_of, substitute, substituted
from ..foundation.variables import s, x, y
from ..laws import traits
from ..models.merging import merged_streams
from ..models.model import Model, as_model
from ..numerics.balls import vanishes
from ..numerics.panels import rule
from ..presentation.derivation import Line, Step
from ..presentation.narration import steps_of
from ..presentation.statement import function_of
from ..quantities.catalogue import Annuity, GerberShiu, OperatingCost, at_ruin
from ..reductions.combination import Solved, combination
from ..reductions.computed import form_of
from ..reductions.planning import QuantityProblem
from ..reductions.problem import Problem
from ..solution import Solution, naming_of, result_of
from ..solvers.forms import ClosedForm, Form, Record
from ..solving import solve
from .lundberg import Lundberg


def risk_neutral_drift(rate: Any, volatility: Any = 0, jumps: Any = ()) -> sp.Expr:
    """Return the drift of the log price that makes the price, discounted at `rate`, a martingale.

    Examples
    --------
    >>> rs.risk_neutral_drift(0.05, 0.2)
    3/100
    """
    lundberg = Lundberg(Model(0, volatility, jumps))
    if not lundberg.arrivals.is_levy:
        raise Unsupported("jumps must be a list of rs.Claims and rs.Gains")
    assumed = Assumptions()
    for source in lundberg.arrivals.jumps:
        if (
            source.direction > 0
            and assumed.compare(traits.decay_rate(source.measure), sp.S.One) <= 0
        ):
            raise ModelError(
                f"jumps: gains of {source.measure} give the price an infinite mean; their rate must exceed 1"
            )
    drift = expression("rate", rate) - lundberg.function.xreplace({s: sp.S.One})
    return conditional(drift, assumed.conditions)


@dataclass(frozen=True)
class Put:
    """A perpetual American put.

    Attributes
    ----------
    price
        A `Solution` in the log price x. Below the exercise level it is the payoff.
    exercise_level
        The log price at or below which the put is exercised.
    """

    price: Solution
    exercise_level: sp.Expr

    @property
    def exercise_price(self) -> sp.Expr:
        problem = result_of(self.price).problem
        if isinstance(problem, PutPrice) and self.exercise_level.has(Provided):
            return provided(_exercise_price, problem.log_price, problem.strike, problem.discount)
        return sp.exp(self.exercise_level)

    def _repr_latex_(self) -> str:
        rule = rf"\text{{Exercise at }} x \le {naming_of(self.price).latex(self.price.model.level)}"
        return rf"$\displaystyle {self.price.latex()}$ $\displaystyle {rule}$"


@dataclass(frozen=True)
class ExerciseRecord(Record):
    """The exercise level, and how the penalty for passing it was found."""

    level: sp.Expr
    penalty: Record


@steps_of.register
def _exercise_steps(record: ExerciseRecord) -> list[Step]:
    text = (
        "The put is best exercised when the log price first falls to the level below, which is the "
        "logarithm of the strike times the mean of the lowest relative price up to an exponential "
        "time (Mordecki, 2002). The price is a discounted penalty for passing it."
    )
    rule = Line(words=["Exercise at", sp.Le(x, record.level, evaluate=False)])
    return [Step("Exercise", text, [rule]), *steps_of(record.penalty)]


@dataclass(frozen=True, repr=False, kw_only=True)
class PutPrice(QuantityProblem):
    """The payoff as a penalty at the exercise level. That level is derived anew for all other values of the symbols."""

    log_price: Model
    strike: sp.Expr
    discount: sp.Expr

    @classmethod
    def of(cls, log_price: Model, strike: Any, discount: Any, assumed: Assumptions) -> "PutPrice":
        strike, discount = positive("strike", strike), nonnegative("discount", discount)
        share = _exercise_share(assumed, log_price, discount)
        model = replace(log_price, level=sp.log(strike * share))
        payoff = GerberShiu(strike * (1 - share * sp.exp(-y)), discount)
        return cls(model, payoff, log_price=log_price, strike=strike, discount=discount)

    @property
    def when_ruined(self) -> sp.Expr:
        return self.strike - sp.exp(x)

    @property
    def is_read_below_level(self) -> bool:
        return True

    def form(self, assumed: Assumptions) -> Form:
        case = (
            PutPrice.of(self.log_price, self.strike, self.discount, assumed)
            if self.free_symbols
            else self
        )
        answer = case.plan(assumed).answer(case.methods)
        record = ExerciseRecord(case.model.level, answer.record)
        return form_of(case, replace(answer, record=record))

    def _substituted(self, mapping: Mapping[Any, Any]) -> "PutPrice":
        strike, discount = (substitute(each, mapping) for each in (self.strike, self.discount))
        return PutPrice.of(substituted(self.log_price, mapping), strike, discount, Assumptions())

    def _margins(self) -> list[tuple[sp.Expr, bool]]:
        own = [(self.strike, True), (self.discount, False)]
        return [*margins_of(self.log_price), *(pair for pair in own if pair[0].free_symbols)]


def _exercise_price(
    assumed: Assumptions, log_price: Model, strike: sp.Expr, discount: sp.Expr
) -> sp.Expr:
    return positive("strike", strike) * _exercise_share(
        assumed, log_price, nonnegative("discount", discount)
    )


def _exercise_level(
    assumed: Assumptions, log_price: Model, strike: sp.Expr, discount: sp.Expr
) -> sp.Expr:
    return sp.log(_exercise_price(assumed, log_price, strike, discount))


def _exercise_share(assumed: Assumptions, log_price: Model, discount: sp.Expr) -> sp.Expr:
    """Return E[e^I]. P(-I > x) is the discounted probability of falling by x; this is one less its transform at 1."""
    passage = QuantityProblem(log_price, GerberShiu(1, discount))
    form = passage.form(assumed)
    if form.expr == 1:
        raise ModelError(
            "discount must be positive for a price that drifts to zero: waiting would always be better"
        )
    terms = ExpPoly.parse(form.expr, x) if isinstance(form, ClosedForm) else None
    if terms is not None:
        fallen = sp.Add(*(a * sp.factorial(k) / (1 - r) ** (k + 1) for r, k, a in terms))
    else:
        fallen = _transform_at_one(
            passage, equation_of(log_price, at_ruin(sp.S.One, discount, None), assumed)
        )
    plain = {
        name: value
        for name, value in definitions_in([form.expr]).items()
        if isinstance(value, sp.Expr)
    }
    return tidy(
        1
        - fallen.xreplace(
            {name: value for name, value in plain.items() if value.is_rational_function()}
        )
    )


def _transform_at_one(passage: QuantityProblem, equation: CostEquation) -> sp.Expr:
    if has_renewal_form(equation):
        renewal = Renewal(equation)
        at_one = renewal.lundberg.xreplace({s: sp.S.One})
        if not vanishes(at_one):
            equation.assumed.distinct(at_one)
            return renewal.transform.xreplace({s: sp.S.One})
        if passage.free_symbols:
            # Under the risk-neutral drift the root is 1, where both sides of the fraction vanish.
            top = renewal.layer.variance / 2 * renewal.equation.creeping - renewal.cost_transform(
                s
            ).diff(s)
            return (top / renewal.lundberg.diff(s)).xreplace({s: sp.S.One})
    if passage.free_symbols:
        raise Unsupported(
            "with these jumps the exercise level has no formula; give every parameter a number"
        )
    edges = np.append(0, np.geomspace(1e-8, 40, 40))
    points, weights = rule(edges[:-1], edges[1:])
    return expression(
        "the level", float((Solution(passage)(points) * np.exp(-points) * weights).sum())
    )


def perpetual_put(model: Any, strike: Any, discount: Any) -> Put:
    """Price the perpetual American put on e^X, where X is a Lévy model; the model's own ruin level plays no part.

    It is best exercised at strike · E[e^I], where I is the lowest value of X - x up to an exponential time with the
    discount as its rate (Mordecki, 2002). The price is then a Gerber-Shiu function with the payoff as its penalty.

    Examples
    --------
    >>> put = rs.perpetual_put(rs.brownian(rs.risk_neutral_drift(0.06, 0.2), 0.2), 100, 0.06)
    >>> put.exercise_price
    75
    """
    model, strike, discount = (
        as_model(model),
        positive("strike", strike),
        nonnegative("discount", discount),
    )
    varies = model.thresholds or model.interest or model.income.has(x) or model.volatility.has(x)
    if varies or model.barrier is not None or not merged_streams(model.jumps).is_levy:
        raise Unsupported(
            "the put is priced for a log price with constant drift and volatility and Poisson or Lévy jumps"
        )
    price = PutPrice.of(replace(model, level=0), strike, discount, Assumptions())
    if not price.free_symbols:
        return Put(Solution(price), price.model.level)
    return Put(Solution(price), provided(_exercise_level, price.log_price, strike, discount))


@dataclass(frozen=True, repr=False)
class Floating(Problem):
    """The annuity discounted by the index; if `swap`, less the quantity, a fixed annuity."""

    swap: bool = False

    @property
    def letter(self) -> str:
        return "V" if self.swap else "a_S"

    @property
    def parts(self) -> tuple[Problem, ...]:
        return (
            QuantityProblem(self.model, OperatingCost(sp.exp(-x))),
            *[QuantityProblem(self.model, self.quantity)] * self.swap,
        )

    @property
    def terms(self) -> list[tuple[sp.Expr, Problem]]:
        """Each of the parts with its factor."""
        return list(zip((sp.exp(x), sp.S.NegativeOne), self.parts, strict=False))

    def form(self, assumed: Assumptions) -> Form:
        solved = [(factor, Solved(part, part.form(assumed))) for factor, part in self.terms]
        return form_of(self, combination(solved, FloatingRecord(self)))


@dataclass(frozen=True)
class FloatingRecord(Record):
    """The problem whose terms were added."""

    problem: Floating


@steps_of.register
def _floating_steps(record: FloatingRecord) -> list[Step]:
    problem = record.problem
    text = "A unit paid at the log index {0} is worth {1} units at the start."
    if problem.swap:
        text += " The swap is that less the fixed annuity."
    total = sp.Add(*(factor * function_of(part) for factor, part in problem.terms))
    lines = [Line(equal(function_of(problem), total))]
    return [Step("Floating annuity", text, lines, [y, sp.exp(x - y)])]


class Annuities(NamedTuple):
    """Three solutions in the log index x: the `fixed` annuity, the `floating` one, and floating less fixed."""

    fixed: Solution
    floating: Solution
    swap: Solution


def stochastic_annuities(model: Any, discount: Any) -> Annuities:
    """Value annuities that are paid until an index falls below a benchmark: the model is its logarithm, ruined there.

    The fixed one is discounted at `discount`, and the floating one by the growth of the index.

    Examples
    --------
    >>> annuities = rs.stochastic_annuities(rs.cramer_lundberg(1, 1, rs.Exponential(3)), 0.05)
    >>> annuities.floating
    a_S(x) = 2 - exp(-x),   x >= 0
      a_S(x) = 0,   x < 0
    """
    model, fixed = as_model(model), Annuity(discount)
    if model.barrier is not None:
        raise Unsupported("the annuities are valued for an index without a barrier")
    return Annuities(
        solve(model, fixed),
        Solution(Floating(model, OperatingCost(sp.exp(-x)))),
        Solution(Floating(model, fixed, swap=True)),
    )
