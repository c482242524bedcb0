"""Sums of solved problems, each times a function of x."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..calculus.tidying import merged_exponentials
from ..foundation.arguments import decimal
from ..foundation.variables import x
from ..numerics.floats import evaluated
from ..presentation.derivation import Step
from ..presentation.statement import built_from
from ..solvers.forms import ClosedForm, Form, Piece, Problem
from .computed import Computed, ComputedForm, Numbers

#: That of a factor which is itself computed numerically.
_FACTOR_TOLERANCE = 1e-9


def _with_values(factor: sp.Expr) -> sp.Expr:
    return factor.xreplace(
        {part: decimal(float(part.evalf(15))) for part in factor.atoms(Computed)}
    )


def _parts(form: Form, phase: int | None) -> tuple[sp.Expr, Numbers | None]:
    """Return the formula of a result in a phase, and the numerical method that stands in for it if there is one."""
    if isinstance(form, ComputedForm):
        return form.expr, form.numbers(phase)
    if phase is not None:
        return form.phases[phase], None
    return form.expr, form.numbers() if isinstance(form, ClosedForm) and form.numbers else None


class _Combined:
    def __init__(self, terms: Sequence["Term"], phase: int | None) -> None:
        self.terms = [(_with_values(term.factor), *_parts(term.form, phase)) for term in terms]
        self.tolerance = max(
            (numbers.tolerance for _, _, numbers in self.terms if numbers),
            default=_FACTOR_TOLERANCE,
        )
        self.rounding = (
            _FACTOR_TOLERANCE if any(term.factor.has(Computed) for term in terms) else 1e-15
        )

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, errors = np.zeros((2, len(points)))
        for factor, formula, numbers in self.terms:
            weight = evaluated(factor, {x: points})
            part, blur = numbers(points) if numbers else (evaluated(formula, {x: points}), 0)
            values, errors = (
                values + weight * part,
                errors + np.abs(weight) * (blur + self.rounding * np.abs(part)),
            )
        return values, errors


class Term(NamedTuple):
    """A function of x, times the result of a problem."""

    factor: sp.Expr
    problem: Problem
    form: Form


def combination(
    problem: Problem,
    terms: Sequence[Term],
    story: Step,
    beside: Sequence[tuple[Problem, Form]] = (),
) -> Form:
    """Return the sum of terms of one model; `beside` has the results that their factors come from."""
    parts = [*((term.problem, term.form) for term in terms), *beside]
    steps = partial(built_from, parts, story)
    closed = [term.form for term in terms if isinstance(term.form, ClosedForm)]
    if not all(isinstance(form, ClosedForm) for _, form in parts):
        size = max(len(term.form.phases) for term in terms)
        return ComputedForm(problem, partial(_Combined, terms), steps, size=size)
    factors = [term.factor for term in terms]

    def phases() -> list[list[Piece]]:
        return [
            _summed(factors, each)
            for each in zip(*(form.phase_pieces for form in closed), strict=True)
        ]

    total = ClosedForm(_summed(factors, [form.pieces for form in closed]), steps, phases=phases)
    if any(form.numbers for form in closed):
        total.numbers = partial(_Combined, terms, None)
    return total


def _summed(factors: Sequence[sp.Expr], results: Sequence[Sequence[Piece]]) -> list[Piece]:
    """The results have the same layers, but for one that is a constant."""
    found = []
    longest = max(results, key=len)
    for k, piece in enumerate(longest):
        formulas = (pieces[min(k, len(pieces) - 1)].formula for pieces in results)
        products = (
            sp.expand_mul(a * f, deep=False) for a, f in zip(factors, formulas, strict=True)
        )
        found.append(Piece(piece.lower, merged_exponentials(sp.Add(*products))))
    return found
