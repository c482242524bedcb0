"""The cost function l(x): penalties and claim costs become costs per unit time (Feng, 2008, section 2.3)."""

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Quadrature
from ..calculus.pieces import pieces, resolved
from ..calculus.real_form import real_form
from ..calculus.stairs import has_stairs, stair_integral
from ..foundation.arguments import shown
from ..foundation.errors import Divergent, Unsupported
from ..foundation.variables import x, y
from ..laws import traits
from ..laws.law import Law
from ..numerics.kinks import switches
from ..quantities.costs import Costs
from .arrivals import Arrivals, Source, Vector
from .letters import stand_in

_MOST_ATOMS = 30


def smooth(expr: sp.Expr, sweep: Assumptions) -> sp.Expr:
    """Return the formula that a function of x follows on the interval being swept."""
    return resolved(expr, sweep.compare)


def expectation(
    function: sp.Expr, density: ExpPoly, assumed: Assumptions, what: str
) -> sp.Expr | None:
    """Return ∫₀^∞ function(y) density(y) dy, or None unless the function is a piecewise exponential polynomial."""
    try:
        total = (stair_integral if has_stairs(function) else _piecewise_integral)(
            function, density, assumed
        )
    except Divergent:
        raise Divergent(
            f"the {what} {shown(function)} grows faster in y than the claim density decays"
        ) from None
    return None if total is None else real_form(total)


def _piecewise_integral(
    function: sp.Expr, density: ExpPoly, assumed: Assumptions
) -> sp.Expr | None:
    total = sp.S.Zero
    try:
        parts = pieces(function, y, sp.S.Zero, sp.oo, assumed)
    except Unsupported:
        return None
    for lower, upper, formula in parts:
        terms = ExpPoly.parse(formula, y)
        if terms is None or any(rate.has(x) for rate in terms.orders()):
            return None
        total += (terms * density).integral(lower, upper, assumed)
    return total


def closed_claim_cost(
    source: Source, costs: Costs, level: sp.Expr, sweep: Assumptions, with_penalty: bool
) -> sp.Expr | None:
    """Return the expected cost of one claim from surplus x in closed form, or None."""
    rational, costs = source.rational, costs.after(source.restart)
    penalty = costs.penalty if with_penalty else sp.S.Zero
    if penalty == 0 and costs.per_claim == 0 and costs.density is None:
        return sp.S.Zero
    if rational is None:
        _cut_at_kinks(source, costs, level, sweep)
        return None
    parts = [
        expectation(costs.per_claim, rational.density, sweep, "cost")
        if costs.per_claim != 0
        else sp.S.Zero,
        expectation(penalty, rational.density.shifted(x - level), sweep, "penalty")
        if penalty != 0
        else sp.S.Zero,
    ]
    if (size := claim_size(costs, level, sweep)) is not None and sweep.compare(size) > 0:
        parts.append(rational.density.at(size))
    return None if None in parts else sp.Add(*parts)


def _cut_at_kinks(source: Source, costs: Costs, level: sp.Expr, sweep: Assumptions) -> None:
    """Make the sweep end a layer where a cost without a closed form has a kink."""
    for switch in switches(sp.Tuple(costs.penalty, costs.per_claim), x):
        # The mean over y smooths a switch out, except where it meets the end of the range of y.
        edge = switch.subs(y, 0)
        if not switch.has(y) or (edge.is_polynomial(x) and sp.degree(edge, x) == 1):
            sweep.compare(edge)
    if (size := claim_size(costs, level, sweep)) is not None:
        for kink in (sp.S.Zero, *traits.kinks(source.measure)):
            sweep.compare(size, kink)


def claim_size(costs: Costs, level: sp.Expr, assumed: Assumptions) -> sp.Expr | None:
    """Return the size of the one claim from x that a density asks for, if it fixes one."""
    mass = costs.density
    if mass is None or mass.surplus is not None:
        return None
    if mass.landing is None:
        return x - level + mass.deficit
    return x - mass.landing if assumed.compare(mass.landing, level) >= 0 else None


def claim_cost(source: Source, costs: Costs, level: sp.Expr) -> sp.Expr:
    """Return the expected cost of one claim from surplus x, as integrals over its size."""
    costs = costs.after(source.restart)
    measure, size = source.measure, sp.Dummy("y", positive=True)
    density = measure.density.subs(y, size)
    few = len(traits.atom_values(measure)[0] if not measure.free_symbols else measure.atoms) <= 4
    atoms = measure.atoms if few else ()
    density = density if few else stand_in(measure)(size)

    def integral(function: sp.Expr, lower: sp.Expr) -> sp.Expr:
        lumps = [
            sp.Piecewise((mass * function.subs(y, value), value > lower), (0, True))
            for value, mass in atoms
        ]
        integrand = function.subs(y, size) * density
        return sp.Add(*lumps) + (
            Quadrature(integrand, (size, lower, sp.oo)) if integrand != 0 else 0
        )

    penalty = costs.penalty
    total = (
        integral(penalty.subs(y, y - x + level), x - level)
        if penalty.has(y)
        else penalty * measure.tail.subs(y, x - level)
    )
    constant = isinstance(measure, Law) and not costs.per_claim.has(y)
    total += costs.per_claim if constant else integral(costs.per_claim, sp.S.Zero)
    if (fixed := claim_size(costs, level, Assumptions())) is not None:
        total += sp.Piecewise((measure.density.subs(y, fixed), fixed > 0), (0, True))
    return total


def impulses(
    arrivals: Arrivals, costs: Costs, level: sp.Expr, assumed: Assumptions
) -> dict[sp.Expr, Vector]:
    """Return the point masses in l: the weight in each phase, by point."""
    found: dict[sp.Expr, Vector] = {}
    mass = costs.density
    for source in arrivals.claims if mass is not None else ():
        measure, size = source.measure, claim_size(costs, level, assumed)
        if mass is not None and mass.surplus is not None:
            if mass.deficit is not None and measure.atoms:
                raise Unsupported(
                    "claims with atoms have no joint density of surplus and deficit; use rs.GerberShiu"
                )
            at = mass.surplus - level
            points = [
                (
                    mass.surplus,
                    measure.tail.subs(y, at)
                    if mass.deficit is None
                    else measure.density.subs(y, at + mass.deficit),
                )
            ]
        elif size is not None:
            if len(measure.atoms) > _MOST_ATOMS:
                raise Unsupported(
                    f"a density needs claims with at most {_MOST_ATOMS} atoms; fit a mixture with rs.fit"
                )
            points = [(x - size + value, weight) for value, weight in measure.atoms]
        else:
            points = []
        for point, weight in points:
            before = found.get(point, (sp.S.Zero,) * arrivals.size)
            found[point] = tuple(
                total + rate * weight for total, rate in zip(before, source.exits, strict=True)
            )
    return found
