"""Annuities on an index whose logarithm is the model (Feng, 2008, 2.6.2)."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.notation import equal
from ..foundation.arguments import nonnegative
from ..foundation.errors import Unsupported
from ..foundation.variables import t, x, y
from ..models.meaning import upper_end
from ..models.model import Model, as_model
from ..models.regimes import regimes_of
from ..presentation.derivation import Step
from ..presentation.expectations import before_ruin, opening, quantity_steps
from ..presentation.lines import Line
from ..presentation.narration import steps_of
from ..presentation.paths import PATH, discounted
from ..presentation.statement import function_of
from ..quantities.catalogue import Annuity, OperatingCost
from ..reductions.combination import Solved, combination
from ..reductions.computed import form_of
from ..reductions.planning import QuantityProblem
from ..reductions.problem import ModelProblem
from ..solution import Solution
from ..solvers.forms import Form, Record
from ..solving import solve


@dataclass(frozen=True, repr=False)
class Floating(ModelProblem):
    """The annuity discounted by the index; if `swap`, less the quantity, a fixed annuity."""

    swap: bool = False

    @property
    def letter(self) -> str:
        return "V" if self.swap else "a_S"

    @property
    def parts(self) -> tuple[ModelProblem, ...]:
        floating = QuantityProblem(self.model, OperatingCost(sp.exp(-x)))
        if not self.swap:
            return (floating,)
        return floating, QuantityProblem(self.model, self.quantity)

    @property
    def terms(self) -> list[tuple[sp.Expr, ModelProblem]]:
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


@quantity_steps.register
def _defined(problem: Floating) -> list[Step]:
    rate = sp.exp(x - PATH(t))
    if isinstance(problem.quantity, Annuity):
        rate -= discounted(problem.quantity, t)
    return [opening(problem, equal(function_of(problem), before_ruin(problem, rate)))]


class Annuities(NamedTuple):
    """Solutions in the log index x: the `fixed` and `floating` annuities, and their `swap`.

    The swap is the floating annuity less the fixed one.
    """

    fixed: Solution
    floating: Solution
    swap: Solution


def stochastic_annuities(model: Model, discount: object) -> Annuities:
    """Value annuities that are paid until an index falls below a benchmark.

    The model is the logarithm of the index, and is ruined at the benchmark. The fixed annuity is
    discounted at `discount`, and the floating one by the growth of the index.

    Examples
    --------
    >>> annuities = rs.stochastic_annuities(rs.cramer_lundberg(1, 1, rs.Exponential(3)), 0.05)
    >>> annuities.floating
    a_S(x) = 2 - exp(-x),   x >= 0
      a_S(x) = 0,   x < 0
    """
    model = as_model(model)
    fixed = Annuity(nonnegative("discount", discount))
    if any(upper_end(regime) is not None for regime in regimes_of(model)):
        raise Unsupported("the annuities are valued for an index without a barrier")
    return Annuities(
        solve(model, fixed),
        Solution(Floating(model, OperatingCost(sp.exp(-x)))),
        Solution(Floating(model, fixed, swap=True)),
    )
