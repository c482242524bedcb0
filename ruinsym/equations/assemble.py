"""From a generator and costs to their equation."""

from dataclasses import replace

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..laws.law import DOWN, UP
from ..models.arrivals import Vector, by_phase
from ..models.generator import Generator
from ..models.meaning import generator_of
from ..models.model import Model
from ..models.rates import check_on_range
from ..quantities.costs import Costs
from .cost_equation import CostEquation, Letters
from .cost_function import ClaimPayments
from .cutting import Cutter, paid_in_red
from .edges import Edges
from .traps import with_traps_closed


def assemble(
    generator: Generator, costs: Costs, assumed: Assumptions, letters: Letters | None = None
) -> CostEquation:
    """Cut the range into layers, and state the conditions at their edges.

    >>> from ruinsym.models.meaning import generator_of
    >>> model = rs.cramer_lundberg(2, 1, rs.Exponential(1)).with_threshold(3, 1)
    >>> assumed = Assumptions()
    >>> equation = assemble(generator_of(model, assumed), Costs(), assumed)
    >>> [(layer.lower, layer.drift) for layer in equation.layers]
    [(0, 2), (3, 1)]
    """
    costs = replace(costs, discount=generator.by_regime("discount", costs.discount))
    _assume_positive(costs, generator, assumed)
    at_claims = _claim_payments(generator, costs)
    impulses = at_claims.impulses(generator.arrivals, assumed) | _impulses_in_red(
        generator, costs, assumed
    )
    cut = Cutter(generator, costs, at_claims, list(impulses), assumed).layers()
    layers = with_traps_closed(cut, generator, costs)

    edges = Edges(layers, assumed)
    below = edges.add_end(generator.lower, costs.at_lower, DOWN)
    for edge in range(1, len(layers)):
        edges.add_inner(edge, impulses.get(layers[edge].lower))
    above = None
    if generator.upper is not None:
        above = edges.add_end(generator.upper, costs.at_upper, UP)
        if any(known.has(x) for known in above.known):
            raise Unsupported("what is paid above the upper end may depend on the overshoot only")

    return CostEquation(
        layers=tuple(layers),
        arrivals=generator.arrivals,
        conditions=tuple(edges.conditions),
        singular_points=tuple(edges.singular_points),
        below=below,
        above=above,
        at_claims=at_claims,
        impulses=impulses,
        assumed=assumed,
        letters=letters or Letters(),
        red=generator.red,
        at_ruin=paid_in_red(generator, costs),
        regimes=generator.regimes,
        has_traps=layers != cut,
    )


def equation_of(
    model: Model, costs: Costs, assumed: Assumptions, letter: str = "H"
) -> CostEquation:
    """Return the equation of a model's generator."""
    return assemble(generator_of(model, assumed), costs, assumed, Letters(letter))


def _assume_positive(costs: Costs, generator: Generator, assumed: Assumptions) -> None:
    """Record that a symbolic discount or deficit is positive, where its symbols leave that open."""
    for rate in dict.fromkeys(by_phase(costs.discount, generator.arrivals.size)):
        check_on_range("discount", rate, generator.lower.level, generator.top)
        if rate.free_symbols and not rate.has(x):
            assumed.compare(rate)
    if costs.density is not None and costs.density.deficit is not None:
        assumed.compare(costs.density.deficit)


def _claim_payments(generator: Generator, costs: Costs) -> ClaimPayments:
    lower = generator.lower
    phases = range(generator.arrivals.size)
    penalty = tuple(lower.landing(costs.at_lower, DOWN, phase).known for phase in phases)
    density = costs.density
    if generator.red is not None and density is not None and density.landing is None:
        density = None  # no claim ruins
    return ClaimPayments(lower.level, penalty, costs.per_claim, costs.after_claim, density)


def _impulses_in_red(
    generator: Generator, costs: Costs, assumed: Assumptions
) -> dict[sp.Expr, Vector]:
    """Return the point mass that asks for the density of the surplus at such a ruin."""
    red = generator.red
    mass = costs.density
    if red is None or mass is None or mass.landing is not None:
        return {}
    point = red.level - mass.deficit if mass.surplus is None else mass.surplus
    side = assumed.compare(point, red.level, usual=-1)
    if side == 0:
        raise Unsupported("the density at ruin has a step at the ruin level; ask a little below it")
    return {point: tuple(rate.xreplace({x: point}) for rate in red.rates)} if side < 0 else {}
