"""A solution as a function of x and its parameters, broadcast over arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..foundation.arguments import shown
from ..foundation.errors import ModelError
from ..foundation.variables import x
from .arrays import Array, Shaped, aligned, like, real_array
from .result import Result
from .sweep import Sweep

#: The class in which the user holds a result.
Facade = TypeVar("Facade")


class Compiled(Generic[Facade]):
    """The function f(x, *parameters) that `Solution.lambdify` returns.

    It pickles, and is safe across threads.
    """

    def __init__(
        self, solution: Facade, symbols: Sequence[sp.Symbol], result_of: Callable[[Facade], Result]
    ) -> None:
        self.solution = solution
        self.symbols = tuple(symbols)
        self._result_of = result_of
        self._result = result_of(solution)
        self._sweep = Sweep(self._result, self.symbols)
        self._names = ["x", *(symbol.name for symbol in self.symbols)]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Compiled, (self.solution, self.symbols, self._result_of)

    def __repr__(self) -> str:
        arguments = ", ".join(["x", *map(str, self.symbols)])
        return f"<compiled {self._result.problem.letter}({arguments})>"

    def __call__(self, x: ArrayLike, *values: ArrayLike, **named: ArrayLike) -> Shaped:
        if not self.symbols and not values and not named:
            return self._result(x)
        arguments = aligned(self._names, [x, *self._in_order(values, named)])
        points, *parameters = map(real_array, self._names, arguments)
        return like(self._broadcast(points, parameters), *arguments)

    def _in_order(self, values: Sequence[object], named: Mapping[str, object]) -> list[object]:
        """Return one value for each parameter."""
        by_name = self._names[1 + len(values) :]
        missing = [name for name in by_name if name not in named]
        count = len(values) + len(named)
        if missing:
            fault = f"{', '.join(missing)} is missing"
        elif count != len(self.symbols):
            fault = f"got {count} parameters"
        else:
            return [*values, *(named[name] for name in by_name)]
        raise ModelError(f"the arguments are ({', '.join(self._names)}), but {fault}")

    def _broadcast(self, points: Array, parameters: Sequence[Array]) -> Array:
        """Return the values in the shape to which all arguments broadcast."""
        try:
            sets_shape = np.broadcast_shapes(*(parameter.shape for parameter in parameters))
            shape = np.broadcast_shapes(sets_shape, points.shape)
        except ValueError:
            pairs = zip(("x", *self.symbols), (points, *parameters), strict=True)
            shapes = ", ".join(f"{name}: {array.shape}" for name, array in pairs)
            raise ModelError(
                f"the arguments do not broadcast together; their shapes are {shapes}"
            ) from None
        if 0 in shape:
            return np.empty(shape)

        # The axes along which a parameter varies go first. Each parameter set then has one row of
        # points, and its roots are found once.
        sets_shape = (1,) * (len(shape) - len(sets_shape)) + sets_shape
        axes = sorted(range(len(shape)), key=lambda axis: sets_shape[axis] == 1)
        columns = [np.broadcast_to(each, sets_shape).transpose(axes) for each in parameters]
        sets = np.array([column.ravel() for column in columns]).T
        grid = np.broadcast_to(points, shape).transpose(axes)
        values = self._sweep.values(sets, grid.reshape(len(sets), -1))
        return values.reshape(grid.shape).transpose(np.argsort(axes))


def parameter_order(result: Result, symbols: Sequence[object]) -> list[sp.Symbol]:
    """Return the arguments of `lambdify` as the result's own symbols. None may be left out."""
    if len(symbols) == 1 and isinstance(symbols[0], list | tuple):
        symbols = symbols[0]
    found = [_own_symbol(symbol, result.free_symbols) for symbol in symbols]
    if len(set(found)) < len(found):
        raise ModelError(f"symbols lists a symbol twice: {found}")
    missing = result.free_symbols - set(found)
    if missing:
        names = ", ".join(sorted(map(str, missing)))
        raise ModelError(
            f"symbols must include {names}; list every parameter, or give it a value with subs "
            "first"
        )
    return found


def _own_symbol(given: object, own: frozenset[sp.Symbol]) -> sp.Symbol:
    """Return the parameter that a symbol or a name stands for; a foreign symbol is kept."""
    by_name = {symbol.name: symbol for symbol in own}
    symbol = by_name.get(given) if isinstance(given, str) else given
    if not isinstance(symbol, sp.Symbol):
        raise ModelError(
            f"symbols must be SymPy symbols, got {shown(given)}; to fix a value use subs first"
        )
    if symbol.name == x.name:
        raise ModelError(
            "symbols must not include x, which is always the first argument of the function"
        )
    return symbol if symbol in own else by_name.get(symbol.name, symbol)
