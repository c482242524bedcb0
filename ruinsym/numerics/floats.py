"""Plain NumPy evaluation of coefficients, costs, densities and transforms."""

from collections.abc import Callable, Mapping
from functools import cache, reduce

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.logic.boolalg import BooleanAtom

from ..foundation.defined import is_defined_elsewhere
from ..foundation.errors import ModelError
from .arithmetic import Arithmetic, Number
from .balls import certified
from .functions import BallFunction, TableFunction, in_doubles

#: The bits in the mantissa of a double.
_DOUBLE_BITS = 53
#: The relative error of one rounding.
EPS = 2.0**-_DOUBLE_BITS

ELEMENTARY: dict[type, Callable[..., np.ndarray]] = {
    sp.log: np.log,
    sp.Pow: np.power,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.tan: np.tan,
    sp.sinc: lambda angle: np.sinc(angle / np.pi),
    sp.asin: np.arcsin,
    sp.acos: np.arccos,
    sp.atan: np.arctan,
    sp.sinh: np.sinh,
    sp.cosh: np.cosh,
    sp.tanh: np.tanh,
    sp.asinh: np.arcsinh,
    sp.re: np.real,
    sp.im: np.imag,
    sp.Abs: np.abs,
    sp.sign: np.sign,
    sp.Heaviside: np.heaviside,
    sp.floor: np.floor,
    sp.ceiling: np.ceil,
    sp.Mod: np.mod,
    sp.frac: lambda value: np.mod(value, 1),
    sp.Min: lambda *values: reduce(np.minimum, values),
    sp.Max: lambda *values: reduce(np.maximum, values),
}
RELATIONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


@cache
def scipy_functions() -> dict[type, Callable[..., np.ndarray]]:
    """Return SciPy's counterparts of SymPy's special functions."""
    from scipy import special

    return {
        sp.erf: special.erf,
        sp.erfc: special.erfc,
        sp.airyai: lambda z: special.airy(z)[0],
        sp.airyaiprime: lambda z: special.airy(z)[1],
        sp.airybi: lambda z: special.airy(z)[2],
        sp.airybiprime: lambda z: special.airy(z)[3],
        sp.gamma: special.gamma,
        sp.besseli: special.iv,
        sp.besselj: special.jv,
        sp.besselk: special.kv,
        sp.bessely: special.yv,
    }


class Floats(Arithmetic):
    """Arithmetic on arrays of doubles. Constants, and what SciPy lacks, come from balls."""

    def _evaluate(self, expr: sp.Expr) -> Number:
        if expr.is_Rational or expr.is_infinite or not expr.free_symbols:
            return as_double(expr)
        if is_defined_elsewhere(expr):
            return self._pointwise(expr)
        return super()._evaluate(expr)

    def rational(self, p: int, q: int = 1) -> np.float64:
        return np.float64(sp.Rational(p, q))

    def exp(self, value: np.ndarray) -> np.ndarray:
        return np.exp(value)

    def real(self, value: np.ndarray) -> np.ndarray:
        return np.real(value)

    def other(self, expr: sp.Expr) -> np.ndarray:
        if isinstance(expr, sp.Piecewise):
            conditions = [self._truth(condition) for _, condition in expr.args]
            branches = [self(formula) for formula, _ in expr.args]
            return np.select(conditions, branches, np.nan)
        values = self._on_whole_arrays(expr)
        if values is None:
            return self._pointwise(expr)
        return values

    def _on_whole_arrays(self, call: sp.Expr) -> np.ndarray | None:
        """Return the values of a function, or None if neither NumPy nor SciPy has it."""
        if isinstance(call, TableFunction):
            return call.on_arrays(self(call.point))
        if isinstance(call, BallFunction):
            return in_doubles(call, self)
        if isinstance(call, sp.expint):
            return self._exponential_integral(call)
        function = ELEMENTARY.get(call.func) or scipy_functions().get(call.func)
        if function is None:
            return None
        return function(*map(self, call.args))

    def _exponential_integral(self, call: sp.expint) -> np.ndarray | None:
        """SciPy takes a complex argument for the first order only."""
        from scipy.special import exp1

        order, argument = map(self, call.args)
        if np.all(order == 1):
            return exp1(argument)
        return None

    def _truth(self, condition: sp.Basic) -> np.ndarray | np.bool_:
        if isinstance(condition, BooleanAtom):
            return np.bool_(bool(condition))
        if condition.is_Relational:
            return RELATIONS[condition.rel_op](self(condition.lhs), self(condition.rhs))
        if isinstance(condition, sp.And):
            return reduce(np.logical_and, map(self._truth, condition.args))
        if isinstance(condition, sp.Or):
            return reduce(np.logical_or, map(self._truth, condition.args))
        return self._truth(condition.to_nnf())

    def _pointwise(self, expr: sp.Expr) -> np.ndarray:
        """Evaluate in balls, one point at a time."""
        symbols = list(expr.free_symbols)
        missing = sorted(str(symbol) for symbol in symbols if symbol not in self.given)
        if missing:
            raise ModelError(f"{', '.join(missing)} has no value; give it one with subs")
        arrays = np.broadcast_arrays(*(self.given[symbol] for symbol in symbols))
        columns = [array.ravel().tolist() for array in arrays]
        values = []
        for point in zip(*columns, strict=True):
            exact = dict(zip(symbols, map(exactly, point), strict=True))
            values.append(as_double(expr, exact))
        return np.array(values).reshape(arrays[0].shape)


def exactly(value: complex) -> sp.Expr:
    """Return the exact binary value of a double."""
    real = sp.Rational(value.real)
    if not value.imag:
        return real
    return real + sp.I * sp.Rational(value.imag)


def as_double(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> Number:
    """Return the double nearest to a number, as `Floats` has it: complex only if the number is."""
    if expr.is_Rational or expr.is_infinite:
        return np.float64(expr)
    ball = certified(expr, _DOUBLE_BITS, values)
    if ball.imag.contains(0):
        return np.float64(ball.real)
    return np.complex128(complex(ball))


def evaluated(expr: sp.Expr, values: Mapping[sp.Symbol, ArrayLike]) -> np.ndarray:
    """Return an expression's values in the broadcast shape of the arrays.

    Overflow, and whatever happens in a branch that is not taken, pass quietly.

    >>> evaluated(sp.Piecewise((1 / x, x > 0), (7, True)), {x: np.array([0.0, 2.0])})
    array([7. , 0.5])
    """
    arrays = {symbol: np.asarray(array) for symbol, array in values.items()}
    with np.errstate(all="ignore"):
        result = np.asarray(Floats(arrays)(expr))
    if np.iscomplexobj(result) and not any(map(np.iscomplexobj, arrays.values())):
        result = result.real
    shape = np.broadcast_shapes(result.shape, *(array.shape for array in arrays.values()))
    if result.shape == shape:
        return result
    return np.broadcast_to(result, shape).copy()
