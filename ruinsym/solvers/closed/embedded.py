"""Renewal arrivals with any law of the wait and rational claims (Cheung, 2011, example 2).

Seen just after each claim, the surplus solves H(x) = E[cost of one wait + e^(-δV) H(x + cV - Y)]. For H = e^(sx) the
right side has the factor E[e^((cs - δ)V - sY)], so the method is that of the phase-type case with this function,
less one, in place of the determinant.
"""

from functools import cached_property, partial
from typing import Any

import sympy as sp

from ...calculus.crossing import LeftRoots
from ...calculus.exponential_polynomial import ExpPoly, real_part
from ...calculus.named import Definition, unused_letter
from ...equations.cost_equation import CostEquation
from ...equations.first_order import FirstOrder
from ...equations.long_run import Trend, trend
from ...equations.notation import equal
from ...equations.waits import Embedding
from ...foundation.errors import Unsupported
from ...foundation.variables import s, x
from ...laws.law import DOWN
from ...laws.rational_transform import common_factors, product
from ...presentation import steps
from ...presentation.derivation import Line, Step, defining_lines
from ..forms import ClosedForm
from .exponential_layer import ExponentialLayer
from .lagrange import lagrange_form
from .layered import coefficient_step, matched_pieces, with_stand_ins
from .matching import Matching
from .spectrum import Root


class EmbeddedSpectrum:
    """What `ExponentialLayer` needs of a `Spectrum`. Each kind of cost counts as a phase, with its own multiplier."""

    normal = (sp.S.One,)

    def __init__(self, system: FirstOrder, label: str, returns: bool) -> None:
        equation = system.equation
        self.embedding = Embedding(equation.arrivals, equation.layers[0])
        self.characteristic, self.returns, self.function = self, returns, self.embedding.function
        self.zero = Root(None, 0) if equation.is_conservative else None
        self.state = system.state([sp.S.One])
        factors = common_factors(
            c.rational.factors for c in equation.arrivals.claims if c.rational and c.returns
        )
        mixed = sp.S.Zero
        for source, wait in zip(equation.arrivals.jumps, self.embedding.transforms, strict=True):
            if source.returns and source.rational:
                own = source.rational
                mixed += wait * (
                    own.over(factors)
                    if source.direction == DOWN
                    else own.expr.xreplace({s: -s}) * product(factors)
                )
        family = (
            LeftRoots(label, self.function, mixed, product(factors), bool(self.zero) and returns)
            if factors
            else None
        )
        self.roots = [Root(family, i) for i in range(len(family.labels))] if family else []
        self.left = len(self.roots)

    def adjugate_column(self, *kinds: int) -> list[sp.Expr]:
        return [sp.Add(*(self._multipliers[kind] for kind in kinds))]

    @cached_property
    def _multipliers(self) -> list[sp.Expr]:
        """What one wait makes of a cost e^(sx): paid all through it, or at its end with each kind of claim."""
        pairs = zip(self.embedding.arrivals.jumps, self.embedding.transforms, strict=True)
        ends = [wait for source, wait in pairs if source.direction == DOWN]
        return [(1 - self.embedding.wait_transform) / self.embedding.argument, *ends]


def solve_embedded(equation: CostEquation, stage: int = 0) -> ClosedForm:
    """Return the closed form, or raise Unsupported."""
    arrivals, layer, assumed = equation.arrivals, equation.layers[0], equation.assumed
    costs: list[Any] = [layer.running[0]]
    for source in arrivals.claims:
        paid = equation.at_claims.of(source)
        if equation.penalty_enters_at_level:
            paid = paid.without_penalty()
        costs.append(paid.closed_on(layer, assumed)[0])
    forcing = [
        terms
        for cost in costs
        if cost is not None and (terms := ExpPoly.parse(cost, x)) is not None
    ]
    plain = (
        len(equation.layers) == 1 and layer.upper is sp.oo and layer.is_constant and layer.flow > 0
    )
    plain = (
        plain and len(forcing) == len(costs) and all(source.rational for source in arrivals.jumps)
    )
    if not plain or any(
        assumed.compare(real_part(rate), usual=-1) > 0 for cost in forcing for rate in cost.orders()
    ):
        raise Unsupported(
            "waits without a rational transform, and service payments, are solved for rational claims, a constant "
            "positive premium, no noise or strategy, and costs without kinks in x. For the rest use rs.simulate, or "
            "replace the waits by a mixture of Erlang laws with rs.fit"
        )
    system, taken = FirstOrder(equation), equation.parameters
    direction = trend(equation) if equation.is_conservative else Trend.ESCAPES
    spectrum = EmbeddedSpectrum(
        system, unused_letter(("rho", "gamma", "eta"), taken) + "_%d", direction != Trend.ESCAPES
    )
    solution = ExponentialLayer(system, layer, spectrum, forcing, direction)  # type: ignore[arg-type]
    solution.content = (spectrum.function, *costs, *spectrum.embedding.transforms)
    letter = unused_letter("CBAEF"[stage:], taken)
    coefficients = lagrange_form(system, solution, letter) or Matching(system, [solution], letter)
    pieces = matched_pieces(equation, [solution], coefficients, spectrum.normal)
    explicit = not any(cost and spectrum.function.has(sp.Integral) for cost in forcing) and not any(
        e.has(sp.Integral) for e in system.ends.values()
    )
    return ClosedForm(
        pieces,
        partial(_steps, system, solution, coefficients),
        "elementary" if explicit and not any(forcing) else None,
    )


def _steps(system: FirstOrder, solution: ExponentialLayer, coefficients: Definition) -> list[Step]:
    equation, roots = system.equation, [root.expr for root, _ in solution.kept]
    symbols = [sp.Symbol(label) for label in coefficients.labels]
    general = equal(sp.Function(equation.letter)(x), solution.formula(symbols, (sp.S.One,)))
    found = [
        *steps.setting_up(equation),
        Step(
            "Lundberg equation",
            "Over one wait and its claim, {0} is multiplied by a constant. "
            "It solves the homogeneous equation where that is one.",
            [Line(equal(solution.spectrum.characteristic.function, 0))],
            [sp.exp(s * x)],
        ),
        Step(
            "Roots",
            "There is one root that does not grow for each pole of the claim transform; these are kept.",
            defining_lines(roots),
            defines=roots,
        ),
        Step(
            "General solution",
            "To these we add a particular solution for the cost, if there is one.",
            [Line(general)],
        ),
        steps.bounding(equation, system),
        *[coefficient_step(system, [solution], coefficients, symbols)] * bool(symbols),
    ]
    return with_stand_ins(found, [solution], coefficients)
