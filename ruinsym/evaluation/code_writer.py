"""An arithmetic that computes nothing, and writes each step down as a line of NumPy code."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Self

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..numerics.arithmetic import Arithmetic, Row
from .admissible import Shape

#: The eigenvalues of a larger companion matrix lose digits.
_MOST_ROOTS = 12
#: Sides that must differ do so by this share of their terms; any closer, and rounding decides.
_DISTINCT = 1e-7
#: So many digits single out a double.
_DOUBLE_DIGITS = 17

_NUMPY_NAMES = {
    sp.log: "log",
    sp.sin: "sin",
    sp.cos: "cos",
    sp.re: "real",
    sp.Abs: "abs",
    sp.Pow: "power",
    sp.Min: "minimum",
    sp.Max: "maximum",
}


def listed(entries: Iterable[object]) -> str:
    """Return entries with commas between them."""
    return ", ".join(map(str, entries))


def _operator(template: str) -> Callable[["Variable", object], "Variable"]:
    """Return a method that writes `template`, with itself for {0} and its argument for {1}."""
    return lambda self, other: assigned(template.format(self, other), self.lines)


class Variable:
    """A variable or a constant of the generated function. Arithmetic on it adds to the `lines`."""

    def __init__(self, code: str, lines: list[str]) -> None:
        self.code = code
        self.lines = lines

    def __repr__(self) -> str:
        return self.code

    def __neg__(self) -> "Variable":
        return assigned(f"-{self}", self.lines)

    __add__ = _operator("{0} + {1}")
    __radd__ = _operator("{1} + {0}")
    __sub__ = _operator("{0} - {1}")
    __rsub__ = _operator("{1} - {0}")
    __mul__ = _operator("{0} * {1}")
    __rmul__ = _operator("{1} * {0}")
    __truediv__ = _operator("{0} / {1}")
    __rtruediv__ = _operator("{1} / {0}")
    __pow__ = _operator("{0} ** {1}")
    __rpow__ = _operator("{1} ** {0}")


def assigned(code: str, lines: list[str]) -> Variable:
    """Add a line that gives the value of `code` to a new variable, and return that."""
    name = f"_{len(lines)}"
    lines.append(f"{name} = {code}")
    return Variable(name, lines)


class CodeWriter(Arithmetic):
    """The arithmetic whose numbers are the variables of one generated function."""

    def __init__(self, values: Mapping[sp.Basic, Variable], lines: list[str]) -> None:
        super().__init__(values)
        self.lines = lines

    @classmethod
    def of_arguments(cls, names: Mapping[sp.Symbol, str]) -> Self:
        """Return the writer of an empty function that takes symbols under these names."""
        lines: list[str] = []
        return cls({symbol: Variable(name, lines) for symbol, name in names.items()}, lines)

    def afresh(self, values: Mapping[sp.Basic, Variable]) -> Self:
        return type(self)({x: self.given[x], **values}, self.lines)

    def rational(self, p: int, q: int = 1) -> Variable:
        return self._constant(float(sp.Rational(p, q)))

    def exp(self, value: Variable) -> Variable:
        return assigned(f"np.exp({value})", self.lines)

    def real(self, value: Variable) -> Variable:
        return assigned(f"np.real({value})", self.lines)

    def other(self, expr: sp.Expr) -> Variable:
        if not expr.free_symbols:
            value = complex(expr.evalf(_DOUBLE_DIGITS))
            return self._constant(value if value.imag else value.real)
        if isinstance(expr, sp.Piecewise):
            tests = listed(self.test(condition) for _, condition in expr.args)
            values = listed(self(value) for value, _ in expr.args)
            return assigned(f"np.select([{tests}], [{values}])", self.lines)
        if expr.func not in _NUMPY_NAMES or len(expr.args) > 2:
            raise Unsupported(f"{expr.func} has no NumPy counterpart here; use lambdify")
        arguments = listed(map(self, expr.args))
        return assigned(f"np.{_NUMPY_NAMES[expr.func]}({arguments})", self.lines)

    def roots(self, coefficients: Sequence[Variable], polynomial: sp.Expr) -> list[Variable]:
        degree = len(coefficients) - 1
        if degree > _MOST_ROOTS:
            raise Unsupported(
                f"NumPy alone cannot find {degree} roots accurately; put numbers in with subs first"
            )
        return self._entries(f"_roots({listed(coefficients)})", degree)

    def solve(self, rows: Sequence[Row], size: int) -> list[Variable]:
        if len(rows) != size:
            raise Unsupported(
                "the phases have a repeated root with several eigenvectors; put numbers in with "
                "subs first"
            )
        entries = []
        for coefficients, right_side in rows:
            entries += [coefficients.get(column, 0.0) for column in range(size)]
            entries.append(right_side)
        return self._entries(f"_solve({size}, {listed(entries)})", size)

    def _constant(self, value: complex) -> Variable:
        return Variable(f"({value!r})", self.lines)

    def _entries(self, code: str, count: int) -> list[Variable]:
        array = assigned(code, self.lines)
        return [Variable(f"{array}[{index}]", self.lines) for index in range(count)]

    # Conditions

    def require(self, test: str, message: str) -> None:
        """Write the lines that raise a ValueError unless `test` holds everywhere."""
        self.lines.append(f"if not np.all({test}):")
        self.lines.append(f"    raise ValueError({message!r})")

    def test(self, condition: sp.Basic) -> str:
        """Return the code for where a condition holds."""
        if isinstance(condition, sp.Ne):
            terms = [self(term) for term in sp.Add.make_args(condition.lhs - condition.rhs)]
            total = " + ".join(map(str, terms))
            size = " + ".join(f"np.abs({term})" for term in terms)
            return f"(np.abs({total}) > {_DISTINCT} * ({size}))"
        if condition.is_Relational:
            left = self(condition.lhs)
            right = self(condition.rhs)
            return f"(np.real({left}) {condition.rel_op} np.real({right}))"
        if condition == sp.true:
            return "True"
        connective = " & " if isinstance(condition, sp.And) else " | "
        return f"({connective.join(map(self.test, condition.args))})"

    def shape_test(self, shape: Shape) -> str:
        """Return the code for where a law has no negative density."""
        tests = []
        if shape.weights is not None:
            each = [f"_is_nonnegative({self._terms(weight)})" for weight in shape.weights]
            tests.append(" & ".join(each))
        if shape.density is not None:
            terms = self._terms(shape.density)
            tests.append(f"_is_nonnegative({terms}) & _has_unit_mass({terms})")
        if not tests:
            raise Unsupported(
                f"NumPy alone cannot check the parameters of {shape.law}; use lambdify"
            )
        return " | ".join(f"({test})" for test in tests)

    def _terms(self, function: ExpPoly) -> str:
        return listed(
            f"({self(rate)}, {power}, {self(amplitude)})" for rate, power, amplitude in function
        )
