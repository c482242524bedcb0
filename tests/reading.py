"""Read a printed solution as a person would.

That is with its ranges, cases, definitions and conditions, and nothing else.
"""

import re
from functools import cache

import numpy as np
import sympy as sp
from sympy.parsing.sympy_parser import parse_expr

_FUNCTIONS = {
    "exp": sp.exp,
    "log": sp.log,
    "sqrt": sp.sqrt,
    "sin": sp.sin,
    "cos": sp.cos,
    "Integral": sp.Integral,
    "Abs": sp.Abs,
    "re": sp.re,
    "gamma": sp.gamma,
    "GammaQ": lambda shape, point: sp.uppergamma(shape, point) / sp.gamma(shape),
}


@cache
def parsed(source):
    """Return printed text as an expression in plain symbols and undefined functions."""
    source = re.sub(r"\blambda\b", "lambda_", source)
    source = re.sub(r"_\{(\d+),(\d+)\}", r"_\1_\2", source)
    names = {name: sp.Symbol(name) for name in re.findall(r"[A-Za-z]\w*", source) if name != "True"}
    for name in re.findall(r"([A-Za-z]\w*)\(", source):
        names[name] = _FUNCTIONS.get(name) or sp.Function(name)
    constants = {"oo": sp.oo, "pi": sp.pi, "E": sp.E}
    return parse_expr(source, names | constants)


def holds(chain, known):
    parts = re.split(r" (<=|>=|!=|<|>) ", chain.strip())
    sides = [complex(parsed(side).xreplace(known).evalf(30)).real for side in parts[::2]]
    return all(
        sp.Rel(a, b, sign) for a, b, sign in zip(sides, sides[1:], parts[1::2], strict=False)
    )


def _definitions(lines):
    """Return (unknowns, equations, kind) for each definition after "where"."""
    found = []
    for line in lines:
        line = line.removeprefix("where").strip()
        if words := re.fullmatch(r"(.*?) (solve|(?:is|are) the .*roots?.* of)", line):
            names = words[1].split(", ")
            if "…" in names:
                stem, first = re.fullmatch(r"(\D+)(\d+)", names[0]).groups()
                names = [
                    f"{stem}{k}" for k in range(int(first), int(names[-1].removeprefix(stem)) + 1)
                ]
            kind = (
                "system" if words[2] == "solve" else "nonzero" if "nonzero" in words[2] else "roots"
            )
            found.append((list(map(parsed, names)), [], kind))
        elif line.startswith("in order of rising real part: "):
            found[-1][0][:] = list(map(parsed, line.partition(": ")[2].split(", ")))[::-1]
        elif line:
            left, right = map(parsed, line.split(" = "))
            unknowns, equations, kind = found[-1] if found else ([], [], "")
            if len(equations) < {"system": len(unknowns), "roots": 1, "nonzero": 1}.get(kind, 0):
                equations.append(left - right)
            else:
                found.append(([left], [right], "explicit"))
    return found


def _solved(unknowns, equations, kind):
    if kind == "explicit":
        return [equations[0].evalf(30)]
    if kind == "system":
        matrix, right = sp.linear_eq_to_matrix(
            [equation.evalf(30) for equation in equations], unknowns
        )
        return np.linalg.solve(np.array(matrix, complex), np.array(right, complex))[:, 0]
    roots = sorted(sp.Poly(equations[0]).nroots(30), key=lambda root: (sp.re(root), sp.im(root)))
    if kind == "nonzero":
        roots.remove(min(roots, key=abs))
    return roots[: len(unknowns)][::-1]


def values_on_page(page, numbers, points):
    """Return what the text of a solution says at these points, for values given by name."""
    known = {parsed(name): sp.Rational(str(value)) for name, value in numbers.items()}
    lines = [line.strip() for line in page.splitlines()]
    conditions = (
        lines.pop().removeprefix("provided that ").split(", ")
        if lines[-1].startswith("provided")
        else []
    )
    end = next((k for k, line in enumerate(lines) if line.startswith("where")), len(lines))
    pending = _definitions(lines[end:])
    defined = [name for unknowns, _, _ in pending for name in unknowns]
    assert len({*defined, *known}) == len(defined) + len(known), "two things share a name"
    for _ in range(len(pending)):
        for unknowns, equations, kind in pending:
            equations = [equation.xreplace(known) for equation in equations]
            open_ = set().union(*(equation.free_symbols for equation in equations)) - set(unknowns)
            if (
                unknowns[0] not in known
                and len(open_) == (kind in ("roots", "nonzero"))
                and not open_ & set(defined)
            ):
                known |= dict(
                    zip(unknowns, map(sp.sympify, _solved(unknowns, equations, kind)), strict=True)
                )
    assert all(holds(condition, known) for condition in conditions)
    return [
        _value(lines[:end], known | {sp.Symbol("x"): sp.Rational(str(point))}) for point in points
    ]


