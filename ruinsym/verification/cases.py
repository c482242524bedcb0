"""The parts of the parameter range in which a typed formula takes different branches.

The conditions of a report are those of the model: net profit, or the order of its levels. A
comparison that only the formula makes is no such condition, so it is checked on each side of it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.factoring import factorise
from ..calculus.pieces import resolved
from ..foundation.errors import ModelError
from ..foundation.variables import x
from ..numerics.kinks import KINKED, switches
from ..reductions.problem import ModelProblem
from .proofs.signs import is_square_root
from .sampling.gauge import Values
from .sampling.parameters import Region

Built = TypeVar("Built", covariant=True)

#: Past this many cases, the comparisons that are left are named as conditions.
_MOST_CASES = 48


@dataclass(frozen=True)
class Case(Generic[Built]):
    """What was built under `assumed`, with the conditions that building it added.

    The other side of each `explored` condition is a case too; that of the `unexplored` is not.
    """

    built: Built
    assumed: Assumptions
    explored: list[sp.Basic]
    unexplored: list[sp.Basic]


class _Branch(NamedTuple):
    """A case yet to be built: values in it, and whether each condition so far is explored."""

    witness: Values
    are_explored: list[bool]


def cases(
    problem: ModelProblem, base: Assumptions, build: Callable[[Assumptions], Built], seed: int
) -> Iterator[Case[Built]]:
    """Run `build` once for each way that its comparisons can come out, given those in `base`."""
    if not problem.free_symbols:
        assumed = fork(base)
        yield Case(build(assumed), assumed, [], [])
        return

    given = len(base.conditions)
    (first,) = Region(problem, base.conditions).seeded(seed, 1)
    branches = [_Branch(first, [])]
    # The list grows while it is read.
    for branch in branches:
        assumed = fork(base)
        assumed.witness = branch.witness
        built = build(assumed)
        conditions = list(assumed.conditions)

        are_explored = list(branch.are_explored)
        for number in range(given + len(are_explored), len(conditions)):
            witness = None
            if len(branches) < _MOST_CASES:
                witness = against_last(problem, conditions[: number + 1], _search_seed(seed))
            are_explored.append(witness is not None)
            if witness is not None:
                branches.append(_Branch(witness, list(are_explored)))

        added = list(zip(conditions[given:], are_explored, strict=False))
        explored = [condition for condition, is_explored in added if is_explored]
        unexplored = [condition for condition, is_explored in added if not is_explored]
        yield Case(built, assumed, explored, unexplored)


def fork(assumed: Assumptions) -> Assumptions:
    """Return a copy to which conditions can be added without changing the original."""
    twin = copy(assumed)
    for name, value in vars(assumed).items():
        setattr(twin, name, copy(value))
    return twin


def against_last(problem: ModelProblem, conditions: Sequence[sp.Basic], seed: int) -> Values | None:
    """Return values that meet all conditions but the last, which they strictly reverse."""
    *earlier, last = conditions
    if isinstance(last, sp.Ne):
        return None
    opposite = sp.Gt(last.lts, last.gts, evaluate=False)
    return Region(problem, [*earlier, opposite]).find(seed)


def claimed_elsewhere(
    problem: ModelProblem, formulas: Sequence[sp.Expr], conditions: Sequence[sp.Basic], seed: int
) -> Iterator[Assumptions]:
    """Yield assumptions for each branch of a Piecewise that the model's conditions rule out."""
    for gap in _stated_gaps(formulas):
        for sign in (1, -1):
            side = sp.Gt(sign * gap, 0, evaluate=False)
            if Region(problem, [*conditions, side]).find(_search_seed(seed)) is not None:
                continue
            witness = Region(problem, [side]).find(_search_seed(seed))
            if witness is not None:
                assumed = Assumptions(witness)
                assumed.compare(gap)
                yield assumed


def ties(problem: ModelProblem, formulas: Sequence[sp.Expr]) -> Iterator[Values]:
    """Yield a substitution for each equality of parameters that may have a value of its own."""
    steps = sp.Tuple(*formulas).atoms(sp.sign, sp.Heaviside)
    step_gaps = [step.args[0] for step in steps if not step.has(x)]
    step_gaps.sort(key=sp.default_sort_key)
    for gap in dict.fromkeys([*_stated_gaps(formulas), *step_gaps]):
        tie = _closing(gap)
        if tie is not None:
            with suppress(ModelError):  # the model is not valid there
                problem.at(tie)
                yield tie


def with_kinks_shown(formula: sp.Expr) -> sp.Expr:
    """Return a formula with the root of each multiplied-out square written as an absolute value."""
    shown = {}
    for power in formula.atoms(sp.Pow):
        radicand = power.base
        if is_square_root(power) and radicand.is_Add and not radicand.has(sp.Function):
            root = sp.sqrt(factorise(radicand))
            if root.has(sp.Abs):
                shown[power] = root**power.exp.p
    return formula.xreplace(shown)


def with_branches_chosen(formula: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return a formula with each choice made that depends on the parameters alone."""
    if not formula.has(*KINKED) or isinstance(formula, sp.Integral | sp.Sum):
        return formula
    if isinstance(formula, KINKED) and not formula.has(x):
        return resolved(formula, assumed.compare)
    if isinstance(formula, sp.Piecewise) and not any(test.has(x) for _, test in formula.args):
        return with_branches_chosen(_chosen_branch(formula, assumed), assumed)
    parts = [with_branches_chosen(part, assumed) for part in formula.args]
    return formula.func(*parts)


def _chosen_branch(formula: sp.Piecewise, assumed: Assumptions) -> sp.Expr:
    for value, test in formula.args:
        indicator = sp.Piecewise((1, test), (0, True))
        if resolved(indicator, assumed.compare) == 1:
            return value
    raise ModelError(
        f"{formula} is undefined on part of its range; end the Piecewise with a (value, True) pair"
    )


def _closing(gap: sp.Expr) -> Values | None:
    """Solve gap = 0 for the first symbol in which it is linear, and which can take that value."""
    top = sp.numer(sp.together(gap))
    for symbol in sorted(top.free_symbols, key=str):
        slope = top.diff(symbol)
        if slope == 0 or slope.has(symbol):
            continue
        value = factorise(-top.xreplace({symbol: 0}) / slope)
        if value.is_positive or not symbol.is_positive:
            return {symbol: value}
    return None


def _stated_gaps(formulas: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Return the functions of the parameters alone whose signs choose the branch of a Piecewise."""
    tests = []
    for formula in formulas:
        for piecewise in formula.atoms(sp.Piecewise):
            tests += [test for _, test in piecewise.args]
    whole = sp.Tuple(*sorted(tests, key=sp.default_sort_key))
    parameters = whole.free_symbols - {x}
    if not parameters:
        return []
    return [gap for gap in switches(whole, *parameters) if not gap.has(x)]


def _search_seed(seed: int) -> int:
    """Return the seed from which `Region.seeded` starts, so that a search begins at its values."""
    return 2 * seed + 1
