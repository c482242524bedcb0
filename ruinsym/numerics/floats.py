"""Plain NumPy evaluation of coefficients, costs, densities and transforms."""

from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.named import Tabulated
from ..calculus.special import GammaDensity, GammaP, GammaQ, Power
from ..foundation.errors import ModelError
from .arithmetic import Arithmetic
from .balls import certified

ELEMENTARY: dict[Any, Callable[..., Any]] = {
    sp.log: np.log, sp.sin: np.sin, sp.cos: np.cos, sp.tan: np.tan, sp.sinh: np.sinh, sp.cosh: np.cosh,
    sp.tanh: np.tanh, sp.atan: np.arctan, sp.asin: np.arcsin, sp.acos: np.arccos, sp.asinh: np.arcsinh,
    sp.Abs: np.abs, sp.sign: np.sign, sp.re: np.real, sp.im: np.imag, sp.floor: np.floor, sp.ceiling: np.ceil,
    sp.Heaviside: np.heaviside, sp.Mod: np.mod, sp.Pow: np.power, Power: lambda nu, z: z**nu,
    sp.sinc: lambda angle: np.sinc(angle / np.pi), sp.frac: lambda value: np.mod(value, 1),
    sp.Min: lambda *values: reduce(np.minimum, values), sp.Max: lambda *values: reduce(np.maximum, values),
}  # fmt: skip
RELATIONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
}
RELATIONS["!="] = np.not_equal


@cache
def _special() -> dict[Any, Callable[..., Any]]:
    from scipy import special

    return {
        sp.erf: special.erf, sp.erfc: special.erfc, sp.gamma: special.gamma, sp.besselk: special.kv,
        sp.besselj: special.jv, sp.bessely: special.yv, sp.besseli: special.iv,
        GammaQ: special.gammaincc, GammaP: special.gammainc,
        GammaDensity: lambda a, z: np.exp(special.xlogy(a - 1, z) - z - special.gammaln(a)),
        sp.expint: lambda n, z: special.exp1(z) if np.all(n == 1) else None,
    }  # fmt: skip


class Floats(Arithmetic):
    """Arithmetic on arrays of doubles. Constants, and functions that SciPy lacks, come from certified evaluation."""

    def _evaluate(self, expr: sp.Expr) -> Any:
        if expr.is_Rational or expr.is_infinite:
            return np.float64(expr)
        if not expr.free_symbols:
            return as_double(expr)
        if hasattr(expr, "definition"):
            return self._pointwise(expr)
        return super()._evaluate(expr)

    def rational(self, p: int, q: int = 1) -> Any:
        return np.float64(sp.Rational(p, q))

    def exp(self, value: Any) -> Any:
        return np.exp(value)

    def real(self, value: Any) -> Any:
        return np.real(value)

    def other(self, expr: sp.Expr) -> Any:
        if isinstance(expr, sp.Piecewise):
            values, conditions = zip(*expr.args, strict=True)
            return np.select(
                [self._truth(c) for c in conditions], [self(v) for v in values], np.nan
            )
        if isinstance(expr, Tabulated):
            return expr.on_arrays(self(expr.args[1]))
        function = ELEMENTARY.get(expr.func) or _special().get(expr.func)
        result = function(*map(self, expr.args)) if function else None
        return self._pointwise(expr) if result is None else result

    def _truth(self, condition: sp.Basic) -> Any:
        if isinstance(condition, sp.logic.boolalg.BooleanAtom):
            return np.bool_(bool(condition))
        if condition.is_Relational:
            return RELATIONS[condition.rel_op](self(condition.lhs), self(condition.rhs))
        if isinstance(condition, sp.And | sp.Or):
            return reduce(
                np.logical_and if isinstance(condition, sp.And) else np.logical_or,
                map(self._truth, condition.args),
            )
        return self._truth(condition.to_nnf())

    def _pointwise(self, expr: sp.Expr) -> np.ndarray:
        if missing := expr.free_symbols - self.given.keys():
            raise ModelError(
                f"{', '.join(sorted(map(str, missing)))} has no value; give it one with subs"
            )
        symbols = list(expr.free_symbols)
        arrays = np.broadcast_arrays(*(self.given[symbol] for symbol in symbols))
        points = zip(*(array.ravel().tolist() for array in arrays), strict=True)
        values = [
            as_double(expr, dict(zip(symbols, map(exactly, point), strict=True)))
            for point in points
        ]
        return np.array(values).reshape(arrays[0].shape)


def exactly(value: complex) -> sp.Expr:
    """Return the exact binary value of a double."""
    return sp.Rational(value.real) + (sp.I * sp.Rational(value.imag) if value.imag else 0)


def as_double(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> Any:
    """Return the double nearest to a number; complex only if the number is."""
    if expr.is_Rational or expr.is_infinite:
        return np.float64(expr)
    ball = certified(expr, 53, values)
    return np.float64(ball.real) if ball.imag.contains(0) else np.complex128(complex(ball))


def evaluated(expr: sp.Expr, values: Mapping[sp.Symbol, Any]) -> np.ndarray:
    """Return an expression's values in the broadcast shape of the arrays; overflow and branches not taken are quiet.

    >>> evaluated(sp.Piecewise((1 / x, x > 0), (7, True)), {x: np.array([0.0, 2.0])})
    array([7. , 0.5])
    """
    arrays = {symbol: np.asarray(array) for symbol, array in values.items()}
    with np.errstate(all="ignore"):
        result = np.asarray(Floats(arrays)(expr))
    if np.iscomplexobj(result) and not any(map(np.iscomplexobj, arrays.values())):
        result = result.real
    shape = np.broadcast_shapes(result.shape, *(array.shape for array in arrays.values()))
    return result if result.shape == shape else np.broadcast_to(result, shape).copy()
