"""Options and annuities on a price whose logarithm is the model (Feng, 2008, sections 2.6 and 4.6.2)."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.balls import vanishes
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.tidying import tidy
from ..equations.arrivals import arrivals_of
from ..equations.cost_equation import CostEquation
from ..equations.renewal import Renewal, has_renewal_form
from ..foundation.arguments import expression, nonnegative, positive
from ..foundation.errors import ModelError, Unsupported
from ..foundation.printing import latex
from ..foundation.variables import s, x, y
from ..models.model import Model, as_model
from ..numerics.panels import rule
from ..quantities.catalogue import Annuity, GerberShiu, OperatingCost, at_ruin
from ..results.combination import combination
from ..results.derivation import Step
from ..results.form import ClosedForm, Form, Problem
from ..results.solution import Solution
from ..solvers.dispatch import Direct, solve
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
    for source in lundberg.arrivals.sources:
        if source.direction > 0 and Assumptions().compare(source.measure._decay, sp.S.One) <= 0:
            raise ModelError(
                f"jumps: gains of {source.measure} give the price an infinite mean; their rate must exceed 1"
            )
    return expression("rate", rate) - lundberg.function.xreplace({s: sp.S.One})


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
        return sp.exp(self.exercise_level)

    def _repr_latex_(self) -> str:
        rule = rf"\text{{Exercise at }} x \le {latex(self.exercise_level)}"
        return rf"$\displaystyle {self.price.latex()}$ $\displaystyle {rule}$"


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
    model, strike, discount = as_model(model), positive("strike", strike), nonnegative("discount", discount)
    varies = model.thresholds or model.interest or model.income.has(x) or model.volatility.has(x)
    if varies or model.barrier is not None or not arrivals_of(model).is_levy:
        raise Unsupported(
            "the put is priced for a log price with constant drift and volatility and Poisson or Lévy jumps"
        )
    passage = solve(replace(model, level=0), GerberShiu(1, discount))
    equation = CostEquation(passage.model, at_ruin(sp.S.One, discount, None), Assumptions())
    if passage.expr == 1:
        raise ModelError("discount must be positive for a price that drifts to zero: waiting would always be better")
    # P(-I > x) is the discounted probability of falling by x, so E[e^I] is one less its Laplace transform at 1.
    terms = ExpPoly.parse(passage._form.expr, x) if isinstance(passage._form, ClosedForm) else None
    if terms is not None:
        fallen = sp.Add(*(a * sp.factorial(k) / (1 - r) ** (k + 1) for r, k, a in terms))
    elif has_renewal_form(equation) and (
        passage.free_symbols or not vanishes(Renewal(equation).lundberg.xreplace({s: 1}))
    ):
        fallen = Renewal(equation).transform.xreplace({s: sp.S.One})
    else:
        edges = np.append(0, np.geomspace(1e-8, 40, 40))
        points, weights = rule(edges[:-1], edges[1:])
        fallen = expression("the level", float((passage(points) * np.exp(-points) * weights).sum()))
    plain = {name: value for name, value in passage.where.items() if isinstance(value, sp.Expr)}
    share = tidy(1 - fallen.xreplace({name: value for name, value in plain.items() if value.is_rational_function()}))
    price = Direct(
        replace(model, level=sp.log(strike * share)), GerberShiu(strike * (1 - share * sp.exp(-y)), discount)
    )
    return Put(Solution(price), price.model.level)


@dataclass(frozen=True, repr=False)
class Floating(Problem):
    """The annuity discounted by the index; if `swap`, less the quantity, a fixed annuity."""

    swap: bool = False

    @property
    def letter(self) -> str:
        return "V" if self.swap else "a_S"

    @property
    def parts(self) -> tuple[Problem, ...]:
        return (Direct(self.model, OperatingCost(sp.exp(-x))), *[Direct(self.model, self.quantity)] * self.swap)

    def form(self, assumed: Assumptions) -> Form:
        reason = "A unit paid at the log index {0} is worth {1} units at the start."
        story = Step(
            "Floating annuity", reason + " The swap is that less the fixed annuity." * self.swap, (), [y, sp.exp(x - y)]
        )
        forms = [part.form(assumed) for part in self.parts]
        return combination(self, list(zip((sp.exp(x), -sp.S.One), forms, strict=False)), story)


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
    a_S(x) = 2 - exp(-x)
    """
    model, fixed = as_model(model), Annuity(discount)
    if model.barrier is not None:
        raise Unsupported("the annuities are valued for an index without a barrier")
    return Annuities(
        solve(model, fixed),
        Solution(Floating(model, OperatingCost(sp.exp(-x)))),
        Solution(Floating(model, fixed, swap=True)),
    )
