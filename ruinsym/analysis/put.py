"""The perpetual put on a price whose logarithm is the model (Feng, 2008, 2.6.1 and 4.6.2)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import definitions_in
from ..calculus.provided import Provided, conditional
from ..calculus.tidying import tidy
from ..equations.assemble import equation_of
from ..equations.cost_equation import CostEquation
from ..equations.letters import free_letter
from ..equations.renewal import Renewal, has_renewal_form
from ..foundation.arguments import expression, nonnegative, positive
from ..foundation.errors import ModelError, Unsupported
from ..foundation.value import margins_of, substitute, substituted
from ..foundation.variables import s, x, y
from ..laws import traits
from ..laws.law import UP
from ..models.meaning import upper_end
from ..models.merging import merged_streams
from ..models.model import Model, as_model
from ..models.streams import Claims, Gains
from ..numerics.balls import vanishes
from ..numerics.panels import rule
from ..presentation.derivation import Step
from ..presentation.expectations import quantity_steps
from ..presentation.formulas.choice import formula_of
from ..presentation.narration import statement_lines, steps_of
from ..presentation.statement import function_of
from ..quantities.catalogue import GerberShiu, at_ruin
from ..reductions.computed import form_of
from ..reductions.planning import QuantityProblem
from ..solution import Solution, naming_of, result_of
from ..solvers.forms import ClosedForm, Form, Record
from .explained import provided
from .lundberg import Lundberg
from .put_steps import level_steps, price_step
from .scope import require_ordinary

#: The panels for an integral against exp(-x), graded toward zero, where a function may be singular.
_EDGES = np.append(0, np.geomspace(1e-8, 40, 40))


def risk_neutral_drift(
    rate: object, volatility: object = 0, jumps: Iterable[Claims | Gains] = ()
) -> sp.Expr:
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
    gains = [jump.measure for jump in lundberg.arrivals.jumps if jump.direction == UP]
    for law in gains:
        if assumed.compare(traits.decay_rate(law), sp.S.One) <= 0:
            raise ModelError(
                f"jumps: gains of {law} give the price an infinite mean; their rate must exceed 1"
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
        level = naming_of(self.price).latex(self.price.model.level)
        rule = rf"\text{{Exercise at }} x \le {level}"
        return rf"$\displaystyle {self.price.latex()}$ $\displaystyle {rule}$"


@dataclass(frozen=True)
class ExerciseRecord(Record):
    """The `case` of the put, the discounted chance of a `fall` by x, and how it was priced."""

    case: "PutPrice"
    fall: QuantityProblem
    penalty: Record


@steps_of.register
def _exercise_steps(record: ExerciseRecord) -> list[Step]:
    case = record.case
    assumed = Assumptions()
    form = record.fall.form(assumed)
    fall = statement_lines(record.fall, form, formula_of(record.fall, form, assumed))
    steps = level_steps(case.strike, case.discount, case.model.level, fall)
    return [*steps, *steps_of(record.penalty)]


@dataclass(frozen=True, repr=False, kw_only=True)
class PutPrice(QuantityProblem):
    """The payoff as a penalty at the exercise level, which is derived anew for other values."""

    log_price: Model
    strike: sp.Expr
    discount: sp.Expr

    @classmethod
    def of(
        cls, log_price: Model, strike: object, discount: object, assumed: Assumptions
    ) -> "PutPrice":
        strike = positive("strike", strike)
        discount = nonnegative("discount", discount)
        share = _exercise_share(assumed, log_price, discount)
        model = replace(log_price, level=sp.log(strike * share))
        payoff = GerberShiu(strike * (1 - share * sp.exp(-y)), discount)
        return cls(model, payoff, log_price=log_price, strike=strike, discount=discount)

    @property
    def letter(self) -> str:
        return free_letter("P", self.functions)

    @property
    def when_ruined(self) -> sp.Expr:
        return self.strike - sp.exp(x)

    @property
    def is_read_below_level(self) -> bool:
        return True

    def form(self, assumed: Assumptions) -> Form:
        case = self
        if self.free_symbols:
            case = PutPrice.of(self.log_price, self.strike, self.discount, assumed)
        answer = case.plan(assumed).answer(case.methods)
        passage = QuantityProblem(self.log_price, GerberShiu(1, self.discount))
        record = ExerciseRecord(case, passage, answer.record)
        return form_of(case, replace(answer, record=record))

    def _substituted(self, mapping: Mapping[sp.Basic, sp.Basic]) -> "PutPrice":
        strike = substitute(self.strike, mapping)
        discount = substitute(self.discount, mapping)
        return PutPrice.of(substituted(self.log_price, mapping), strike, discount, Assumptions())

    def _margins(self) -> list[tuple[sp.Expr, bool]]:
        own = [(self.strike, True), (self.discount, False)]
        return [*margins_of(self.log_price), *(pair for pair in own if pair[0].free_symbols)]


@quantity_steps.register
def _defined(problem: PutPrice) -> list[Step]:
    return [price_step(function_of(problem), problem.strike, problem.discount)]


def _exercise_price(
    assumed: Assumptions, log_price: Model, strike: sp.Expr, discount: sp.Expr
) -> sp.Expr:
    strike = positive("strike", strike)
    return strike * _exercise_share(assumed, log_price, nonnegative("discount", discount))


def _exercise_level(
    assumed: Assumptions, log_price: Model, strike: sp.Expr, discount: sp.Expr
) -> sp.Expr:
    return sp.log(_exercise_price(assumed, log_price, strike, discount))


def _exercise_share(assumed: Assumptions, log_price: Model, discount: sp.Expr) -> sp.Expr:
    """Return E[e^I]: one less the transform, at 1, of P(-I > x).

    That is the discounted probability of falling by x.
    """
    passage = QuantityProblem(log_price, GerberShiu(1, discount))
    form = passage.form(assumed)
    if form.expr == 1:
        raise ModelError(
            "discount must be positive for a price that drifts to zero: "
            "waiting would always be better"
        )
    terms = ExpPoly.parse(form.expr, x) if isinstance(form, ClosedForm) else None
    if terms is None:
        equation = equation_of(log_price, at_ruin(sp.S.One, discount, None), assumed)
        transform = _transform_at_one(passage, equation)
    else:
        transform = sp.Add(*(a * sp.factorial(k) / (1 - r) ** (k + 1) for r, k, a in terms))
    spelt_out = {
        name: value
        for name, value in definitions_in([form.expr]).items()
        if isinstance(value, sp.Expr) and value.is_rational_function()
    }
    return tidy(1 - transform.xreplace(spelt_out))


def _transform_at_one(passage: QuantityProblem, equation: CostEquation) -> sp.Expr:
    at_one = {s: sp.S.One}
    if has_renewal_form(equation):
        renewal = Renewal(equation)
        denominator = renewal.lundberg.xreplace(at_one)
        if not vanishes(denominator):
            equation.assumed.distinct(denominator)
            return renewal.transform.xreplace(at_one)
        if passage.free_symbols:
            # Under the risk-neutral drift the root is 1, so L'Hôpital's rule gives the fraction.
            creeping = renewal.layer.variance / 2 * equation.creeping
            numerator_slope = creeping - renewal.cost_transform(s).diff(s)
            return (numerator_slope / renewal.lundberg.diff(s)).xreplace(at_one)
    if passage.free_symbols:
        raise Unsupported(
            "with these jumps the exercise level has no formula; give every parameter a number"
        )
    points, weights = rule(_EDGES[:-1], _EDGES[1:])
    integral = (Solution(passage)(points) * np.exp(-points) * weights).sum()
    return expression("the level", float(integral))


def _is_levy(model: Model) -> bool:
    if model.thresholds or model.interest or upper_end(model) is not None:
        return False
    if model.income.has(x) or model.volatility.has(x):
        return False
    return merged_streams(model.jumps).is_levy


def perpetual_put(model: Model, strike: object, discount: object) -> Put:
    """Price the perpetual American put on e^X, where X is a Lévy model.

    The model's own ruin level plays no part. The put is best exercised at strike · E[e^I], where I
    is the lowest value of X - x up to an exponential time with the discount as its rate (Mordecki,
    2002). The price is then a Gerber-Shiu function with the payoff as its penalty.

    Examples
    --------
    >>> put = rs.perpetual_put(rs.brownian(rs.risk_neutral_drift(0.06, 0.2), 0.2), 100, 0.06)
    >>> put.exercise_price
    75
    """
    model = require_ordinary(as_model(model), "the put")
    strike = positive("strike", strike)
    discount = nonnegative("discount", discount)
    if not _is_levy(model):
        raise Unsupported(
            "the put is priced for a log price with constant drift and volatility "
            "and Poisson or Lévy jumps"
        )
    price = PutPrice.of(replace(model, level=0), strike, discount, Assumptions())
    if not price.free_symbols:
        return Put(Solution(price), price.model.level)
    return Put(Solution(price), provided(_exercise_level, price.log_price, strike, discount))
