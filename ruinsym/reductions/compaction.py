"""Keep the formulas of a chain short, before they feed the next equation."""

from collections.abc import Sequence

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.named import Named, Real
from ..calculus.tidying import factored_sum, tidy
from ..numerics.arithmetic import Exact
from ..solvers.closed.exponential_layer import amplitudes_by_shape
from ..solvers.forms import Piece


def compact(pieces: Sequence[Piece], assumed: Assumptions) -> list[Piece]:
    """Return the pieces with a name for each long amplitude."""
    return [_compacted(piece, assumed) for piece in pieces]


def _compacted(piece: Piece, assumed: Assumptions) -> Piece:
    terms = piece.terms(Exact())
    if terms is None:
        return piece
    amplitudes = amplitudes_by_shape(terms)
    formula = factored_sum({shape: assumed.shortened(tidy(a)) for shape, a in amplitudes.items()})
    # Of three roots, two may be a conjugate pair.
    named_rates = {term.rate for term in terms if term.rate.has(Named)}
    if formula.has(sp.I) or len(named_rates) > 2:
        formula = Real(formula)
    return Piece(piece.lower, formula, piece.start)
