"""A generator applied to functions: 𝔄g in each phase."""

from collections.abc import Sequence
from functools import partial
from math import comb
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly, real_part
from ..calculus.integrals import Quadrature, closed_by_pieces, integral
from ..calculus.named import plain
from ..calculus.pieces import regimes
from ..calculus.provided import conditional, unwrapped
from ..calculus.real_form import real_form
from ..calculus.tidying import merged_exponentials, tidy
from ..foundation.arguments import expression, shown
from ..foundation.errors import Divergent, ModelError, Unsupported
from ..foundation.variables import s, t, x, y
from ..laws import traits
from ..laws.law import UP
from ..numerics.kinks import KINKED
from .arrivals import Age, Arrivals, Jump, dot
from .motion import Motion
from .streams import StableNoise


class Phase(NamedTuple):
    """The motion in one phase, and the barrier at which a gain or a switch into it ends."""

    motion: Motion
    top: sp.Expr | None


def generator_applied(
    phases: Sequence[Phase], arrivals: Arrivals, given: object
) -> sp.Expr | list[sp.Expr]:
    """Return 𝔄g, as a list if there are several phases or a list is given."""
    is_list = isinstance(given, list | tuple)
    entries = list(given) if isinstance(given, list | tuple) else [given] * arrivals.size
    if len(entries) != arrivals.size:
        raise ModelError(
            f"g must be one function, or a list of {arrivals.size} for the phases; "
            f"got {len(entries)}"
        )
    assumed = Assumptions()
    functions = [plain(unwrapped(_function(each), assumed)) for each in entries]
    action = _Action(phases, arrivals, assumed)
    rows = [action.row(functions, phase) for phase in range(arrivals.size)]
    rows = [conditional(row, assumed.inequalities) for row in rows]
    return rows if is_list or len(rows) > 1 else rows[0]


def _function(given: object) -> sp.Expr:
    if isinstance(given, sp.Lambda | sp.core.function.UndefinedFunction):
        given = given(x)
    return expression("g", given, [x, t])


