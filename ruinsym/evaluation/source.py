"""An elementary formula as Python source that needs NumPy alone."""

import inspect
import keyword
from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.errors import ModelError, Unsupported
from ..foundation.printing import text
from ..foundation.variables import t, x
from ..numerics.arithmetic import Arithmetic, Row
from ..solvers.forms import ClosedForm, Form, Piece
from . import standalone
from .admissible import Shape, admissible
from .result import Result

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
_HELPERS = (
    standalone._check_labels,
    standalone._is_nonnegative,
    standalone._has_unit_mass,
    standalone._is_steady,
    standalone._roots,
    standalone._solve,
)
#: Two sides that must differ do so by this share of their terms; any closer, and rounding decides the result.
_DISTINCT = 1e-7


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
            return self._any.made(
                f"np.select([{', '.join(tests)}], {[self(value) for value, _ in expr.args]})"
            )
        if expr.func not in _FUNCTIONS or len(expr.args) > 2:
            raise Unsupported(f"{expr.func} has no NumPy counterpart here; use lambdify")
        return self._any.made(
            f"np.{_FUNCTIONS[expr.func]}({', '.join(str(self(a)) for a in expr.args)})"
        )

    def test(self, condition: sp.Basic) -> str:
        if isinstance(condition, sp.Ne):
            terms = [self(term) for term in sp.Add.make_args(condition.lhs - condition.rhs)]
            size = " + ".join(f"np.abs({term})" for term in terms)
            return f"(np.abs({' + '.join(map(str, terms))}) > {_DISTINCT} * ({size}))"
        if condition.is_Relational:
            return f"(np.real({self(condition.lhs)}) {condition.rel_op} np.real({self(condition.rhs)}))"
        return (
            "True"
            if condition == sp.true
            else "("
            + (" & " if isinstance(condition, sp.And) else " | ").join(
                map(self.test, condition.args)
            )
            + ")"
        )

    def require(self, test: str, message: str) -> None:
        self._any.lines.extend([f"if not np.all({test}):", f"    raise ValueError({message!r})"])

    def has_shape(self, shape: Shape) -> str:
        def terms(function: ExpPoly) -> str:
            return ", ".join(f"({self(rate)}, {power}, {self(a)})" for rate, power, a in function)

        tests = []
        if shape.weights is not None:
            tests.append(
                " & ".join(f"_is_nonnegative({terms(weight)})" for weight in shape.weights)
            )
        if shape.density is not None:
            tests.append(
                f"_is_nonnegative({terms(shape.density)}) & _has_unit_mass({terms(shape.density)})"
            )
        if not tests:
            raise Unsupported(
                f"NumPy alone cannot check the parameters of {shape.law}; use lambdify"
            )
        return " | ".join(f"({test})" for test in tests)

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
            + ", ".join(
                str(e) for row, b in rows for e in (*(row.get(j, 0.0) for j in range(size)), b)
            )
            + ")"
        )
        return [_Name(f"{found}[{j}]", found.lines) for j in range(size)]


def _is_free(name: str) -> bool:
    return (
        name.isascii()
        and name.isidentifier()
        and not keyword.iskeyword(name)
        and not name.startswith("_")
        and name
        not in ("np", "x", "ValueError", "float", "hasattr", "all", "zip", "min", "enumerate")
    )


def source_of(result: Result, name: str) -> str:
    """Return the source. A symbol whose name is no Python identifier gets a plain one."""
    if not isinstance(name, str) or not _is_free(name):
        raise ModelError(f"name must be a Python identifier, got {name!r}")
    if result.form.kind != "elementary" or not isinstance(result.form, ClosedForm):
        raise Unsupported(
            f"only an elementary formula has NumPy source, and this one is {result.form.kind}; use lambdify"
        )
    names = {x: "x"}
    for symbol in sorted(result.free_symbols, key=str):
        plain = (
            symbol.name
            if _is_free(symbol.name)
            else symbol.name + "_"
            if keyword.iskeyword(symbol.name)
            else "p"
        )
        while plain in names.values():
            plain += "_"
        names[symbol] = plain
    functions = _formula_source(result, names, name) + "\n\n" + _checked_source(result, names, name)
    helpers = [
        inspect.getsource(helper) for helper in _HELPERS if f"{helper.__name__}(" in functions
    ]
    return "\n\n".join(["import numpy as np\n", *helpers, functions])