def _value(lines, known):
    applies, values = True, []
    for line in lines:
        if line.endswith(":"):
            applies = line.startswith("In every") or all(
                holds(part, known) for part in line[4:-1].split(", ")
            )
            continue
        formula, _, span = line.partition(",   ")
        if applies and (not span or holds(span, known)):
            values.append(complex(parsed(formula.split(" = ")[1]).xreplace(known).evalf(20)).real)
    assert len(values) == 1, f"{len(values)} lines speak of this point"
    return values[0]


_TOKEN = re.compile(r"\\text\{[^}]*\}|\\[A-Za-z]+|\\.|\d+|\S")
_SIGNS = {
    "+": " + ",
    "-": " - ",
    "=": " = ",
    "<": " < ",
    ">": " > ",
    r"\leq": " <= ",
    r"\geq": " >= ",
}
_SIGNS |= {
    r"\neq": " != ",
    ",": ", ",
    ":": ":",
    r"\quad": "  ",
    r"\cdot": "*",
    r"\ ": "",
    r"\dots": "…",
}


def _factor(tokens):
    """Read one factor with its subscript and its exponent."""
    token = tokens.pop()
    if token in ("{", r"\left"):
        del tokens[len(tokens) - (token != "{") :]
        text = f"({_row(tokens)})"
    elif token == r"\frac":
        text = f"({_factor(tokens)}/{_factor(tokens)})"
    elif token in (r"\sqrt", r"\log", r"\sin", r"\cos"):
        text = token[1:] + _factor(tokens)
    else:
        text = "E" if token == "e" else token.lstrip("\\")
    if tokens[-1:] == ["_"]:
        tokens.pop()
        tokens.pop()
        text += "_" + _row(tokens).replace(", ", "_")
    if (
        token.lstrip("\\").isalpha()
        and token not in (r"\frac", r"\left")
        and tokens[-2:] == [r"\left", "{"]
    ):
        tokens.pop()
        text += _row(tokens)
    if tokens[-1:] == ["^"]:
        tokens.pop()
        text = f"{text}**{_factor(tokens)}"
    return text


def _row(tokens):
    """Read up to a closing brace or bracket; factors that stand side by side multiply."""
    text, after_factor = "", False
    while tokens and tokens[-1] not in ("}", r"\right"):
        if tokens[-1] in _SIGNS or tokens[-1].startswith(r"\text"):
            token = tokens.pop()
            text += _SIGNS.get(token, f" {token[6:-1]} ")
            after_factor = False
        else:
            text += "*" * after_factor + _factor(tokens)
            after_factor = True
    del tokens[-2 if tokens[-1:] == [r"\right"] else -1 :]
    return text


def latex_as_text(source):
    """Return the LaTeX of an elementary solution in the form of its text.

    The parts that were named for width are put back.
    """
    source = source.replace(", \\\\\n& \\qquad {}x", r",\quad x").replace(
        " \\\\\n& \\qquad {}", " "
    )
    lines = [
        _row(_TOKEN.findall(line[2:].removesuffix("\\\\"))[::-1])
        for line in source.splitlines()[1:-1]
    ]
    lines = [re.sub(r"(?<!,) +", " ", line).replace(" :", ":").strip() for line in lines]
    lines = [
        re.sub(r", +(?=[^=]*[<>])", ",   ", line, count=1) if " = " in line else line
        for line in lines
    ]
    page = "\n".join(line for line in lines if not line.startswith("G_"))
    parts = dict(line.split(" = ") for line in lines if line.startswith("G_"))
    assert all("x" in name for name, part in parts.items() if re.search(r"\bx\b", part)), (
        "a part hides its variable"
    )
    while "G_" in page:
        page = re.sub(r"G_\d+(\([xyz, ]+\))?", lambda found: f"({parts[found[0]]})", page)
    return page