class _Action:
    def __init__(self, phases: Sequence[Phase], arrivals: Arrivals, assumed: Assumptions) -> None:
        self.phases = phases
        self.arrivals = arrivals
        self.assumed = assumed

    def row(self, functions: Sequence[sp.Expr], phase: int) -> sp.Expr:
        """Return 𝔄g in one phase."""
        g = functions[phase]
        motion, _ = self.phases[phase]
        switched = self._entered(functions, phase, may_rise=False)
        total = g.diff(t) + motion.applied(g) + dot(self.arrivals.switching[phase], switched)
        total += sp.Add(*(self._stable_term(noise, g) for noise in motion.stable))
        clock = self.arrivals.clock
        if isinstance(clock, Age):
            return total + self._age_term(clock, g)
        for jump in self.arrivals.jumps:
            if jump.rates[phase] != 0:
                after = self._entered(functions, phase, may_rise=jump.direction == UP)
                total += jump.rates[phase] * self._mean(jump, dot(jump.restart, after))
        return _gathered(total)

    def _entered(self, functions: Sequence[sp.Expr], source: int, may_rise: bool) -> list[sp.Expr]:
        """Return each function as it is met from a phase: level above a barrier that is passed."""
        entered = []
        for g, (_, top) in zip(functions, self.phases, strict=True):
            if top is not None and (may_rise or top != self.phases[source].top):
                g = sp.Piecewise((g, x < top), (g.subs(x, top), True))
            entered.append(g)
        return entered

    def _age_term(self, age: Age, g: sp.Expr) -> sp.Expr:
        """Claims come at the hazard rate of the wait, and set the age t back to zero."""
        waits = age.stream.waits
        if waits.atoms or age.stream.after is not None:
            raise Unsupported(
                "a jump that falls due at a set time is a boundary condition, and no term of a "
                "generator; rs.equation(model, quantity) shows both"
            )
        hazard = (waits.density / waits.tail).subs(y, t)
        means = []
        for jump in self.arrivals.jumps:
            (after,) = self._entered([g.subs(t, 0)], 0, may_rise=jump.direction == UP)
            means.append(jump.rates[0] * self._mean(jump, after))
        return hazard * (sp.Add(*means) - g)

    def _mean(self, jump: Jump, g: sp.Expr) -> sp.Expr:
        """Return the mean of g after a jump; for infinitely many, the mean change of g."""
        terms = ExpPoly.parse(g, x)
        if terms is not None:
            return real_form(sp.Add(*(a * self._of_term(jump, r, k) for r, k, a in terms)))
        if jump.rational is not None and g.has(*KINKED):
            closed = self._by_cases(jump, g)
            if closed is not None:
                return closed
        moved = g.subs(x, x + jump.direction * y)
        change = moved if jump.is_finite else moved - g
        at_atoms = sp.Add(*(mass * change.subs(y, size) for size, mass in jump.measure.atoms))
        return at_atoms + _over_sizes(change * plain(jump.measure.density))

    def _of_term(self, jump: Jump, rate: sp.Expr, power: int) -> sp.Expr:
        """Return the same for x^power e^(rate x), by the binomial theorem."""
        growth = real_part(jump.direction * rate)
        may_grow = self.assumed.known(growth) not in (0, -1)
        if may_grow and self.assumed.compare(traits.decay_rate(jump.measure), growth) <= 0:
            raise Divergent(
                f"g holds exp({shown(rate * x)}), which has no mean after a jump of "
                f"{shown(jump.measure)}"
            )
        total = sp.S.Zero
        for j in range(power + 1):
            total += comb(power, j) * x ** (power - j) * _weighted_moment(jump, rate, j)
        return total * sp.exp(rate * x)

    def _by_cases(self, jump: Jump, g: sp.Expr) -> sp.Expr | None:
        """Return the mean of a piecewise exponential polynomial, on each range of x."""
        assert jump.rational is not None
        integrand = g.subs(x, x + jump.direction * y) * jump.rational.density.at(y)
        mean = partial(closed_by_pieces, integrand, y, sp.S.Zero, sp.oo)
        ranges = regimes(x, -sp.oo, sp.oo, self.assumed, mean)
        if any(each.result is None for each in ranges):
            return None
        *lower, last = ranges
        branches = [(_gathered(each.result), x < each.upper) for each in lower]
        return sp.Piecewise(*branches, (_gathered(last.result), True))

    def _stable_term(self, noise: StableNoise, g: sp.Expr) -> sp.Expr:
        terms = ExpPoly.parse(g, x)
        if terms is None:
            return _over_sizes((g.subs(x, x - y) - g + y * g.diff(x)) * noise.levy_density)
        total = sp.S.Zero
        for rate, power, amplitude in terms:
            if rate == 0 and power < 2:
                continue  # the noise has mean zero
            if rate == 0 or self.assumed.compare(real_part(rate)) < 0:
                raise Divergent(f"g grows too fast toward -∞ for stable noise: {shown(g)}")
            image = (noise.scale * s) ** noise.alpha * sp.exp(s * x)
            total += amplitude * image.diff(s, power).subs(s, rate)
        return total


def _weighted_moment(jump: Jump, rate: sp.Expr, order: int) -> sp.Expr:
    """Return E[J^order e^(rate J)] for the signed jump J: a derivative of its multiplier."""
    if rate != 0:
        return jump.multiplier().diff(s, order).subs(s, rate)
    if order == 0:
        return sp.Integer(jump.is_finite)
    moment = traits.moment(jump.measure, order)
    if moment is sp.oo:
        raise Divergent(f"g holds x**{order}, and {shown(jump.measure)} has no such moment")
    return jump.direction**order * moment


def _over_sizes(integrand: sp.Expr) -> sp.Expr:
    """An integral of an explicit function is one that has values."""
    if integrand == 0:
        return integrand
    kind = integral if integrand.has(AppliedUndef) else Quadrature
    return kind(integrand, (y, 0, sp.oo))


def _gathered(total: sp.Expr) -> sp.Expr:
    """Return an exponential polynomial with one term for each exponential; others as they are."""
    terms = ExpPoly.parse(total, x)
    if terms is None or total.has(sp.sin, sp.cos):
        return total
    return merged_exponentials(ExpPoly((r, k, tidy(a)) for r, k, a in terms).at(x))
