"""Renewal arrivals with any law of the wait and rational claims (Cheung, 2011, example 2).

Seen just after each claim, the surplus solves H(x) = E[cost of one wait + e^(-δV) H(x + cV - Y)].
For H = e^(sx) the right side has the factor E[e^((cs - δ)V - sY)], so the method is that of the
phase-type case with this function, less one, in place of the determinant.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.crossing import LeftRoots
from ...calculus.exponential_polynomial import ExpPoly, real_part
from ...equations.characteristic import claim_poles
from ...equations.cost_equation import CostEquation
from ...equations.first_order import FirstOrder, View
from ...equations.layers import all_parsed
from ...equations.letters import unused_letter
from ...equations.long_run import Trend
from ...equations.waits import Embedding, wait_argument
from ...foundation.variables import s
from ...laws.law import DOWN, UP
from ...laws.rational_transform import product
from ...models.arrivals import Age
from ..forms import ClosedForm, Kind, Record
from ..method import Declined
from .exponential_layer import ExponentialLayer
from .first_wait import before_first_claim
from .layered import coefficients_of, has_integral_at_an_end, long_run
from .pieces import Matched
from .spectrum import Root, Spectrum

_ROOT_LETTERS = ("rho", "gamma", "eta")
_OUT_OF_SCOPE = Declined(
    "waits without a rational transform, and service payments, are solved for rational claims, a "
    "constant positive premium, no noise or strategy, and costs without kinks in x. For the rest "
    "use rs.simulate, or replace the waits by a mixture of Erlang laws with rs.fit",
    is_advice=True,
)


class EmbeddedSpectrum(Spectrum):
    """The roots that do not grow. The costs are the running one, and then that of each claim."""

    normal = (sp.S.One,)

    def __init__(self, system: FirstOrder, label: str, returns: bool) -> None:
        equation = system.equation
        self.system = system
        self.embedding = Embedding(equation.arrivals, wait_argument(equation.top))
        self.returns = returns
        self.zero = Root(None) if equation.is_conservative else None
        self.roots = self._left_roots(label)
        self.left = len(self.roots)

    def _left_roots(self, label: str) -> list[Root]:
        arrivals = self.embedding.arrivals
        poles = claim_poles(arrivals)
        if not poles:
            return []
        denominator = product(poles)
        # The factor over one wait, times that denominator.
        cleared = sp.S.Zero
        for jump, wait in zip(arrivals.jumps, self.embedding.transforms, strict=True):
            if not jump.returns or jump.rational is None:
                continue
            if jump.direction == DOWN:
                cleared += wait * jump.rational.over(poles)
            else:
                cleared += wait * (jump.rational.expr.xreplace({s: -s}) * denominator)
        counts_zero = self.zero is not None and self.returns > 0
        family = LeftRoots(label, self.function, cleared, denominator, counts_zero)
        return [Root(family, index) for index in range(len(family.labels))]

    @property
    def function(self) -> sp.Expr:
        return self.embedding.function

    @cached_property
    def state(self) -> View:
        return self.system.state([sp.S.One])

    def response(self, *costs: int) -> list[sp.Expr]:
        return [sp.Add(*(self.embedding.of_costs[cost] for cost in costs))]


@dataclass(frozen=True)
class EmbeddedRecord(Record):
    """The solution on the only layer, and that with its coefficients."""

    solution: ExponentialLayer
    matched: Matched


def solve_from_claim_to_claim(equation: CostEquation) -> ClosedForm | Declined:
    """Return the closed form for waits that have no phases."""
    if not isinstance(equation.arrivals.clock, Age):
        return Declined("going from claim to claim is for waits without phases")
    if not equation.arrivals.clock.is_delayed:
        return _after_a_claim(equation)
    letters = equation.letters._replace(unknown=f"{equation.letter}_0")
    ordinary = _after_a_claim(replace(equation, letters=letters))
    if isinstance(ordinary, Declined):
        return ordinary
    assert isinstance(ordinary.record, EmbeddedRecord)
    return before_first_claim(equation, ordinary, ordinary.record.solution.forcing)


def _after_a_claim(equation: CostEquation) -> ClosedForm | Declined:
    costs = _costs_of_a_wait(equation)
    forcing = None if None in costs else all_parsed(costs)
    if forcing is None or not _is_plain(equation) or _grows(forcing, equation.assumed):
        return _OUT_OF_SCOPE

    system = FirstOrder(equation)
    direction = long_run(equation)
    label = unused_letter(_ROOT_LETTERS, equation.parameters) + "_%d"
    spectrum = EmbeddedSpectrum(system, label, returns=direction is not Trend.ESCAPES)
    solution = ExponentialLayer(system, equation.top, spectrum, forcing)
    solution.content = (spectrum.function, *costs, *spectrum.embedding.transforms)
    matched = Matched(system, [solution], coefficients_of(system, [solution]))

    pieces = matched.pieces(spectrum.normal)
    record = EmbeddedRecord(solution, matched)
    if has_integral_at_an_end(system) or any(forcing):
        return ClosedForm.of(pieces, record)
    # An integral in the definition of a root does not count.
    return ClosedForm(pieces, record, Kind.ELEMENTARY)


def _costs_of_a_wait(equation: CostEquation) -> list[sp.Expr | None]:
    layer = equation.layers[0]
    costs = [layer.running[0]]
    for claim in equation.arrivals.claims:
        paid = equation.at_claims.of(claim)
        if equation.penalty_enters_at_level:
            paid = paid.without_penalty()
        costs.append(paid.closed_on(layer, equation.assumed)[0])
    return costs


def _is_plain(equation: CostEquation) -> bool:
    """Whether the surplus rises at one speed for the whole of every wait."""
    if len(equation.layers) > 1 or equation.is_bounded or not equation.is_constant:
        return False
    return equation.top.flow == UP and all(jump.rational for jump in equation.arrivals.jumps)


def _grows(forcing: Sequence[ExpPoly], assumed: Assumptions) -> bool:
    rates = (rate for cost in forcing for rate in cost.orders())
    return any(assumed.compare(real_part(rate), usual=-1) > 0 for rate in rates)
