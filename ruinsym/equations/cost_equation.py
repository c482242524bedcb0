"""The equation 𝔄H - δH + l = 0 of one model and one set of costs (Feng, 2008, theorems 2.2.1 and 4.2.1)."""

from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import regimes, resolved
from ..calculus.provided import Provided
from ..calculus.stairs import with_steps_listed
from ..foundation.arguments import shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.value import expressions_in
from ..foundation.variables import x
from ..models.model import Model
from ..quantities.costs import Costs
from .arrivals import Arrivals, Source, Vector, arrivals_of
from .boundary import Condition, conditions_of
from .cost_function import claim_cost, closed_claim_cost, impulses, smooth
from .layers import Layer, flow_of, turning_points
from .letters import free_letter, functions_in


class CostEquation:
    """The integro-differential equation, cut into layers, with its boundary conditions.

    Solvers look at this and at nothing else, so none of them knows which named model or quantity it came from.
    """

    def __init__(
        self,
        model: Model,
        costs: Costs,
        assumed: Assumptions,
        letter: str = "H",
        arrivals: Arrivals | None = None,
    ) -> None:
        self.model, self.costs, self.assumed = model, costs, assumed
        self._letter = letter
        self.arrivals = arrivals or arrivals_of(model)
        self.level = model._level_under(assumed)
        self.barrier, self.discount = model.barrier, costs.discount
        self.excess = self._by_phase(costs.excess)
        if self.discount.free_symbols:
            assumed.compare(self.discount)
        if costs.density is not None and costs.density.deficit is not None:
            assumed.compare(costs.density.deficit)
        self.impulses = impulses(self.arrivals, costs, self.level, assumed)
        self.layers = self._cut()
        self.conditions: list[Condition] = conditions_of(
            self.layers, costs.creeping, self.excess, self.impulses, assumed
        )

    @property
    def _payments(self) -> list[sp.Expr]:
        costs = self.costs
        points = (
            [point for point in vars(costs.density).values() if point is not None]
            if costs.density
            else []
        )
        running = self._by_phase(costs.running)
        return [costs.discount, *running, costs.per_claim, costs.penalty, costs.creeping, *points]

    @cached_property
    def parameters(self) -> frozenset[sp.Symbol]:
        """The symbols of the model and the costs."""
        return self.model.free_symbols.union(
            *(payment.free_symbols for payment in self._payments)
        ) - {x}

    @cached_property
    def functions(self) -> frozenset[Any]:
        """The undefined functions of the model and the costs."""
        return functions_in([*expressions_in(self.model), *self._payments])

    @property
    def letter(self) -> str:
        """The name of the unknown function."""
        return self.free_letter(self._letter)

    def free_letter(self, letter: str) -> str:
        """Return a letter for a function of ours that no function in the model or the costs has."""
        return free_letter(letter, self.functions)

    def _by_phase(self, value: Any) -> Vector:
        return value if isinstance(value, tuple) else (value,) * self.arrivals.size

    @property
    def is_undiscounted(self) -> bool:
        """Whether constants solve the homogeneous equation."""
        return bool(self.discount == 0) and all(source.returns for source in self.arrivals.sources)

    @cached_property
    def penalty_enters_at_level(self) -> bool:
        """Whether the penalty depends on the deficit alone, and so is annihilated together with the claims."""
        return not self.costs.penalty.has(x) and all(
            s.rational and s.returns for s in self.arrivals.claims
        )

    @property
    def has_running_cost(self) -> bool:
        """Whether anything is paid before ruin on the top layer."""
        return self.costs.per_claim != 0 or any(cost != 0 for cost in self.layers[-1].running)

    def whole_cost(self, layer: Layer) -> Vector:
        """Return l(x) on a layer, in each phase."""
        if layer.closed is not None and not self.penalty_enters_at_level:
            return layer.closed
        if layer.closed is not None and self.costs.penalty == 0:
            return layer.closed
        return self._with_claims(
            layer.running, [self.claim_cost(source, layer) for source in self.arrivals.claims]
        )

    def claim_cost(self, source: Source, layer: Layer) -> sp.Expr:
        """Return the expected cost of one claim from a surplus in this layer, the penalty included."""
        work = partial(closed_claim_cost, source, self.costs, self.level, with_penalty=True)
        found = regimes(x, layer.lower, layer.upper, self.assumed, work)
        closed = found[0][2] if len(found) == 1 else None
        return claim_cost(source, self.costs, self.level) if closed is None else closed

    def _with_claims(self, running: Vector, each: list[sp.Expr]) -> Vector:
        pairs = list(zip(self.arrivals.claims, each, strict=True))
        return tuple(
            sp.Add(own, *(source.exits[i] * cost for source, cost in pairs))
            for i, own in enumerate(running)
        )

    def _cut(self) -> list[Layer]:
        model, assumed = self.model, self.assumed
        top = sp.oo if self.barrier is None else self.barrier
        edges = [self.level, *(threshold.level for threshold in model.thresholds), top]
        rates = [sp.S.Zero, *(threshold.rate for threshold in model.thresholds)]
        spans = [
            (a, b, rate)
            for (a, b), rate in zip(pairwise(edges), rates, strict=True)
            if assumed.compare(b, a) > 0
        ]
        income, variance = _under_conditions(model.income, assumed), model.volatility**2
        layers = []
        for start, end, rate in spans or [(self.level, top, rates[0])]:
            for lower, upper, parts in regimes(
                x, start, end, assumed, partial(self._coefficients, income, variance, rate)
            ):
                drift, noise, *rest = parts
                turns = turning_points(drift if noise == 0 else noise, lower, upper, assumed)
                for a, b in pairwise([lower, *turns, upper]):
                    layers.append(
                        Layer(
                            a,
                            b,
                            drift,
                            noise,
                            flow_of(drift, a, b, assumed) if noise == 0 else 0,
                            *rest,
                        )
                    )
        return layers

    @cached_property
    def _running(self) -> Vector:
        top = sp.oo if self.barrier is None else self.barrier
        return tuple(
            with_steps_listed(cost, self.level, top) for cost in self._by_phase(self.costs.running)
        )

    def _coefficients(
        self, income: sp.Expr, variance: sp.Expr, rate: sp.Expr, sweep: Assumptions
    ) -> tuple[Any, ...]:
        payout = smooth(rate, sweep)
        drift, noise = smooth(income, sweep) - payout, smooth(variance, sweep)
        if noise.free_symbols and not noise.has(x):
            sweep.compare(noise)
        try:
            running = tuple(
                smooth(cost, sweep) + self.costs.dividends * payout for cost in self._running
            )
        except Unsupported as error:
            raise Unsupported(f"cost: {error}") from None
        for point in self.impulses:
            sweep.compare(x, point)
        forced = not self.penalty_enters_at_level
        each = [
            closed_claim_cost(source, self.costs, self.level, sweep, forced)
            for source in self.arrivals.claims
        ]
        closed = None if None in each else self._with_claims(running, each)
        return sp.expand_mul(drift) if drift.has(x) else drift, noise, payout, running, closed


def _under_conditions(expr: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return an expression with the bare formula of each part that carries conditions, and assume those."""
    for part in expr.atoms(Provided):
        formula = resolved(part.rewrite(sp.Piecewise), assumed.compare)
        if formula is sp.nan:
            raise ModelError(f"the drift holds {shown(part)}, whose conditions these values break")
        expr = expr.xreplace({part: formula})
    return expr
