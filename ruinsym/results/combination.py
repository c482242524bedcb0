"""Sums of solved problems, each times a function of x."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import sympy as sp

from ..calculus.tidying import merged_exponentials
from ..foundation.variables import x
from ..numerics.floats import evaluated
from .computed import ComputedForm
from .derivation import Step
from .form import ClosedForm, Form, Piece, Problem


class _Combined:
    def __init__(self, terms: Sequence[tuple[sp.Expr, Form]], phase: int | None) -> None:
        self.terms = [
            (factor, form, form.numbers(phase) if isinstance(form, ComputedForm) else None) for factor, form in terms
        ]
        self.tolerance = max(numbers.tolerance for _, _, numbers in self.terms if numbers)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, errors = np.zeros((2, len(points)))
        for factor, form, numbers in self.terms:
            weight = evaluated(factor, {x: points})
            part, blur = numbers(points) if numbers else (evaluated(form.expr, {x: points}), 0)
            values, errors = values + weight * part, errors + np.abs(weight) * (blur + 1e-15 * np.abs(part))
        return values, errors


def combination(problem: Problem, terms: Sequence[tuple[sp.Expr, Form]], story: Step) -> Form:
    """Return Σ factor · form, for factors in x and forms of one model."""

    def steps() -> list[Step]:
        return [*(step for _, form in terms for step in form.steps()), story]

    closed = [(factor, form) for factor, form in terms if isinstance(form, ClosedForm)]
    if len(closed) < len(terms):
        return ComputedForm(problem, partial(_Combined, terms), steps)
    longest = max((form.pieces for _, form in closed), key=len)
    parts = [
        [factor * form.pieces[min(k, len(form.pieces) - 1)].formula for factor, form in closed]
        for k in range(len(longest))
    ]
    merged = [merged_exponentials(sp.Add(*(sp.expand_mul(part, deep=False) for part in each))) for each in parts]
    return ClosedForm([Piece(piece.lower, formula) for piece, formula in zip(longest, merged, strict=True)], steps)
