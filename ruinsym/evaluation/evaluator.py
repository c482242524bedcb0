"""Values of a formula: in doubles where those are accurate, and with more digits elsewhere."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import isfinite, isinf
from typing import Protocol

import numpy as np
import sympy as sp
from flint import acb, ctx

from ..foundation.arguments import decimal, shown
from ..foundation.errors import AccuracyError
from ..numerics.arithmetic import NeedsMoreDigits
from ..numerics.balls import Balls, is_tight, refined
from ..numerics.certified_curve import certified_curve
from ..numerics.doubles import Bounded, Doubles
from ..numerics.exponential_sum import ExponentialSum, Term
from ..numerics.floats import as_double
from ..solvers.forms import Numbers, Piece
from .arrays import Array, Indices

#: Points for one piece at a time: a few arrays of this length stay in the processor's cache.
_BLOCK = 1 << 14
#: Points that are sorted among the pieces at a time, which bounds the memory.
_BATCH = 1 << 18
#: The bits after the point in a double.
_DOUBLE_BITS = 52
#: A rate is multiplied by x, and its error with it, so it gets bits to spare.
_RATE_BITS = 60
#: An amplitude still unknown at this precision keeps its error, which marks where it matters.
_MOST_AMPLITUDE_BITS = 500


class Precise:
    """Ball arithmetic at given values of the parameters, with the work at each precision kept."""

    def __init__(self, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.values = values
        self._balls: dict[int, Balls] = {}
        self._functions: dict[tuple[int, Piece], Callable[[acb], acb]] = {}

    def balls(self) -> Balls:
        """Return the arithmetic at the current precision."""
        if ctx.prec not in self._balls:
            self._balls[ctx.prec] = Balls.knowing(self.values)
        return self._balls[ctx.prec]

    def value(self, piece: Piece, point: sp.Expr, bits: int) -> acb:
        """Return a ball that gives so many bits of a piece at a point."""
        return refined(lambda: self._ball(piece, point), lambda ball: is_tight(ball, bits), bits)

    def _ball(self, piece: Piece, point: sp.Expr) -> acb:
        balls = self.balls()
        if piece.start is not None and point in (piece.lower, piece.lower.xreplace(self.values)):
            return balls(piece.start)
        key = (ctx.prec, piece)
        if key not in self._functions:
            self._functions[key] = piece.function(balls)
        value = self._functions[key](Balls()(point))
        return acb(value.real)


class Branch(Protocol):
    """The values on one range of x."""

    @property
    def kernel(self) -> ExponentialSum | None:
        """The same function as a sum of exponentials, if it is one."""

    def fill(self, points: Array, out: Array) -> None:
        """Write the values at the points to `out`."""


class ComputedBranch:
    """The values of a numerical method."""

    kernel = None

    def __init__(self, numbers: Numbers) -> None:
        self.numbers = numbers

    def fill(self, points: Array, out: Array) -> None:
        out[:], _ = self.numbers(points)


class FormulaBranch:
    """The values of one piece of a closed form."""

    def __init__(self, piece: Piece, precise: Precise) -> None:
        self.piece = piece
        self.precise = precise
        if piece.lower.free_symbols:
            self.lower = float(as_double(piece.lower, precise.values))
        else:
            self.lower = float(as_double(piece.lower))
        if piece.is_open:
            self.lower = float(np.nextafter(self.lower, np.inf))

    @cached_property
    def kernel(self) -> ExponentialSum | None:
        def attempt() -> tuple[bool, ExponentialSum | None]:
            terms = self.piece.terms(self.precise.balls())
            if terms is None:
                return True, None
            if not _are_settled(terms):
                return False, None
            # The sum rounds its terms, and must do so at the precision that they have.
            return True, ExponentialSum(terms, self.lower)

        _, kernel = refined(attempt, lambda outcome: outcome[0])
        return kernel

    def fill(self, points: Array, out: Array) -> None:
        in_doubles = self.kernel or self._with_error_bounds
        doubtful = []
        for start in range(0, len(points), _BLOCK):
            block = slice(start, start + _BLOCK)
            places = in_doubles(points[block], out[block])
            if places.size:
                doubtful.append(start + places)
        if doubtful:
            places = np.concatenate(doubtful)
            out[places] = certified_curve(self._certified, points[places])

    def _with_error_bounds(self, points: Array, out: Array) -> Indices:
        """Write the values to `out`, and return the places at which they cannot be trusted."""
        given = {
            symbol: Bounded.of(as_double(value)) for symbol, value in self.precise.values.items()
        }
        try:
            values = self.piece.function(Doubles(given))(Bounded.of(points))
        except NeedsMoreDigits:
            return np.arange(len(points))
        out[:] = np.real(values.value)
        return np.flatnonzero(~np.broadcast_to(values.is_accurate, points.shape))

    def _certified(self, point: float) -> float:
        value = float(self.precise.value(self.piece, decimal(point), _DOUBLE_BITS).real)
        if isinf(value):
            raise AccuracyError(
                f"the value at x = {shown(point)} is too large for a double; use evalf"
            )
        return value


def _are_settled(terms: Sequence[Term]) -> bool:
    """Whether terms in ball arithmetic are known well enough to be rounded to doubles."""
    sizes = [abs(acb(term.amplitude)) for term in terms]
    if not all(size.is_finite() for size in sizes):
        return False
    if not all(is_tight(acb(term.rate), _RATE_BITS) for term in terms):
        return False
    if ctx.prec > _MOST_AMPLITUDE_BITS:
        return True
    return all(size.rel_accuracy_bits() >= _DOUBLE_BITS for size in sizes)


class Evaluator:
    """Sends each point to its branch. The first is for points below the first edge, the level."""

    def __init__(self, edges: list[float], branches: Sequence[Branch]) -> None:
        self.edges = edges
        self.branches = branches

    @classmethod
    def of_pieces(cls, pieces: Sequence[Piece], precise: Precise) -> "Evaluator":
        """Return the evaluator of pieces that cover the whole line."""
        branches = [FormulaBranch(piece, precise) for piece in pieces]
        return cls([branch.lower for branch in branches[1:]], branches)

    def scalar(self, point: object) -> float | None:
        """Return the value at a plain finite number the quick way, or None if there is none."""
        if (type(point) is float or type(point) is int) and isfinite(point):
            kernel = self.branches[bisect_right(self.edges, point)].kernel
            if kernel is not None:
                return kernel.scalar(point)
        return None

    def __call__(self, points: Array, least: float, most: float) -> Array:
        """Return the values at a flat array of points, which lie between `least` and `most`."""
        out = np.empty(len(points))
        first = bisect_right(self.edges, least)
        last = bisect_right(self.edges, most)
        with np.errstate(all="ignore"):
            if first == last:
                self.branches[first].fill(points, out)
                return out
            for start in range(0, len(points), _BATCH):
                batch = slice(start, start + _BATCH)
                self._fill_by_branch(points[batch], out[batch])
        return out

    def _fill_by_branch(self, points: Array, out: Array) -> None:
        # On short integers, NumPy's stable sort takes linear time.
        owners = np.searchsorted(self.edges, points, side="right").astype(np.int16)
        order = np.argsort(owners, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(owners)))
        for branch, places in zip(self.branches, groups, strict=False):
            if places.size:
                values = np.empty(places.size)
                branch.fill(points[places], values)
                out[places] = values
