"""One typed equation or condition, with its terms sorted by kind."""

from collections import defaultdict
from typing import NamedTuple, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from ...calculus.assumptions import Assumptions
from ...calculus.linear_terms import Function, Term, linear_terms
from ...calculus.pieces import resolved
from ...foundation.errors import ModelError, Unsupported
from ...foundation.typed import ROUNDING
from ...foundation.variables import x
from ...laws.families import Degenerate
from ...laws.kernel import Kernel, as_measure, has_infinite_mass_at_zero
from ...laws.law import DOWN, UP
from ...laws.recognition import Multiple
from ...numerics.balls import vanishes_everywhere
from ...numerics.floats import as_double
from ...numerics.kinks import KINKED
from ..notation import Above, Below, derivative_at, one_sided
from .integrals import Convolution, Integrals, Moment, known_integral, known_value, outside_domain
from .system import Relation, System

Key = TypeVar("Key")

#: A mass comes from several rounded factors, and so may be off by this many roundings.
_BALANCE_ROUNDINGS = 4


class Derivative(NamedTuple):
    """A derivative of an unknown at x."""

    function: Function
    order: int


class AtPoint(NamedTuple):
    """The same at a fixed point: from the layer that has this `side` there, if one is given."""

    function: Function
    order: int
    point: sp.Expr
    side: int | None = None

    @property
    def written(self) -> sp.Expr:
        point = self.point if self.side is None else one_sided(self.point, self.side)
        return derivative_at(self.function(x), self.order, point)


#: A number that an unknown determines.
Number = AtPoint | Moment


def _sums() -> dict:
    return defaultdict(lambda: sp.S.Zero)


def _nonzero(sums: dict[Key, sp.Expr]) -> dict[Key, sp.Expr]:
    return {key: total for key, total in sums.items() if not vanishes_everywhere(total)}


class Row:
    """An equation on the layer that a sweep is in. All its terms add up to zero.

    Attributes
    ----------
    local, numbers
        The factor of each derivative at x, and of each number.
    jumps
        Each convolution or shift, with its kernel.
    kernels
        The kernels of the convolutions, as they were typed.
    """

    def __init__(self, terms: list[Term], system: System, sweep: Assumptions) -> None:
        self.system = system
        self.local: dict[Derivative, sp.Expr] = _sums()
        self.numbers: dict[Number, sp.Expr] = _sums()
        self.kernels: dict[Convolution, sp.Expr] = _sums()
        self.jumps: list[tuple[Convolution, Multiple]] = []
        self.known = sp.S.Zero
        for term in terms:
            self._add(term, sweep)
        self.local = _nonzero(self.local)
        self.numbers = _nonzero(self.numbers)
        self.kernels = _nonzero(self.kernels)
        self.jumps += [(each, as_measure(kernel)) for each, kernel in self.kernels.items()]

    def _add(self, term: Term, sweep: Assumptions) -> None:
        is_integrated = any(term.argument.has(each.variable) for each in term.ranges)
        if is_integrated and term.function is not None:
            domain = self.system.domain(term.function)
            for part, factor in Integrals(term, domain, sweep).parts():
                if isinstance(part, Moment):
                    self.numbers[part] += factor
                else:
                    _refuse_infinite_mass(term, factor)
                    self.kernels[part] += factor
            return
        if term.ranges:
            factor = known_integral(term.factor, list(term.ranges), sweep)
        else:
            factor = term.factor
        factor = known_value(factor, sweep)
        if term.function is None:
            self.known += factor
        elif factor != 0:
            self._add_value(term, term.function, factor, sweep)

    def _add_value(
        self, term: Term, function: Function, factor: sp.Expr, sweep: Assumptions
    ) -> None:
        point, side = sided(term.argument)
        shift = sp.expand(point - x)
        if point.is_infinite or (point.has(x) and shift.has(x)):
            raise term.not_understood(
                "an unknown is read at x, at a fixed distance from x, or at a finite point"
            )
        start, end = self.system.domain(function)
        if sweep.compare(point, start) < 0 or sweep.compare(end, point) < 0:
            raise outside_domain(term, (start, end))
        if not point.has(x):
            self.numbers[AtPoint(function, term.order, point, side)] += factor
        elif shift == 0:
            self.local[Derivative(function, term.order)] += factor
        else:
            direction = sweep.compare(shift)
            weight, outer = factor.as_independent(x, as_Add=False)
            shifted = Convolution(function, term.order, direction, start, end, outer)
            self.jumps.append((shifted, Multiple(weight, Degenerate(direction * shift))))

    def order_in(self, function: Function) -> int:
        """Return that of the highest derivative of an unknown at x; -1 if it does not occur."""
        return max((each.order for each in self.local if each.function == function), default=-1)

    def balance(self, own: Function, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions) -> None:
        """Make constants solve the row exactly, if they do so up to the rounding of floats."""
        values = [factor for each, factor in self.local.items() if each.order == 0]
        masses = []
        for each, (weight, measure) in self.jumps:
            if isinstance(measure, Kernel) or each.outer * each.inner != 1:
                return
            margins = (assumed.known(lower, each.lower), assumed.known(each.upper, upper))
            if each.order == 0 and -1 not in margins:
                masses.append(weight)
        if not all(each.is_number for each in (*values, *masses)):
            return
        excess = sp.Add(*values, *masses)
        size = sum(abs(as_double(each)) for each in (*values, *masses))
        if excess == 0 or abs(as_double(excess)) > _BALANCE_ROUNDINGS * ROUNDING * size:
            return
        if not masses:
            self.local[Derivative(own, 0)] -= excess
            return
        share = 1 - excess / sp.Add(*masses)
        self.jumps = [(each, Multiple(share * w, measure)) for each, (w, measure) in self.jumps]


