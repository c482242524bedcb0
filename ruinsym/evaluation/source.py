"""An elementary formula as Python source that needs NumPy alone.

The source defines the bare formula, a function that checks its arguments and calls that, and the
helpers of `standalone` that either needs.
"""

import inspect
import keyword
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import sympy as sp

from ..foundation.errors import ModelError, Unsupported
from ..foundation.printing import text
from ..foundation.variables import t, x
from ..laws.mixture import Mixture
from ..numerics.arithmetic import NeedsMoreDigits
from ..solvers.forms import ClosedForm, Form, Kind, Outside
from . import standalone
from .admissible import Admissible, admissible
from .code_writer import CodeWriter, listed
from .result import Result

_HELPERS = (
    standalone._check_labels,
    standalone._is_nonnegative,
    standalone._has_unit_mass,
    standalone._is_steady,
    standalone._roots,
    standalone._solve,
)
#: The names that the generated code uses itself, beside those with a leading underscore.
_RESERVED = ("np", "x", "ValueError", "float", "hasattr", "all", "zip", "min", "enumerate")
_SINGULAR = "the formula is singular, or overflows, at these values"

#: The name of each argument of the generated function, x first.
_Arguments: TypeAlias = Mapping[sp.Symbol, str]


def source_of(result: Result, name: object) -> str:
    """Return the source of a function `name` of x and the parameters."""
    if not isinstance(name, str) or not _is_free(name):
        raise ModelError(f"name must be a Python identifier, got {name!r}")
    _require_elementary(result.form, "this one")
    arguments = _argument_names(result.free_symbols)
    try:
        formula = _formula_source(result, arguments, name)
    except NeedsMoreDigits:
        raise Unsupported(
            "NumPy source needs roots of a polynomial, and these solve a transcendental equation; "
            "give the symbols values, or use lambdify"
        ) from None
    checked = _checked_source(result, arguments, name)
    functions = f"{formula}\n\n{checked}"
    called = [helper for helper in _HELPERS if f"{helper.__name__}(" in functions]
    return "\n\n".join(["import numpy as np\n", *map(inspect.getsource, called), functions])


def _require_elementary(form: Form, what: str) -> None:
    if not isinstance(form, ClosedForm) or form.kind is not Kind.ELEMENTARY:
        raise Unsupported(
            f"only an elementary formula has NumPy source, and {what} is "
            f"{form.kind.name.lower()}; use lambdify"
        )


def _is_free(name: str) -> bool:
    """Whether the generated code can give this name to something of the user's."""
    if not (name.isascii() and name.isidentifier()):
        return False
    return not (keyword.iskeyword(name) or name.startswith("_") or name in _RESERVED)


def _argument_names(symbols: Iterable[sp.Symbol]) -> _Arguments:
    """Name the arguments in alphabetical order. A name that Python cannot take gets a plain one."""
    names = {x: "x"}
    for symbol in sorted(symbols, key=str):
        name = symbol.name
        if keyword.iskeyword(name):
            name += "_"
        elif not _is_free(name):
            name = "p"
        while name in names.values():
            name += "_"
        names[symbol] = name
    return names


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _function(name: str, arguments: _Arguments, body: Iterable[str]) -> str:
    lines = [f"def {name}({listed(arguments.values())}):", *_indented(body)]
    return "\n".join(lines) + "\n"


def _formula_source(result: Result, arguments: _Arguments, name: str) -> str:
    writer = CodeWriter.of_arguments(arguments)
    cases = result.cases.each
    values = [_layered_value(result, case.form, writer) for case in cases]
    if len(cases) == 1:
        value = values[0]
    else:
        tests = [writer.test(sp.And(*case.tests)) for case in cases]
        value = f"np.select([{listed(tests)}], [{listed(values)}])"
    return _function(f"_{name}_formula", arguments, [*writer.lines, f"return np.real({value})"])


def _layered_value(result: Result, form: Form, writer: CodeWriter) -> str:
    """Return the code that picks each point's piece."""
    _require_elementary(form, "one case")
    pieces = result.pieces_of(form)
    values = []
    for index, piece in enumerate(pieces):
        kernel = None if result.free_symbols else result.evaluator.branches[index].kernel
        if isinstance(piece, Outside):
            values.append("np.nan")
        elif kernel is None:
            values.append(str(piece.function(writer)(writer(x))))
        else:
            values.append(kernel.source())
    ruined, *layers = values
    # The first test that holds decides, so the top layer goes first.
    tests = [
        f"x {'>' if piece.is_open else '>='} np.real({writer(piece.lower)})"
        for piece in reversed(pieces[1:])
        if piece.lower is not -sp.oo
    ]
    if len(tests) < len(layers):
        ruined = layers.pop(0)
    if not layers:
        return ruined
    return f"np.select([{listed(tests)}], [{listed(reversed(layers))}], {ruined})"


def _checked_source(result: Result, arguments: _Arguments, name: str) -> str:
    """Return the function that refuses what the builders would, or the formula does not cover."""
    writer = CodeWriter.of_arguments(arguments)
    formula = f"_{name}_formula"
    names = listed(arguments.values())
    needs = admissible(result.problem, sorted(result.free_symbols, key=str), with_zero=True)

    for argument in arguments.values():
        writer.require(f"np.isfinite({argument})", f"{argument} must be finite")
    for relation in needs.relations:
        writer.require(writer.test(relation), f"the parameters must satisfy {text(relation)}")
    for shape in needs.shapes:
        message = f"the parameters must make {shape.law} a law, with no negative density"
        writer.require(writer.shape_test(shape), message)
    for condition in result.conditions:
        writer.require(writer.test(condition), f"the formula assumes {text(condition)}")

    below = result.pieces[0]
    if isinstance(below, Outside):
        ends = (result.problem.level, result.problem.top)
        for relation, end in zip((sp.Ge, sp.Le), ends, strict=True):
            if not end.is_infinite:
                writer.require(writer.test(relation(x, end, evaluate=False)), below.reason)
    writer.lines.append(f"_value = {formula}({names})")
    writer.require("np.isfinite(_value)", _SINGULAR)
    inside = " & ".join(f"({writer(margin)} != 0)" for margin in _closed_margins(needs))
    if inside:
        is_steady = f"_is_steady({formula}, _value, {names})"
        writer.require(f"np.all({inside}) or {inside} | {is_steady}", _SINGULAR)
    # A parameter that has cancelled out of the formula still gives the result its shape.
    writer.lines.append(f"return np.broadcast_arrays(_value, {names})[0].copy()[()]")

    body = []
    if len(arguments) > 1:
        body.append(f"_check_labels({names})")
    body += [f"{each} = np.asarray({each}, dtype=float)" for each in arguments.values()]
    body.append(
        "with np.errstate(all='ignore'):  # each layer's formula is also evaluated outside it"
    )
    return _function(name, arguments, [*body, *_indented(writer.lines)])


def _closed_margins(needs: Admissible) -> list[sp.Expr]:
    """Return what is zero at an allowed end of a parameter's range, where 0 / 0 may arise."""
    margins = [relation.lhs for relation in needs.relations if isinstance(relation, sp.Ge)]
    for shape in needs.shapes:
        if isinstance(shape.law, Mixture):
            margins += [weight for weight in shape.law.weights if not weight.has(t)]
    return [margin for margin in dict.fromkeys(margins) if margin.free_symbols]
