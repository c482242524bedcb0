"""The cost function l(x): what is paid at claims becomes a cost per unit time.

This is section 2.3 of Feng (2008).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.integrals import Quadrature
from ..calculus.pieces import pieces, regimes
from ..calculus.real_form import real_form
from ..calculus.stairs import has_stairs, stair_integral
from ..foundation.arguments import shown
from ..foundation.errors import Divergent, Unsupported
from ..foundation.variables import x, y
from ..laws import traits
from ..laws.measure import Measure
from ..models.arrivals import Arrivals, Jump, Vector, dot
from ..numerics.kinks import switches
from ..quantities.costs import PointMass
from .conditions import after_restart
from .layers import Layer
from .letters import stand_in

#: A density has a point mass for each atom of the claims, and so a layer.
_MOST_ATOMS = 30
#: A law with more atoms is written as one function q.
MOST_ATOMS_WRITTEN = 4


@dataclass(frozen=True)
class ClaimPayments:
    """Everything that a claim can bring due; the fields are as in `Costs`.

    `penalty` is the known part of H below `level`, and the restart weights choose among its phases.
    """

    level: sp.Expr
    penalty: Vector
    per_claim: sp.Expr = sp.S.Zero
    after_claim: Vector = ()
    density: PointMass | None = None

    def of(self, claim: Jump) -> "OneClaim":
        """Return the payments for one kind of claim."""
        per_claim = self.per_claim
        if self.after_claim:
            landed = dot(claim.restart, self.after_claim).xreplace({x: x - y})
            per_claim += sp.Piecewise((landed, y < x - self.level), (0, True))
        penalty = after_restart(self.penalty, claim.restart)
        return OneClaim(claim, self.level, penalty, per_claim, self.density)

    @property
    def come_before_ruin(self) -> bool:
        """Whether a claim that does not ruin costs anything, a density aside."""
        return self.per_claim != 0 or bool(self.after_claim)

    def enter_at_level(self, arrivals: Arrivals) -> bool:
        """Whether the penalty is in the deficit alone, and is annihilated along with the claims."""
        if any(penalty.has(x) for penalty in self.penalty):
            return False
        return all(claim.rational and claim.always_returns for claim in arrivals.claims)

    def impulses(self, arrivals: Arrivals, assumed: Assumptions) -> dict[sp.Expr, Vector]:
        """Return the point masses in l: the weight in each phase, by point."""
        found: dict[sp.Expr, Vector] = {}
        if self.density is None:
            return found
        for claim in arrivals.claims:
            for point, mass in self.of(claim).point_masses(assumed):
                before = found.get(point, (sp.S.Zero,) * arrivals.size)
                added = [mass * rate.xreplace({x: point}) for rate in claim.rates]
                found[point] = tuple(a + b for a, b in zip(before, added, strict=True))
        return found


@dataclass(frozen=True)
class OneClaim:
    """The expected cost of one `claim` from the surplus x."""

    claim: Jump
    level: sp.Expr
    penalty: sp.Expr
    per_claim: sp.Expr
    density: PointMass | None

    def without_penalty(self) -> "OneClaim":
        return replace(self, penalty=sp.S.Zero)

    def closed(self, sweep: Assumptions) -> sp.Expr | None:
        """Return it in closed form on the interval being swept, or None."""
        is_spread_over_x = self.density is not None and self.density.surplus is None
        if self.penalty == 0 and self.per_claim == 0 and not is_spread_over_x:
            return sp.S.Zero
        rational = self.claim.rational
        if rational is None:
            self._cut_at_kinks(sweep)
            return None
        parts = []
        if self.per_claim != 0:
            parts.append(expectation(self.per_claim, rational.density, sweep, "cost"))
        if self.penalty != 0:
            of_deficit = rational.density.shifted(x - self.level)
            parts.append(expectation(self.penalty, of_deficit, sweep, "penalty"))
        size = self.fixed_size(sweep)
        if size is not None and sweep.compare(size) > 0:
            parts.append(rational.density.at(size))
        return None if None in parts else sp.Add(*parts)

    def closed_on(self, layer: Layer, assumed: Assumptions) -> list[sp.Expr | None]:
        """Return the closed form on each interval of a layer, from the lowest."""
        intervals = regimes(x, layer.lower, layer.upper, assumed, self.closed)
        return [formula for _, _, formula in intervals]

    def _cut_at_kinks(self, sweep: Assumptions) -> None:
        """Make the sweep end a layer where a cost without a closed form has a kink."""
        for switch in switches(sp.Tuple(self.penalty, self.per_claim), x):
            # The mean over y smooths a switch out, except where it meets the end of the range of y.
            edge = switch.subs(y, 0)
            if not switch.has(y) or (edge.is_polynomial(x) and sp.degree(edge, x) == 1):
                sweep.compare(edge)
        size = self.fixed_size(sweep)
        if size is not None:
            for kink in (sp.S.Zero, *traits.kinks(self.claim.measure)):
                sweep.compare(size, kink)

    def fixed_size(self, assumed: Assumptions) -> sp.Expr | None:
        """Return the size of the one claim from x that a density asks for, if it fixes one."""
        mass = self.density
        if mass is None or mass.surplus is not None:
            return None
        if mass.landing is None:
            return x - self.level + mass.deficit
        if assumed.compare(mass.landing, self.level) < 0:
            return None
        return x - mass.landing

    def as_integrals(self) -> sp.Expr:
        """Return it as integrals over the size of the claim."""
        measure = self.claim.measure
        height = x - self.level
        if self.penalty == 0:
            total = sp.S.Zero
        elif self.penalty.has(y):
            total = _integral(measure, self.penalty.subs(y, y - height), height)
        else:
            total = self.penalty * measure.tail.subs(y, height)
        if self.claim.is_finite and not self.per_claim.has(y):
            total += self.per_claim
        else:
            total += _integral(measure, self.per_claim, sp.S.Zero)
        size = self.fixed_size(Assumptions())
        if size is not None:
            total += sp.Piecewise((measure.density.subs(y, size), size > 0), (0, True))
        return total

    def point_masses(self, assumed: Assumptions) -> list[tuple[sp.Expr, sp.Expr]]:
        """Return (x, mass) wherever a density makes the cost a point mass."""
        measure = self.claim.measure
        mass = self.density
        if mass is not None and mass.surplus is not None:
            height = mass.surplus - self.level
            if mass.deficit is None:
                return [(mass.surplus, measure.tail.subs(y, height))]
            if measure.atoms:
                raise Unsupported(
                    "claims with atoms have no joint density of surplus and deficit; "
                    "use rs.GerberShiu"
                )
            return [(mass.surplus, measure.density.subs(y, height + mass.deficit))]
        size = self.fixed_size(assumed)
        if size is None:
            return []
        if len(measure.atoms) > _MOST_ATOMS:
            raise Unsupported(
                f"a density needs claims with at most {_MOST_ATOMS} atoms; "
                "fit a mixture with rs.fit"
            )
        return [(x - size + value, weight) for value, weight in measure.atoms]


def per_unit_time(running: Vector, claims: Sequence[Jump], each: Sequence[sp.Expr]) -> Vector:
    """Return l(x) in each phase, given what `each` claim costs on average."""
    totals = []
    for phase, own in enumerate(running):
        totals.append(own + dot([claim.rates[phase] for claim in claims], each))
    return tuple(totals)


def has_many_atoms(measure: Measure) -> bool:
    """Whether a measure has too many atoms to write them out."""
    if measure.free_symbols:
        return len(measure.atoms) > MOST_ATOMS_WRITTEN
    sizes, _ = traits.atom_values(measure)
    return len(sizes) > MOST_ATOMS_WRITTEN


def _integral(measure: Measure, function: sp.Expr, lower: sp.Expr) -> sp.Expr:
    """Return the integral of a function of y over the sizes above `lower`."""
    size = sp.Dummy("y", positive=True, dummy_index=3)
    total = sp.S.Zero
    if has_many_atoms(measure):
        density = stand_in(measure)(size)
    else:
        density = measure.density.subs(y, size)
        for value, mass in measure.atoms:
            total += sp.Piecewise((mass * function.subs(y, value), value > lower), (0, True))
    integrand = function.subs(y, size) * density
    if integrand != 0:
        total += Quadrature(integrand, (size, lower, sp.oo))
    return total


def expectation(
    function: sp.Expr, density: ExpPoly, assumed: Assumptions, what: str
) -> sp.Expr | None:
    """Return ∫₀^∞ function(y) density(y) dy, for a piecewise exponential polynomial."""
    integral = stair_integral if has_stairs(function) else _piecewise_integral
    try:
        total = integral(function, density, assumed)
    except Divergent:
        raise Divergent(
            f"the {what} {shown(function)} grows faster in y than the claim density decays"
        ) from None
    return None if total is None else real_form(total)


def _piecewise_integral(
    function: sp.Expr, density: ExpPoly, assumed: Assumptions
) -> sp.Expr | None:
    try:
        parts = pieces(function, y, sp.S.Zero, sp.oo, assumed)
    except Unsupported:
        return None
    total = sp.S.Zero
    for lower, upper, formula in parts:
        terms = ExpPoly.parse(formula, y)
        if terms is None or any(rate.has(x) for rate in terms.orders()):
            return None
        total += (terms * density).integral(lower, upper, assumed)
    return total
