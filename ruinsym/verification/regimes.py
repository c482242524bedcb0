"""The parts of the parameter range in which a typed formula takes different branches.

The conditions of a report are those of the model: net profit, or the order of its levels. A comparison that only the
formula makes is no such condition, so the formula is checked on each side of it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import resolved
from ..foundation.errors import ModelError
from ..foundation.variables import x
from ..numerics.kinks import KINKED, switches
from ..solvers.forms import Problem
from .gauge import Values
from .parameters import Region, fork

T = TypeVar("T")

#: Past this many regimes, the comparisons that are left are named as conditions.
_MOST_REGIMES = 48


@dataclass(frozen=True)
class Regime(Generic[T]):
    """What was built under `assumed`. Of its own conditions, the other side of the `explored` ones is visited too."""

    built: T
    assumed: Assumptions
    explored: list[sp.Basic]
    unexplored: list[sp.Basic]


def regimes(
    problem: Problem, base: Assumptions, build: Callable[[Assumptions], T], seed: int
) -> Iterator[Regime[T]]:
    """Run `build` once for each way in which the comparisons that it makes can come out, given those in `base`."""
    if not problem.free_symbols:
        assumed = fork(base)
        yield Regime(build(assumed), assumed, [], [])
        return
    start = len(base.conditions)
    pending: list[tuple[Values, int, list[bool]]] = [
        (Region(problem, base.conditions).seeded(seed, 1)[0], start, [])
    ]
    for witness, depth, inherited in pending:
        assumed = fork(base)
        assumed.witness = witness
        built = build(assumed)
        conditions = list(assumed.conditions)
        is_explored = list(inherited)
        for i in range(depth, len(conditions)):
            other = None
            if len(pending) < _MOST_REGIMES and not isinstance(conditions[i], sp.Ne):
                other = Region(problem, [*conditions[:i], opposite(conditions[i])]).find(
                    2 * seed + 1
                )
            is_explored.append(other is not None)
            if other is not None:
                pending.append((other, i + 1, list(is_explored)))
        own = list(zip(conditions[start:], is_explored, strict=False))
        explored = [condition for condition, is_both in own if is_both]
        yield Regime(
            built, assumed, explored, [condition for condition, is_both in own if not is_both]
        )


def opposite(condition: sp.Basic) -> sp.Basic:
    """Return the strict inequality the other way."""
    return sp.Gt(condition.lts, condition.gts, evaluate=False)


def claimed_elsewhere(
    problem: Problem, formulas: Sequence[sp.Expr], conditions: Sequence[sp.Basic], seed: int
) -> Iterator[Assumptions]:
    """Yield assumptions for each branch of a Piecewise that is taken only where the model's conditions fail."""
    for gap in _stated_gaps(formulas):
        for sign in (1, -1):
            side = sp.Gt(sign * gap, 0, evaluate=False)
            if Region(problem, [*conditions, side]).find(2 * seed + 1) is not None:
                continue
            if (witness := Region(problem, [side]).find(2 * seed + 1)) is not None:
                assumed = Assumptions(witness)
                assumed.compare(gap)
                yield assumed


def ties(problem: Problem, formulas: Sequence[sp.Expr]) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Yield a substitution for each equality of parameters at which the formulas may have a value of their own."""
    steps = [
        step.args[0] for step in sp.Tuple(*formulas).atoms(sp.sign, sp.Heaviside) if not step.has(x)
    ]
    for gap in dict.fromkeys([*_stated_gaps(formulas), *sorted(steps, key=sp.default_sort_key)]):
        top = sp.numer(sp.together(gap))
        for symbol in sorted(top.free_symbols, key=str):
            slope = top.diff(symbol)
            if slope == 0 or slope.has(symbol):
                continue
            tie = {symbol: sp.factor(-top.xreplace({symbol: 0}) / slope)}
            if symbol.is_positive and not tie[symbol].is_positive:
                continue
            with suppress(ModelError):  # the model is not valid there
                problem.at(tie)
                yield tie
            break


def with_kinks_shown(formula: sp.Expr) -> sp.Expr:
    """Return a formula with the root of each multiplied-out square written as an absolute value."""
    shown = {}
    for power in formula.atoms(sp.Pow):
        base = power.base
        if power.exp.is_Rational and power.exp.q == 2 and base.is_Add and not base.has(sp.Function):
            root = sp.sqrt(sp.factor(base))
            if root.has(sp.Abs):
                shown[power] = root**power.exp.p
    return formula.xreplace(shown)


def with_branches_chosen(formula: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return a formula with each choice made that depends on the parameters alone."""
    if not formula.has(*KINKED) or isinstance(formula, sp.Integral | sp.Sum):
        return formula
    if isinstance(formula, KINKED) and not formula.has(x):
        return resolved(formula, assumed.compare)
    if not isinstance(formula, sp.Piecewise) or any(test.has(x) for _, test in formula.args):
        return formula.func(*(with_branches_chosen(part, assumed) for part in formula.args))
    for value, test in formula.args:
        if resolved(sp.Piecewise((1, test), (0, True)), assumed.compare):
            return with_branches_chosen(value, assumed)
    raise ModelError(
        f"{formula} is undefined on part of its range; end the Piecewise with a (value, True) pair"
    )


def _stated_gaps(formulas: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Return the functions of the parameters alone whose signs choose the branch of a Piecewise."""
    tests = [
        test
        for formula in formulas
        for part in formula.atoms(sp.Piecewise)
        for _, test in part.args
    ]
    whole = sp.Tuple(*sorted(tests, key=sp.default_sort_key))
    symbols = whole.free_symbols - {x}
    return [gap for gap in switches(whole, *symbols) if not gap.has(x)] if symbols else []
