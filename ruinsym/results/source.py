"""An elementary formula as Python source that needs NumPy alone."""

import keyword
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import sympy as sp

from ..calculus.arithmetic import Arithmetic, Row
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import x
from .form import ClosedForm

if TYPE_CHECKING:
    from .solution import Solution

_MOST_ROOTS = 12  # eigenvalues of a companion matrix lose digits beyond this
_FUNCTIONS = {
    sp.log: "log",
    sp.sin: "sin",
    sp.cos: "cos",
    sp.re: "real",
    sp.Abs: "abs",
    sp.Pow: "power",
    sp.Min: "minimum",
    sp.Max: "maximum",
}
_HELPERS = {
    "_roots": """def _roots(*terms):
    terms = np.stack(np.broadcast_arrays(*terms), axis=-1)
    degree = terms.shape[-1] - 1
    companion = np.zeros(terms.shape[:-1] + (degree, degree)) + np.eye(degree, k=-1)
    companion[..., -1] = -np.real(terms[..., :-1] / terms[..., -1:])
    return np.moveaxis(np.sort(np.linalg.eigvals(companion), axis=-1), -1, 0)
""",
    "_solve": """def _solve(size, *entries):
    table = np.stack(np.broadcast_arrays(*entries), axis=-1)
    table = table.reshape(table.shape[:-1] + (size, size + 1))
    return np.moveaxis(np.linalg.solve(table[..., :-1], table[..., -1:])[..., 0], -1, 0)
""",
}


class _Name:
    """A variable of the generated function; arithmetic on it writes a line."""

    def __init__(self, text: str, lines: list[str]) -> None:
        self.text, self.lines = text, lines

    def __repr__(self) -> str:
        return self.text

    def made(self, code: str) -> "_Name":
        self.lines.append(f"_{len(self.lines)} = {code}")
        return _Name(f"_{len(self.lines) - 1}", self.lines)

    def __neg__(self) -> "_Name":
        return self.made(f"-{self}")


for _method, _sign in {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "**"}.items():
    setattr(_Name, f"__{_method}__", lambda a, b, sign=_sign: a.made(f"{a} {sign} {b}"))
    setattr(_Name, f"__r{_method}__", lambda a, b, sign=_sign: a.made(f"{b} {sign} {a}"))


class _Writer(Arithmetic):
    """The arithmetic whose numbers are variables of the generated function."""

    @property
    def _any(self) -> _Name:
        return next(iter(self.given.values()))

    def afresh(self, values: Any) -> "_Writer":
        return _Writer({x: self._any} | dict(values))

    def rational(self, p: int, q: int = 1) -> _Name:
        return _Name(f"({float(sp.Rational(p, q))!r})", self._any.lines)

    def exp(self, value: _Name) -> _Name:
        return value.made(f"np.exp({value})")

    def real(self, value: _Name) -> _Name:
        return value.made(f"np.real({value})")

    def other(self, expr: sp.Expr) -> _Name:
        if not expr.free_symbols:
            value = complex(expr.evalf(17))
            return _Name(f"({value if value.imag else value.real!r})", self._any.lines)
        if isinstance(expr, sp.Piecewise):
            tests = (self.test(condition) for _, condition in expr.args)
            return self._any.made(f"np.select([{', '.join(tests)}], {[self(value) for value, _ in expr.args]})")
        if expr.func not in _FUNCTIONS or len(expr.args) > 2:
            raise Unsupported(f"{expr.func} has no NumPy counterpart here; use lambdify")
        return self._any.made(f"np.{_FUNCTIONS[expr.func]}({', '.join(str(self(a)) for a in expr.args)})")

    def test(self, condition: sp.Basic) -> str:
        if condition.is_Relational:
            return f"(np.real({self(condition.lhs)}) {condition.rel_op} np.real({self(condition.rhs)}))"
        return (
            "True"
            if condition == sp.true
            else "(" + (" & " if isinstance(condition, sp.And) else " | ").join(map(self.test, condition.args)) + ")"
        )

    def roots(self, coefficients: Sequence[Any], polynomial: sp.Expr) -> Sequence[Any]:
        if len(coefficients) - 1 > _MOST_ROOTS:
            raise Unsupported(
                f"NumPy alone cannot find {len(coefficients) - 1} roots accurately; put numbers in with subs first"
            )
        found = self._any.made(f"_roots({', '.join(map(str, coefficients))})")
        return [_Name(f"{found}[{i}]", found.lines) for i in range(len(coefficients) - 1)]

    def solve(self, rows: Sequence[Row], size: int) -> Sequence[Any]:
        if len(rows) != size:
            raise Unsupported(
                "the phases have a repeated root with several eigenvectors; put numbers in with subs first"
            )
        found = self._any.made(
            f"_solve({size}, "
            + ", ".join(str(e) for row, b in rows for e in (*(row.get(j, 0.0) for j in range(size)), b))
            + ")"
        )
        return [_Name(f"{found}[{j}]", found.lines) for j in range(size)]


def _is_free(name: str) -> bool:
    return (
        name.isascii()
        and name.isidentifier()
        and not keyword.iskeyword(name)
        and not name.startswith("_")
        and name not in ("np", "x", "ValueError")
    )


def source_of(solution: "Solution", name: str) -> str:
    """Return the source. A symbol whose name is no Python identifier gets a plain one."""
    if not isinstance(name, str) or not _is_free(name):
        raise ModelError(f"name must be a Python identifier, got {name!r}")
    if solution.kind != "elementary" or not isinstance(solution._form, ClosedForm):
        raise Unsupported(f"only an elementary formula has NumPy source, and this one is {solution.kind}; use lambdify")
    lines: list[str] = []
    names = {x: "x"}
    for symbol in sorted(solution.free_symbols, key=str):
        plain = symbol.name if _is_free(symbol.name) else symbol.name + "_" if keyword.iskeyword(symbol.name) else "p"
        while plain in names.values():
            plain += "_"
        names[symbol] = plain
    writer = _Writer({symbol: _Name(text, lines) for symbol, text in names.items()})
    for condition in solution.conditions:
        test = writer.test(condition)
        lines += [f"if not np.all({test}):", f"    raise ValueError({'the formula assumes ' + str(condition)!r})"]
    branches = []
    for k, piece in enumerate(solution._pieces):
        kernel = None if solution.free_symbols else solution._evaluator.parts[k].kernel  # type: ignore[attr-defined]
        branches.append(
            (
                f"x >= {writer(piece.lower)}" if k else "",
                kernel.source() if kernel else piece.function(writer)(writer(x)),
            )
        )
    tests, values = zip(*reversed(branches[1:]), strict=True)
    lines.append(
        f"return np.real(np.select([{', '.join(tests)}], [{', '.join(map(str, values))}], {branches[0][1]}))[()]"
    )
    arguments = ", ".join(names.values())
    head = [f"def {name}({arguments}):", *(f"    {text} = np.asarray({text}, dtype=float)" for text in names.values())]
    body = [
        "    with np.errstate(all='ignore'):  # each layer's formula is also evaluated outside it",
        *(f"        {line}" for line in lines),
    ]
    helpers = [code for helper, code in _HELPERS.items() if any(f"= {helper}(" in line for line in lines)]
    return "\n\n".join(["import numpy as np\n", *helpers, "\n".join([*head, *body]) + "\n"])
