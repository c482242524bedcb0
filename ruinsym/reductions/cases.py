"""Every case of where the arguments of a density lie, among the layers and against each other.

A formula is derived for one ordering of its symbols. For a parameter that ordering is a condition; but z in τ(x, z)
is a variable like x, so each of its ranges gets its own derivation.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import regimes
from ..foundation.errors import RuinError
from ..foundation.printing import Notation
from ..presentation.derivation import Line, with_commas
from ..quantities.costs import least_arguments
from ..solvers.forms import Form, Problem


class Range(NamedTuple):
    """lower ≤ symbol < upper."""

    symbol: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr

    @property
    def shown(self) -> sp.Basic:
        if self.upper is sp.oo:
            return sp.Ge(self.symbol, self.lower, evaluate=False)
        return Within(self.lower, self.symbol, self.upper)


class Within(Notation):
    tex = r"{0} \leq {1} < {2}"
    text = "{0} <= {1} < {2}"


class Case(NamedTuple):
    """The solved problem for arguments in these ranges."""

    ranges: tuple[Range, ...]
    form: Form

    @property
    def tests(self) -> list[sp.Basic]:
        """What singles this case out once those before it have failed."""
        return [
            sp.Lt(each.symbol, each.upper, evaluate=False)
            for each in self.ranges
            if each.upper is not sp.oo
        ]

    @property
    def heading(self) -> list[Line]:
        return (
            [Line(words=["For", *with_commas([each.shown for each in self.ranges]), ":"])]
            if self.ranges
            else []
        )


class Cases(NamedTuple):
    """The cases in rising order, and what all of them assume."""

    each: list[Case]
    conditions: list[sp.Basic]

    def joined(self, formulas: Sequence[sp.Expr]) -> sp.Expr:
        """Return a formula for each case as one expression."""
        if len(set(formulas)) == 1:
            return formulas[0]
        branches = [
            (formula, sp.And(*case.tests))
            for formula, case in zip(formulas, self.each, strict=True)
        ]
        return sp.Piecewise(*branches, evaluate=False)


def cases_of(problem: Problem, form: Form, assumed: Assumptions) -> Cases:
    """Return the cases of a problem, whose `form` under `assumed` is known for one of them."""
    starts = _starts(problem)
    if not starts:
        return Cases([Case((), form)], assumed.conditions)
    general = Assumptions()
    for symbol, start in starts.items():
        if symbol.is_nonnegative and start == 0:
            continue
        if symbol == getattr(problem.quantity, "deficit", None):
            general.conditions.append(sp.Ge(symbol, start, evaluate=False))
        else:
            general.compare(symbol, start)
    bounds = list(general.conditions)
    sides = {bound.args for bound in bounds}
    others = [condition for condition in assumed.conditions if condition.args not in sides]
    ordered = {
        symbol: start for symbol, start in starts.items() if any(c.has(symbol) for c in others)
    }
    try:
        if ordered:
            each = _swept(problem, list(ordered.items()), general)
            return Cases(each, [*bounds, *(c for c in general.conditions if c.args not in sides)])
    except RuinError:
        pass  # some range has no answer; the one that has is stated by its conditions
    return Cases([Case((), form)], [*bounds, *others])


def _starts(problem: Problem) -> dict[sp.Symbol, sp.Expr]:
    """Return the arguments that are symbols and nothing else in the problem, each with its least value."""
    found = {}
    for argument, start in least_arguments(problem.quantity, problem.model.level).items():
        is_own = argument in problem.free_symbols and argument not in problem.model.free_symbols
        if is_own and not isinstance(start, sp.Piecewise):
            found[argument] = (
                sp.S.Zero if argument.is_nonnegative and start.is_nonpositive else start
            )
    return found


def _swept(
    problem: Problem, starts: list[tuple[sp.Symbol, sp.Expr]], assumed: Assumptions
) -> list[Case]:
    if not starts:
        return [Case((), problem.form(assumed))]
    (symbol, start), *inner = starts
    found: list[tuple[sp.Expr, sp.Expr, list[Case]]] = []
    for lower, upper, cases in regimes(
        symbol, start, sp.oo, assumed, partial(_swept, problem, inner)
    ):
        if found and _are_alike(found[-1][2], cases):
            lower = found.pop()[0]
        found.append((lower, upper, cases))
    if len(found) == 1:
        return found[0][2]
    return [
        Case((Range(symbol, a, b), *case.ranges), case.form)
        for a, b, cases in found
        for case in cases
    ]


def _are_alike(first: list[Case], second: list[Case]) -> bool:
    shown = [[(case.ranges, case.form.shown) for case in cases] for cases in (first, second)]
    return shown[0] == shown[1] and all(case.form.shown for case in first)
