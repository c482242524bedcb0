"""One unknown of a typed system, as a problem."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.named import Named, Phrase
from ..equations.notation import equal
from ..equations.stated import TooFew
from ..equations.typed.parse import Parsed
from ..equations.typed.system import System
from ..foundation.errors import ModelError, Unsupported
from ..models.arrivals import unit_vector
from ..numerics.floats import as_double
from ..solvers.closed.pieces import MatchedPiece
from ..solvers.forms import ClosedForm, Form, Kind, Numbers, Numerical, Record, kind_of
from ..solvers.stated.closed import StatedRecord
from ..solvers.stated.dispatch import Outcome, solve_stated
from ..solvers.stated.numerical import UpTo, solve_numerically
from .computed import ComputedForm
from .problem import Problem

#: The unknowns of one system are solved together, and so many systems are remembered.
_REMEMBERED = 16
#: If the conditions do not fit the usual signs of symbolic roots, so many others are tried.
_MOST_OTHER_SIGNS = 3


class _Solved(NamedTuple):
    parsed: Parsed
    outcome: Outcome


@dataclass(frozen=True)
class TypedRecord(Record):
    """A system, the `unknown` that is asked for, and `how` the system was solved."""

    parsed: Parsed
    unknown: AppliedUndef
    how: Record


@dataclass(frozen=True, repr=False)
class TypedProblem(Problem):
    """The `unknown` of a `system` whose conditions, with its free constants, determine it."""

    system: System
    unknown: AppliedUndef

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return self.system.free_symbols

    @property
    def letter(self) -> str:
        return str(self.unknown.func.__name__)

    @property
    def level(self) -> sp.Expr:
        return self.system.domain(self.unknown.func)[0]

    @property
    def top(self) -> sp.Expr:
        return self.system.domain(self.unknown.func)[1]

    @property
    def remarks(self) -> list[Phrase]:
        found = _usual_solution(self.system).parsed.remarks
        for value in self.system.free:
            if value.right.is_Symbol:
                found.append(["for any", equal(value.right, value.left)])
        return found

    def at(self, values: Mapping[sp.Basic, sp.Basic]) -> "TypedProblem":
        """Values may leave more constants free than symbols did."""
        made = self._substituted(values)
        return replace(made, system=completed(made.system))

    def form(self, assumed: Assumptions) -> Form:
        if assumed.witness is None and not assumed.conditions:
            parsed, outcome = _usual_solution(self.system)
            assumed.adopt(parsed.assumed)
        else:
            parsed, outcome = _solution(self.system, assumed)
        if isinstance(outcome, TooFew):
            raise Unsupported("these values leave more constants free; put them in with subs")
        if isinstance(outcome, StatedRecord):
            return self._closed(parsed, outcome)
        record = TypedRecord(parsed, self.unknown, outcome.record)
        numbers = partial(self._numbers, parsed, outcome)
        return ComputedForm(self, Numerical(numbers, record, formula=outcome.formula))

    def _closed(self, parsed: Parsed, outcome: StatedRecord) -> ClosedForm:
        function = self.unknown.func
        weights = unit_vector(parsed.phase_of(function), parsed.stated.equation.arrivals.size)
        pieces = [MatchedPiece(outcome.matched, k, weights) for k in parsed.layers_of(function)]
        form = ClosedForm(pieces, TypedRecord(parsed, self.unknown, outcome), outcome.kind)
        if form.kind is not Kind.ELEMENTARY and not any(each.formula.has(Named) for each in pieces):
            form.kind = kind_of(*(piece.formula for piece in pieces))
        has_values = not self.free_symbols and not parsed.stated.equation.functions
        takes_quadratures = any(each.kind is Kind.INTEGRAL for each in outcome.matched.solutions)
        if has_values and takes_quadratures and form.kind is Kind.INTEGRAL:
            on_mesh = solve_numerically(parsed.stated)
            if isinstance(on_mesh, Numerical):
                form.numbers = partial(self._numbers, parsed, on_mesh, None)
        return form

    def _numbers(self, parsed: Parsed, answer: Numerical, phase: int | None) -> Numbers:
        """The unknown is a phase of the system, and has none of its own."""
        numbers = answer.numbers(parsed.phase_of(self.unknown.func))
        level = parsed.stated.equation.level
        return UpTo(numbers, float(as_double(level)), float(as_double(self.top)))


def completed(system: System) -> System:
    """Return a system with a constant for each value that its conditions leave free."""
    _, outcome = _usual_solution(system)
    return system.with_free(outcome.meanings) if isinstance(outcome, TooFew) else system


def _solution(system: System, assumed: Assumptions) -> _Solved:
    parsed = Parsed(system, assumed)
    return _Solved(parsed, solve_stated(parsed.stated))


@lru_cache(maxsize=_REMEMBERED)
def _usual_solution(system: System) -> _Solved:
    """Take the usual signs of the roots, unless the conditions fit others and not those."""
    assumed = Assumptions()
    parsed = Parsed(system, assumed)
    try:
        outcome = solve_stated(parsed.stated)
    except ModelError:
        fitting = _with_other_signs(parsed)
        if fitting is None:
            raise
        return fitting
    is_pinned = any(condition.reason for condition in parsed.stated.equation.conditions)
    if isinstance(outcome, TooFew) and is_pinned:
        return _with_other_signs(parsed) or _Solved(parsed, outcome)
    return _Solved(parsed, outcome)


def _with_other_signs(usual: Parsed) -> _Solved | None:
    if not usual.stated.limits:
        return None
    others = usual.assumed.neighbours(usual.system.free_symbols)
    for assumed in islice(others, _MOST_OTHER_SIGNS):
        with suppress(ModelError, Unsupported):
            solved = _solution(usual.system, assumed)
            if not isinstance(solved.outcome, TooFew):
                return solved
    return None
