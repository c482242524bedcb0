"""Values of a solved problem without symbols: doubles where they are accurate, and more digits where they are not."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, ctx

from ..foundation.arguments import decimal, shown
from ..foundation.errors import AccuracyError
from ..numerics.arithmetic import NeedsMoreDigits
from ..numerics.balls import Balls, is_tight, refined
from ..numerics.certified_curve import certified_curve
from ..numerics.doubles import Bounded, Doubles
from ..numerics.exponential_sum import ExponentialSum
from ..numerics.floats import as_double
from ..solvers.forms import Piece

_BLOCK = 1 << 14  # a few arrays of this length stay in the processor's cache
_BATCH = 1 << 18
_PLAIN = (float, int)


class Precise:
    """Ball arithmetic at given values of the parameters, with the work at each precision kept."""

    def __init__(self, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.values = values
        self._known: dict[Any, Any] = {}

    def balls(self) -> Balls:
        if ctx.prec not in self._known:
            self._known[ctx.prec] = Balls(
                {symbol: Balls()(value) for symbol, value in self.values.items()}
            )
        return self._known[ctx.prec]

    def value(self, piece: Piece, point: sp.Expr, bits: int) -> acb:
        def compute() -> acb:
            balls = self.balls()
            if piece.start is not None and (
                point == piece.lower or point == piece.lower.xreplace(self.values)
            ):
                return balls(piece.start)
            if (ctx.prec, piece) not in self._known:
                self._known[ctx.prec, piece] = piece.function(balls)
            return acb(self._known[ctx.prec, piece](Balls()(point)).real)

        return refined(compute, lambda value: is_tight(value, bits), bits)


class CompiledPiece:
    """One piece as a function on arrays."""

    def __init__(self, piece: Piece, lower: float, precise: Precise) -> None:
        self.piece, self.lower, self.precise = piece, lower, precise

    @cached_property
    def kernel(self) -> ExponentialSum | None:
        def settled(terms: Any) -> bool:
            if terms is None:
                return True
            sizes = [abs(acb(term.amplitude)) for term in terms]
            if not all(
                size.is_finite() and is_tight(acb(term.rate), 60)
                for size, term in zip(sizes, terms, strict=True)
            ):
                return False
            # An amplitude still unknown at 500 bits keeps its error, which marks the points where it matters.
            return all(size.rel_accuracy_bits() >= 52 for size in sizes) or ctx.prec > 500

        found: list[ExponentialSum | None] = []

        def build(terms: Any) -> bool:
            if done := settled(terms):
                found.append(None if terms is None else ExponentialSum(terms, self.lower))
            return done

        refined(lambda: self.piece.terms(self.precise.balls()), build)
        return found[0]

    def __call__(self, points: np.ndarray, out: np.ndarray) -> None:
        suspects = []
        for start in range(0, len(points), _BLOCK):
            block = slice(start, start + _BLOCK)
            if (found := (self.kernel or self._bounded)(points[block], out[block])).size:
                suspects.append(found + start)
        if suspects:
            redo = np.concatenate(suspects)
            out[redo] = certified_curve(self._one, points[redo])

    def _bounded(self, points: np.ndarray, out: np.ndarray) -> np.ndarray:
        doubles = Doubles(
            {symbol: Bounded.of(as_double(value)) for symbol, value in self.precise.values.items()}
        )
        try:
            result = self.piece.function(doubles)(Bounded.of(points))
        except NeedsMoreDigits:
            return np.arange(len(points))
        out[:] = np.real(result.value)
        return np.flatnonzero(~np.broadcast_to(result.is_accurate, points.shape))

    def _one(self, point: float) -> float:
        value = float(self.precise.value(self.piece, decimal(point), 52).real)
        if value in (np.inf, -np.inf):
            raise AccuracyError(
                f"the value at x = {shown(point)} is too large for a double; use evalf"
            )
        return value


class Evaluator:
    """Sends each point to its piece; the first piece is for points below the ruin level."""

    def __init__(
        self, edges: Sequence[float], parts: Sequence[Callable[[np.ndarray, np.ndarray], None]]
    ) -> None:
        self.edges, self.parts = list(edges), parts

    @classmethod
    def of_pieces(cls, pieces: Sequence[Piece], precise: Precise) -> "Evaluator":
        edges = [
            float(
                as_double(piece.lower, precise.values)
                if piece.lower.free_symbols
                else as_double(piece.lower)
            )
            for piece in pieces
        ]
        return cls(
            edges[1:],
            [
                CompiledPiece(piece, edge, precise)
                for piece, edge in zip(pieces, edges, strict=True)
            ],
        )

    def __call__(self, points: np.ndarray, least: float, most: float) -> np.ndarray:
        out = np.empty(len(points))
        with np.errstate(all="ignore"):
            if (only := bisect_right(self.edges, least)) == bisect_right(self.edges, most):
                self.parts[only](points, out)
                return out
            for start in range(0, len(points), _BATCH):
                batch, target = points[start : start + _BATCH], out[start : start + _BATCH]
                owner = np.searchsorted(self.edges, batch, side="right").astype(np.int16)
                order = np.argsort(owner, kind="stable")
                for part, places in zip(
                    self.parts, np.split(order, np.cumsum(np.bincount(owner))), strict=False
                ):
                    if places.size:
                        values = np.empty(places.size)
                        part(batch[places], values)
                        target[places] = values
        return out

    def scalar(self, point: Any) -> float | None:
        """Return the value at a plain finite number the quick way, if there is one."""
        if type(point) not in _PLAIN or not isfinite(point):
            return None
        kernel = getattr(self.parts[bisect_right(self.edges, point)], "kernel", None)
        return None if kernel is None else kernel.scalar(point)
