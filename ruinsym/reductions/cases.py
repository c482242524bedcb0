"""Every case of where the arguments of a density lie, among the layers and against each other.

A formula is derived for one ordering of its symbols. For a parameter that ordering is a condition;
but z in τ(x, z) is a variable like x, so each of its ranges gets its own derivation.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import regimes
from ..foundation.errors import RuinError
from ..quantities.catalogue import RuinDensity
from ..quantities.costs import Quantity, least_arguments
from ..solvers.forms import Form
from .problem import ModelProblem, Problem


class Range(NamedTuple):
    """lower ≤ symbol < upper."""

    symbol: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr


class Case(NamedTuple):
    """The solved problem for arguments in these ranges."""

    ranges: tuple[Range, ...]
    form: Form

    @property
    def tests(self) -> list[sp.Basic]:
        """What singles this case out once those before it have failed."""
        bounded = [each for each in self.ranges if each.upper is not sp.oo]
        return [sp.Lt(each.symbol, each.upper, evaluate=False) for each in bounded]


class Cases(NamedTuple):
    """The cases in rising order, and what all of them assume."""

    each: list[Case]
    conditions: list[sp.Basic]

    def joined(self, formulas: Sequence[sp.Expr]) -> sp.Expr:
        """Return a formula for each case as one expression."""
        if len(set(formulas)) == 1:
            return formulas[0]
        tests = [sp.And(*case.tests) for case in self.each]
        return sp.Piecewise(*zip(formulas, tests, strict=True), evaluate=False)


def cases_of(problem: Problem, form: Form, assumed: Assumptions) -> Cases:
    """Return the cases of a problem, whose `form` under `assumed` is known for one of them."""
    about = problem.about
    starts = {} if about is None else _starts(about, problem.free_symbols)
    if about is None or not starts:
        return Cases([Case((), form)], assumed.conditions)
    general = _above(starts, about.quantity)
    bounds = list(general.conditions)
    sides = {bound.args for bound in bounds}

    def beyond_bounds(conditions: Sequence[sp.Basic]) -> list[sp.Basic]:
        return [condition for condition in conditions if condition.args not in sides]

    others = beyond_bounds(assumed.conditions)
    compared = [pair for pair in starts.items() if any(each.has(pair[0]) for each in others)]
    if compared:
        # If some range has no answer, the one that has is stated by its conditions.
        with suppress(RuinError):
            each = _swept(problem, compared, general)
            return Cases(each, [*bounds, *beyond_bounds(general.conditions)])
    return Cases([Case((), form)], [*bounds, *others])


def _starts(problem: ModelProblem, symbols: frozenset[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Return the least value of each argument that is a symbol, and nothing else in the problem."""
    own = symbols - problem.model.free_symbols
    found = {}
    for argument, start in least_arguments(problem.quantity, problem.model.level).items():
        if argument not in own or isinstance(start, sp.Piecewise):
            continue
        found[argument] = sp.S.Zero if argument.is_nonnegative and start.is_nonpositive else start
    return found


def _above(starts: Mapping[sp.Symbol, sp.Expr], quantity: Quantity) -> Assumptions:
    """Return the assumption that each argument is above its start; a deficit may be at it."""
    deficit = quantity.deficit if isinstance(quantity, RuinDensity) else None
    assumed = Assumptions()
    for symbol, start in starts.items():
        if symbol.is_nonnegative and start == 0:
            continue
        if symbol == deficit:
            assumed.conditions.append(sp.Ge(symbol, start, evaluate=False))
        else:
            assumed.compare(symbol, start)
    return assumed


def _swept(
    problem: Problem, starts: list[tuple[sp.Symbol, sp.Expr]], assumed: Assumptions
) -> list[Case]:
    """Sweep the first argument upward, and within each of its ranges the others."""
    if not starts:
        return [Case((), problem.form(assumed))]
    (symbol, start), *inner = starts
    found: list[tuple[Range, list[Case]]] = []
    solve = partial(_swept, problem, inner)
    for lower, upper, cases in regimes(symbol, start, sp.oo, assumed, solve):
        if found and _are_alike(found[-1][1], cases):
            before, _ = found.pop()
            lower = before.lower
        found.append((Range(symbol, lower, upper), cases))
    if len(found) == 1:
        return found[0][1]
    return [Case((own, *case.ranges), case.form) for own, cases in found for case in cases]


def _are_alike(first: list[Case], second: list[Case]) -> bool:
    """Whether they show the same formulas. Numerical results show none, and are never alike."""
    if not all(case.form.shown for case in first):
        return False
    first_shown = [(case.ranges, case.form.shown) for case in first]
    return first_shown == [(case.ranges, case.form.shown) for case in second]