def _refuse_infinite_mass(term: Term, kernel: sp.Expr) -> None:
    if has_infinite_mass_at_zero(kernel):
        raise term.not_understood(
            "its kernel cannot be integrated at zero distance. For a Lévy density, build the model "
            "with rs.from_generator"
        )


def sided(point: sp.Expr) -> tuple[sp.Expr, int | None]:
    """Return a point and the side of its layer. From above, it is the lower end."""
    if isinstance(point, Above | Below):
        return point.args[0], DOWN if isinstance(point, Above) else UP
    return point, None


class Requirement(NamedTuple):
    """A condition: the `numbers` and the `known` part add up to zero with the limit of `far`.

    If it has a limit, the known part may depend on x too.
    """

    numbers: dict[Number, sp.Expr]
    far: dict[Derivative, sp.Expr]
    known: sp.Expr


def requirement_of(condition: Relation, system: System, assumed: Assumptions) -> Requirement:
    """Read a condition."""
    gap = condition.gap
    if x in gap.free_symbols:
        raise ModelError(
            f"the condition {condition} depends on x; state it at a point, as in Eq(m(0), 1) or "
            "Eq(m(x).diff(x).subs(x, b), 1), or as a limit, as in Eq(m(oo), 0)"
        )
    near = []
    far: dict[Derivative, sp.Expr] = _sums()
    known = sp.S.Zero
    for term in linear_terms(without_limits(gap), system.functions):
        if term.function is None and term.factor.has(x):
            known += term.factor
        elif term.function is not None and term.argument in (x, sp.oo) and not term.ranges:
            if system.domain(term.function)[1] is not sp.oo:
                raise outside_domain(term, system.domain(term.function))
            far[Derivative(term.function, term.order)] += term.factor
        elif sp.Tuple(term.factor, term.argument, *term.ranges).has(x):
            raise term.not_understood("a limit takes the unknowns and their derivatives at x")
        else:
            near.append(term)
    row = Row(near, system, assumed)
    return Requirement(row.numbers, _nonzero(far), known + row.known)


def terms_of_equation(equation: Relation, system: System) -> list[Term]:
    """Return the terms of an equation. A limit in it may be a one-sided value."""
    for limit in equation.gap.atoms(sp.Limit):
        if limit.args[2].is_infinite:
            raise Unsupported(f"the term {limit} is not understood: state it as a condition")
    return linear_terms(without_limits(equation.gap), system.functions)


def row_of_equation(terms: list[Term], system: System, sweep: Assumptions) -> Row:
    """Read an equation on the layer that a sweep is in."""
    powers = sp.Tuple(*_local_factors(terms)).atoms(sp.Pow)
    kinked = sp.ordered(each for each in powers if each.exp.is_negative and each.has(*KINKED))
    smooth = {each: resolved(each, sweep.compare) for each in kinked}
    on_layer = [term._replace(factor=term.factor.xreplace(smooth)) for term in terms]
    return Row(_without_denominators(on_layer), system, sweep)


def _local_factors(terms: list[Term]) -> list[sp.Expr]:
    local = (term for term in terms if term.argument == x and not term.ranges)
    return [term.factor for term in local if not term.factor.has(sp.Integral)]


def _without_denominators(terms: list[Term]) -> list[Term]:
    """Undo a division by the premium or the like, which hides the signs and the constant rates."""
    powers: dict[sp.Expr, sp.Expr] = {}
    for factor in _local_factors(terms):
        for summand in sp.Add.make_args(factor):
            for base, power in summand.as_powers_dict().items():
                if base.free_symbols and base.is_polynomial() and sp.S(power).is_Integer:
                    powers[base] = max(powers.get(base, 0), -power)
    denominator = sp.Mul(*(base**power for base, power in powers.items()))

    def cleared(factor: sp.Expr) -> sp.Expr:
        return sp.Add(*(summand * denominator for summand in sp.Add.make_args(factor)))

    return [term._replace(factor=cleared(term.factor)) for term in terms]


def without_limits(expr: sp.Expr) -> sp.Expr:
    """Return a condition with what each limit at infinity is taken of, and one-sided values."""
    return expr.replace(sp.Limit, _opened)


def _opened(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, direction: sp.Symbol) -> sp.Expr:
    in_x = expr.subs(variable, x)
    if point is sp.oo:
        return in_x
    mark = {"+": Above, "-": Below}.get(str(direction), lambda same: same)
    total = sp.S.Zero
    for term in linear_terms(in_x, {call.func for call in in_x.atoms(AppliedUndef)}):
        value = term.factor.subs(x, point)
        if value.has(sp.nan, sp.zoo) or term.ranges:
            raise term.not_understood("a limit at a point takes values with finite factors")
        if term.function is not None:
            at = mark(point) if term.argument == x else term.argument
            value *= sp.Subs(term.function(x).diff(x, term.order), x, at)
        total += value
    return total
