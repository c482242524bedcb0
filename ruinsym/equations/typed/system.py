"""Equations, their unknowns and their conditions, as a user has typed them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import sympy as sp
from sympy.core.function import AppliedUndef

from ...calculus.linear_terms import Function
from ...foundation import limits
from ...foundation.arguments import expression, holds, shown
from ...foundation.errors import ModelError, Unsupported
from ...foundation.printing import text
from ...foundation.typed import holds_floats, in_x, listed, variable_of
from ...foundation.value import Substitutions, Value
from ...foundation.variables import x
from ..letters import functions_in
from ..notation import equal

#: The most conditions of a system.
_MOST_CONDITIONS = 2000
#: A decimal with a longer numerator than this has filled a float, and so was rounded.
_LONGEST_EXACT = 10**13
#: `Equation.boundary_conditions` also states these jump averages, as the equation itself implies.
_JUMP_AVERAGE = re.compile(r"[uv](_\d+)?")


@dataclass(frozen=True, repr=False)
class Relation(Value):
    """The two sides of an equation or a condition, which SymPy must not compare."""

    left: sp.Expr
    right: sp.Expr

    @property
    def gap(self) -> sp.Expr:
        return self.left - self.right

    @property
    def written(self) -> sp.Eq:
        return equal(self.left, self.right)

    def __str__(self) -> str:
        return text(self.written)


@dataclass(frozen=True, repr=False)
class Part(Value):
    """An `equation`, and the `unknown` that it is for, between `lower` and `upper`."""

    equation: Relation
    unknown: AppliedUndef
    lower: sp.Expr
    upper: sp.Expr

    def __post_init__(self) -> None:
        if self.lower is -sp.oo:
            raise Unsupported(
                f"the interval of {self.unknown} must have a finite lower end; "
                "write the equation for m(b - x) in place of m(x)"
            )
        if self.lower is sp.oo or (self.upper is not sp.oo and not holds(self.upper - self.lower)):
            raise ModelError(
                f"the interval of {self.unknown} must have its lower end first, "
                f"got ({shown(self.lower)}, {shown(self.upper)})"
            )

    @property
    def function(self) -> Function:
        return self.unknown.func


@dataclass(frozen=True, repr=False)
class System(Value):
    """The `parts` and the `conditions`. Each of `free` names a value that those leave open."""

    parts: tuple[Part, ...]
    conditions: tuple[Relation, ...]
    free: tuple[Relation, ...] = ()
    is_rounded: bool = False

    @cached_property
    def functions(self) -> list[Function]:
        """The unknowns."""
        return list(dict.fromkeys(part.function for part in self.parts))

    def parts_of(self, function: Function) -> list[Part]:
        """Return the intervals of one unknown, from the lowest."""
        return [part for part in self.parts if part.function == function]

    def domain(self, function: Function) -> tuple[sp.Expr, sp.Expr]:
        """Return where an unknown begins and ends."""
        parts = self.parts_of(function)
        return parts[0].lower, parts[-1].upper

    def with_free(self, meanings: tuple[sp.Expr, ...]) -> "System":
        """Return the system with a new constant for each of these values."""
        taken = {symbol.name for symbol in self.free_symbols}
        numbers = range(len(self.free) + 1, len(self.free) + len(taken) + len(meanings) + 1)
        names = [name for name in (f"C_{number}" for number in numbers) if name not in taken]
        constants = (sp.Symbol(name, real=True) for name in names)
        return replace(self, free=(*self.free, *map(Relation, meanings, constants)))

    def _substituted(self, mapping: Substitutions) -> "System":
        is_rounded = self.is_rounded or any(map(_fills_a_float, mapping.values()))
        return replace(super()._substituted(mapping), is_rounded=is_rounded)


def _fills_a_float(value: sp.Basic) -> bool:
    return bool(value.is_Rational and value.q > 1 and min(abs(value.p), value.q) > _LONGEST_EXACT)


def read_system(equations: object, unknowns: object, conditions: object) -> System:
    """Return the arguments of `idsolve` in exact form and in the variable x."""
    intervals = _intervals(unknowns)
    variable = variable_of("unknowns", [call for call, _ in intervals])
    given = listed("equations", equations, limits.THRESHOLDS)
    if len(given) != len(intervals):
        raise ModelError(
            f"equations has {len(given)} entries for {len(intervals)} unknowns; "
            "give one equation for each unknown on each of its intervals"
        )
    parts = []
    for equation, (call, ends) in zip(given, intervals, strict=True):
        lower, upper = (_end(call, end, variable) for end in ends)
        parts.append(Part(_relation("an equation", equation, variable), call.func(x), lower, upper))
    stated = _stated(conditions)
    is_rounded = any(map(holds_floats, [*given, *stated]))
    system = System(tuple(parts), (), is_rounded=is_rounded)
    _check_parts(system)
    return replace(system, conditions=tuple(_conditions(stated, variable, system)))


def unknowns_in(unknowns: object) -> list[AppliedUndef]:
    """Return the unknowns as they were given."""
    if isinstance(unknowns, Mapping):
        return list(unknowns)
    return listed("unknowns", unknowns, limits.PHASES)


def _intervals(unknowns: object) -> list[tuple[AppliedUndef, tuple[object, object]]]:
    """Return each unknown with each of its intervals: the first of all, then the second."""
    if not isinstance(unknowns, Mapping):
        return [(call, (0, sp.oo)) for call in unknowns_in(unknowns)]
    if not unknowns:
        raise ModelError("unknowns must have at least one entry")
    ranked = []
    for call, given in unknowns.items():
        is_several = isinstance(given, list | tuple) and given and not _is_end(given[0])
        for rank, interval in enumerate(given if is_several else [given]):
            ranked.append((rank, call, _ends(call, interval)))
    return [(call, ends) for _, call, ends in sorted(ranked, key=lambda entry: entry[0])]


def _is_end(value: object) -> bool:
    return not isinstance(value, list | tuple | sp.Interval | sp.Tuple)


def _ends(call: object, interval: object) -> tuple[object, object]:
    if isinstance(interval, sp.Interval):
        return interval.start, interval.end
    if not isinstance(interval, list | tuple | sp.Tuple) or len(interval) != 2:
        raise ModelError(
            f"the interval of {shown(call)} must be a pair such as (0, b), got {shown(interval)}"
        )
    lower, upper = interval
    return lower, upper


def _end(call: AppliedUndef, end: object, variable: sp.Symbol) -> sp.Expr:
    exact = in_x(f"an end of the interval of {call}", end, variable)
    if exact.has(x):
        raise ModelError(f"the interval of {call} must not depend on {variable}, got {shown(end)}")
    return exact


def _relation(name: str, value: object, variable: sp.Symbol) -> Relation:
    if isinstance(value, bool | sp.logic.boolalg.BooleanAtom):
        raise ModelError(
            f"{name} is {value}: either == was used, or SymPy has decided the Eq. "
            "Write it as sympy.Eq(left, right, evaluate=False)"
        )
    if isinstance(value, sp.Eq):
        return Relation(in_x(name, value.lhs, variable), in_x(name, value.rhs, variable))
    if not isinstance(value, sp.Expr):
        raise ModelError(f"{name} must be an Eq, or an expression that is zero; got {shown(value)}")
    return Relation(in_x(name, value, variable), sp.S.Zero)


def _check_parts(system: System) -> None:
    for part in system.parts:
        if not part.equation.gap.has(*system.functions):
            names = ", ".join(map(str, system.functions))
            raise ModelError(f"the equation {part.equation} does not hold the unknown {names}")
    for function in system.functions:
        parts = system.parts_of(function)
        if any(below.upper != above.lower for below, above in pairwise(parts)):
            raise ModelError(
                f"the intervals of {function(x)} must adjoin in rising order; "
                "an unknown may be listed once"
            )


def _stated(conditions: object) -> list[object]:
    if conditions is None:
        return []
    if isinstance(conditions, Mapping):
        return [equal(_side(key), _side(value)) for key, value in conditions.items()]
    return listed("conditions", conditions, _MOST_CONDITIONS, empty=True)


def _side(value: object) -> sp.Expr:
    """A float stays one, so that the system is known to be rounded."""
    if isinstance(value, float):
        return sp.Float(value)
    return value if isinstance(value, sp.Expr) else expression("a condition", value)


def _conditions(stated: list[object], variable: sp.Symbol, system: System) -> Iterator[Relation]:
    for given in stated:
        if isinstance(given, sp.Lt) and given.rhs is sp.oo and isinstance(given.lhs, sp.Abs):
            yield from _bounded(in_x("a condition", given.lhs.args[0], variable), system)
        else:
            yield from _on_unknowns(_relation("a condition", given, variable), system)


def _on_unknowns(condition: Relation, system: System) -> Iterator[Relation]:
    """Yield a condition. Two that `rs.equation` shows are on other functions than its unknowns.

    One gives a jump average, which the equation implies. The other is the limit of all phases.
    """
    subject = condition.left
    in_equations = functions_in(part.equation.gap for part in system.parts)
    is_foreign = isinstance(subject, AppliedUndef) and subject.func not in in_equations
    if is_foreign and _JUMP_AVERAGE.fullmatch(subject.func.__name__):
        return
    if condition.gap.has(*system.functions):
        yield condition
        return
    stems = {function.__name__.partition("_")[0] for function in system.functions}
    whole = sp.Function(stems.pop())
    if stems or subject != sp.Limit(whole(x), x, sp.oo):
        raise ModelError(f"the condition {condition} holds none of the unknowns")
    yield from (Relation(function(sp.oo), condition.right) for function in system.functions)


def _bounded(call: sp.Expr, system: System) -> Iterator[Relation]:
    """Yield |m(∞)| < ∞ as a limit. At a point, the bounded solution is the one meant anyway."""
    if call.func not in system.functions:
        raise ModelError(f"a condition can say that an unknown is bounded, but not {shown(call)}")
    if call.args == (sp.oo,):
        yield Relation(sp.Limit(call.func(x) / x, x, sp.oo), sp.S.Zero)
