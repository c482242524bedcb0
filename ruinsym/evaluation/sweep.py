"""A solution as a function of x and its parameters, broadcast over arrays."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, Generic, TypeVar

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions, is_met
from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.arguments import decimal, shown
from ..foundation.errors import AccuracyError, ModelError, RuinError
from ..foundation.value import substitutions
from ..foundation.variables import x
from ..numerics.arithmetic import NeedsMoreDigits
from ..numerics.doubles import Bounded, Doubles
from ..solvers.forms import ClosedForm, Piece
from .admissible import Admissible, Shape, admissible
from .arrays import aligned, like, real_array
from .evaluator import Evaluator, Precise
from .result import Result
from .standalone import _has_unit_mass, _is_nonnegative

_ENTRIES = 1 << 13
_MOST_REGIMES = 8

Facade = TypeVar("Facade")


class Compiled(Generic[Facade]):
    """The function f(x, *parameters) that `Solution.lambdify` returns. It pickles, and is safe across threads.

    An elementary formula is evaluated in doubles for all parameter sets at once, with a running error bound. Sets
    that break its conditions get the formula of their own regime. Whatever is left is solved again with exact numbers.
    """

    def __init__(
        self, solution: Facade, symbols: Sequence[sp.Symbol], result_of: Callable[[Facade], Result]
    ) -> None:
        self.solution = solution
        self.symbols = tuple(symbols)
        self._result_of = result_of
        self._result = result = result_of(solution)
        self._solved = lru_cache(maxsize=64)(self._solve)
        self._regimes = [(result.form, tuple(result.assumed.conditions))]

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.solution, self.symbols, self._result_of)

    def __repr__(self) -> str:
        return (
            f"<compiled {self._result.problem.letter}({', '.join(['x', *map(str, self.symbols)])})>"
        )

    def __call__(self, x: Any, *values: Any, **named: Any) -> Any:
        if not self.symbols and not values and not named:
            return self._result(x)
        arguments = self._bound(values, named)
        if sum(hasattr(argument, "iloc") for argument in (x, *arguments)) > 1:
            x, *arguments = aligned(
                ["x", *(symbol.name for symbol in self.symbols)], [x, *arguments]
            )
        points = real_array("x", x)
        columns = [
            real_array(symbol.name, value)
            for symbol, value in zip(self.symbols, arguments, strict=True)
        ]
        try:
            sets = np.broadcast_shapes(*(column.shape for column in columns))
            shape = np.broadcast_shapes(sets, points.shape)
        except ValueError:
            shapes = ", ".join(
                f"{n}: {a.shape}"
                for n, a in zip(("x", *self.symbols), (points, *columns), strict=True)
            )
            raise ModelError(
                f"the arguments do not broadcast together; their shapes are {shapes}"
            ) from None
        # Rows are parameter sets and columns their points, so that roots are found once for each set.
        sets = (1,) * (len(shape) - len(sets)) + sets
        axes = sorted(range(len(shape)), key=lambda axis: sets[axis] == 1)
        table = np.array(
            [np.broadcast_to(column, sets).transpose(axes).ravel() for column in columns]
        )
        out = np.empty([shape[axis] for axis in axes])
        if out.size:
            grid = np.broadcast_to(points, shape).transpose(axes).reshape(table.shape[1], -1)
            self._fill(table, grid, out.reshape(grid.shape))
        return like(out.transpose(np.argsort(axes)), x, *arguments)

    def _bound(self, values: tuple[Any, ...], named: dict[str, Any]) -> list[Any]:
        names = [symbol.name for symbol in self.symbols]
        missing = [name for name in names[len(values) :] if name not in named]
        if missing or len(values) + len(named) != len(names):
            problem = (
                f"{', '.join(missing)} is missing"
                if missing
                else f"got {len(values) + len(named)} parameters"
            )
            raise ModelError(f"the arguments are ({', '.join(['x', *names])}), but {problem}")
        return [*values, *(named[name] for name in names[len(values) :])]

    def _fill(self, table: np.ndarray, grid: np.ndarray, out: np.ndarray) -> None:
        out[:] = np.nan
        form = self._regimes[0][0]
        if (
            form.kind == "elementary"
            and isinstance(form, ClosedForm)
            and not form.numbers
            and grid.shape[1] <= 20_000
        ):
            with np.errstate(all="ignore"), suppress(NeedsMoreDigits):
                self._in_doubles(table, grid, out)
        for row in np.flatnonzero(np.isnan(out).any(axis=1)):
            todo = np.isnan(out[row])
            out[row, todo] = self._slowly(tuple(table[:, row].tolist()), grid[row, todo])

    def _exact(self, values: Sequence[float]) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self.symbols, map(decimal, values), strict=True))

    def _solve(self, values: tuple[float, ...]) -> Result:
        return self._result.subs(self._exact(values))

    def _slowly(self, values: tuple[float, ...], points: np.ndarray) -> np.ndarray:
        form, conditions = self._regimes[0]
        exact = self._exact(values)
        if (
            form.kind == "special"
            and isinstance(form, ClosedForm)
            and all(is_met(c, exact) for c in (*self._admissible.relations, *conditions))
            and (self._relations_suffice or self._is_accepted(exact))
        ):
            with suppress(AccuracyError):
                return Evaluator.of_pieces(self._pieces(form), Precise(exact))(
                    points, points.min(), points.max()
                )
        try:
            return self._solved(values)(points)
        except RuinError as error:
            where = ", ".join(
                f"{symbol} = {value:g}" for symbol, value in zip(self.symbols, values, strict=True)
            )
            raise type(error)(f"{error} (at {where})") from None

    @cached_property
    def _admissible(self) -> Admissible:
        return admissible(self._result.problem, self.symbols)

    @property
    def _relations_suffice(self) -> bool:
        """A builder also judges the sign of a coefficient that varies with x, of which no relation is recorded."""
        model = self._result.model
        return not (self._admissible.shapes or model.drift.has(x) or model.volatility.has(x))

    def _is_valid(self, table: np.ndarray) -> np.ndarray:
        """Return which parameter sets the builders are sure to accept; the others are handed to them."""
        doubles = self._doubles(table)
        valid = _holding(self._admissible.relations, doubles, table.shape[1])
        for shape in self._admissible.shapes:
            valid &= _has_shape(shape, doubles, table.shape[1])
        return valid

    def _is_accepted(self, values: dict[sp.Symbol, sp.Expr]) -> bool:
        try:
            self._result.problem.at(substitutions(values, self._result.free_symbols))
        except RuinError:
            return False  # the exact route raises it again, for the values it belongs to
        return True

    def _pieces(self, form: ClosedForm) -> list[Piece]:
        return [Piece(-sp.oo, self._result.problem.when_ruined), *form.pieces]

    def _in_doubles(self, table: np.ndarray, grid: np.ndarray, out: np.ndarray) -> None:
        pending = np.flatnonzero(self._is_valid(table))
        for index in range(_MOST_REGIMES):
            if index == len(self._regimes) and not (
                pending.size > 3 and self._add_regime(table[:, pending[pending.size // 2]])
            ):
                return
            form, conditions = self._regimes[index]
            step, left = max(1, min(_ENTRIES, 8 * _ENTRIES // grid.shape[1])), []
            for start in range(0, pending.size, step):
                rows = pending[start : start + step]
                met = _holding(conditions, doubles := self._doubles(table[:, rows]), rows.size)
                left.append(rows[~met])
                if met.any() and isinstance(form, ClosedForm) and not form.numbers:
                    rows = rows[met]
                    doubles = doubles if met.all() else self._doubles(table[:, rows])
                    out[rows] = _values(self._pieces(form), doubles, grid[rows])
            if not (pending := np.concatenate([pending[:0], *left])).size:
                return

    def _doubles(self, table: np.ndarray) -> Doubles:
        return Doubles(
            {
                symbol: Bounded.of(row[:, None])
                for symbol, row in zip(self.symbols, table, strict=True)
            }
        )

    def _add_regime(self, values: np.ndarray) -> bool:
        witness = self._exact(values.tolist())
        if not self._is_accepted(witness):
            return False
        assumed = Assumptions(witness)
        try:
            form = self._result.problem.form(assumed)
        except RuinError:
            return False
        if fits := all(is_met(condition, witness) for condition in assumed.conditions):
            self._regimes = [*self._regimes, (form, tuple(assumed.conditions))]
        return fits


def _holding(conditions: Sequence[sp.Basic], doubles: Doubles, count: int) -> np.ndarray:
    met = np.ones((count, 1), dtype=bool)
    for condition in conditions:
        # Where two things that should differ meet, the formula divides by zero and the error bound says so.
        if not isinstance(condition, sp.Ne):
            gap = doubles(condition.lhs) - doubles(condition.rhs)
            met &= gap.is_positive | (
                (gap.value == 0) & (gap.error == 0) & isinstance(condition, sp.Ge)
            )
    return met[:, 0]


def _has_shape(shape: Shape, doubles: Doubles, count: int) -> np.ndarray:
    def terms(function: ExpPoly) -> list[tuple[np.ndarray, int, np.ndarray]]:
        return [(doubles(rate).value, power, doubles(a).value) for rate, power, a in function]

    met = np.full((count, 1), shape.weights is not None)
    for weight in shape.weights or ():
        met &= _is_weight(terms(weight))
    if shape.density is not None and not met.all():
        met |= _is_nonnegative(*terms(shape.density)) & _has_unit_mass(*terms(shape.density))
    return met[:, 0]


def _is_weight(terms: list[tuple[np.ndarray, int, np.ndarray]]) -> np.ndarray:
    return np.asarray(np.real(terms[0][2]) >= 0 if len(terms) == 1 else _is_nonnegative(*terms))


def _values(pieces: Sequence[Piece], doubles: Doubles, points: np.ndarray) -> np.ndarray:
    """Return the values that are accurate, and nan for the others."""
    out, open_ = np.full(points.shape, np.nan), np.ones(points.shape, dtype=bool)
    for piece in reversed(pieces):
        mine, gap = open_, None
        if piece.lower is not -sp.oo:
            gap = Bounded.of(points) - doubles(piece.lower)
            mine = open_ & (np.real(gap.value) >= 0)
            if not piece.lower.is_Atom:
                open_ = open_ & (abs(gap.value) > gap.error)
                mine = mine & open_
        if mine.any():
            result = piece.function(doubles)(Bounded.of(points))
            np.copyto(out, np.real(result.value), where=mine & result.is_accurate)
            if piece.start is not None and gap is not None:
                np.copyto(out, np.real(doubles(piece.start).value), where=mine & (gap.value == 0))
        if not (open_ := open_ & ~mine).any():
            break
    return out


def parameter_order(result: Result, symbols: Sequence[Any]) -> list[sp.Symbol]:
    """Return the arguments of `lambdify` as the solution's own symbols, checking that none is left out."""
    if len(symbols) == 1 and isinstance(symbols[0], list | tuple):
        symbols = symbols[0]
    known = {symbol.name: symbol for symbol in result.free_symbols}
    found = []
    for symbol in symbols:
        if not isinstance(symbol, sp.Symbol) and not (isinstance(symbol, str) and symbol in known):
            raise ModelError(
                f"symbols must be SymPy symbols, got {shown(symbol)}; to fix a value use subs first"
            )
        name = getattr(symbol, "name", symbol)
        if name == x.name:
            raise ModelError(
                "symbols must not include x, which is always the first argument of the function"
            )
        found.append(symbol if symbol in result.free_symbols else known.get(name, symbol))
    if len(set(found)) < len(found):
        raise ModelError(f"symbols lists a symbol twice: {found}")
    if missing := result.free_symbols - set(found):
        names = ", ".join(sorted(map(str, missing)))
        raise ModelError(
            f"symbols must include {names}; list every parameter, or give it a value with subs first"
        )
    return found