def _writer_for(names: dict[sp.Symbol, str], lines: list[str]) -> _Writer:
    return _Writer({symbol: _Name(argument, lines) for symbol, argument in names.items()})


def _formula_source(result: Result, names: dict[sp.Symbol, str], name: str) -> str:
    lines: list[str] = []
    writer, cases = _writer_for(names, lines), result.cases.each
    values = [_layered(result, case.form, writer) for case in cases]
    if len(cases) > 1:
        tests = [writer.test(sp.And(*case.tests)) for case in cases]
        values = [f"np.select([{', '.join(tests)}], [{', '.join(values)}])"]
    lines.append(f"return np.real({values[0]})")
    return (
        "\n".join(
            [
                f"def _{name}_formula({', '.join(names.values())}):",
                *(f"    {line}" for line in lines),
            ]
        )
        + "\n"
    )


def _checked_source(result: Result, names: dict[sp.Symbol, str], name: str) -> str:
    """Return the function that refuses what the builders would, and then what the formula does not cover."""
    lines: list[str] = []
    writer, arguments = _writer_for(names, lines), ", ".join(names.values())
    for argument in names.values():
        writer.require(f"np.isfinite({argument})", f"{argument} must be finite")
    needs = admissible(result.problem, sorted(result.free_symbols, key=str), with_zero=True)
    for relation in needs.relations:
        writer.require(writer.test(relation), f"the parameters must satisfy {text(relation)}")
    for shape in needs.shapes:
        writer.require(
            writer.has_shape(shape),
            f"the parameters must make {shape.law} a law, with no negative density",
        )
    for condition in result.conditions:
        writer.require(writer.test(condition), f"the formula assumes {text(condition)}")
    lines.append(f"_value = _{name}_formula({arguments})")
    singular = "the formula is singular, or overflows, at these values"
    writer.require("np.isfinite(_value)", singular)
    ends = [relation.lhs for relation in needs.relations if isinstance(relation, sp.Ge)]
    ends += [
        weight
        for shape in needs.shapes
        for weight in getattr(shape.law, "weights", ())
        if not weight.has(t)
    ]
    if inside := " & ".join(
        f"({writer(end)} != 0)" for end in dict.fromkeys(ends) if end.free_symbols
    ):
        writer.require(
            f"np.all({inside}) or {inside} | _is_steady(_{name}_formula, _value, {arguments})",
            singular,
        )
    # A parameter that has cancelled out of the formula still gives the result its shape.
    lines.append(f"return np.broadcast_arrays(_value, {arguments})[0].copy()[()]")
    head = [
        f"def {name}({arguments}):",
        *[f"    _check_labels({arguments})"] * (len(names) > 1),
        *(f"    {argument} = np.asarray({argument}, dtype=float)" for argument in names.values()),
        "    with np.errstate(all='ignore'):  # each layer's formula is also evaluated outside it",
    ]
    return "\n".join([*head, *(f"        {line}" for line in lines)]) + "\n"


def _layered(result: Result, form: Form, writer: _Writer) -> str:
    """Return the code that picks each point's formula."""
    if not isinstance(form, ClosedForm) or form.kind != "elementary":
        raise Unsupported(
            f"only an elementary formula has NumPy source, and one case is {form.kind}; use lambdify"
        )
    pieces = [Piece(-sp.oo, result.problem.when_ruined), *form.pieces]
    values = []
    for k, piece in enumerate(pieces):
        kernel = None if result.free_symbols else result.evaluator.branches[k].kernel  # type: ignore[attr-defined]
        values.append(kernel.source() if kernel else str(piece.function(writer)(writer(x))))
    tests = [f"x >= np.real({writer(piece.lower)})" for piece in reversed(form.pieces)]
    return f"np.select([{', '.join(tests)}], [{', '.join(values[:0:-1])}], {values[0]})"
