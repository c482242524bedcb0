"""Sums of solved problems, each times a function of x."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..calculus.tidying import merged_exponentials
from ..foundation.arguments import decimal
from ..foundation.variables import x
from ..numerics.floats import evaluated
from ..solvers.forms import Answer, ClosedForm, Form, Numbers, Numerical, Piece, Record
from .computed import Computed, ComputedForm
from .problem import Problem

#: The relative error of a factor that is itself computed numerically, and of one that is not.
_FACTOR_TOLERANCE = 1e-9
_ROUNDING = 1e-15


class Solved(NamedTuple):
    """A problem with its result."""

    problem: Problem
    form: Form


@dataclass(frozen=True)
class BuiltRecord(Record):
    """A result that is worked out from those of its `parts`, in the way that `how` records."""

    parts: Sequence[Solved]
    how: Record
    #: If it is a sum of the first parts, the factor of each.
    factors: Sequence[sp.Expr] = ()


def combination(
    terms: Sequence[tuple[sp.Expr, Solved]], how: Record, beside: Sequence[Solved] = ()
) -> Answer:
    """Return a sum of results of one model, each with its factor.

    `beside` has the results that the factors come from.
    """
    factors = [factor for factor, _ in terms]
    parts = [solved for _, solved in terms]
    forms = [solved.form for solved in parts]
    record = BuiltRecord([*parts, *beside], how, factors)
    numbers = partial(_Combined, factors, forms)
    if not all(isinstance(solved.form, ClosedForm) for solved in record.parts):
        return Numerical(numbers, record, size=max(len(form.phases) for form in forms))

    closed = [form for form in forms if isinstance(form, ClosedForm)]

    def by_phase() -> list[list[Piece]]:
        phases = zip(*(form.phase_pieces for form in closed), strict=True)
        return [_summed(factors, each) for each in phases]

    total = ClosedForm.of(_summed(factors, [form.pieces for form in closed]), record, by_phase)
    if any(form.numbers for form in closed):
        return replace(total, numbers=partial(numbers, None))
    return total


def _summed(factors: Sequence[sp.Expr], results: Sequence[Sequence[Piece]]) -> list[Piece]:
    """The results have the same layers, but for one that is a constant."""
    found = []
    longest = max(results, key=len)
    for number, piece in enumerate(longest):
        total = sp.S.Zero
        for factor, pieces in zip(factors, results, strict=True):
            formula = pieces[min(number, len(pieces) - 1)].formula
            total += sp.expand_mul(factor * formula, deep=False)
        found.append(Piece(piece.lower, merged_exponentials(total)))
    return found


class _Combined:
    """The values of a sum in which some term or factor is numerical."""

    def __init__(
        self, factors: Sequence[sp.Expr], forms: Sequence[Form], phase: int | None
    ) -> None:
        self.factors = list(map(_with_values, factors))
        self.sources = [_source_of(form, phase) for form in forms]
        tolerances = [each.tolerance for each in self.sources if not isinstance(each, sp.Basic)]
        self.tolerance = max(tolerances, default=_FACTOR_TOLERANCE)
        are_computed = any(factor.has(Computed) for factor in factors)
        self.rounding = _FACTOR_TOLERANCE if are_computed else _ROUNDING

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.zeros(len(points))
        errors = np.zeros(len(points))
        for factor, source in zip(self.factors, self.sources, strict=True):
            weight = evaluated(factor, {x: points})
            if isinstance(source, sp.Basic):
                part = evaluated(source, {x: points})
            else:
                part, own_errors = source(points)
                errors += np.abs(weight) * own_errors
            values += weight * part
            errors += self.rounding * np.abs(weight * part)
        return values, errors


def _with_values(factor: sp.Expr) -> sp.Expr:
    values = {part: decimal(float(part.evalf())) for part in factor.atoms(Computed)}
    return factor.xreplace(values)


def _source_of(form: Form, phase: int | None) -> sp.Expr | Numbers:
    """Return the numerical method of a result in a phase, or else its formula."""
    if isinstance(form, ComputedForm):
        return form.numbers(phase)
    if phase is not None:
        return form.phases[phase]
    if isinstance(form, ClosedForm) and form.numbers is not None:
        return form.numbers()
    return form.expr
