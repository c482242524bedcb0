"""Read a printed solution as a person would: with its ranges, cases, definitions and conditions, and nothing else."""

import re

import numpy as np
import sympy as sp
from sympy.parsing.sympy_parser import parse_expr

_FUNCTIONS = {
    "exp": sp.exp, "log": sp.log, "sqrt": sp.sqrt, "sin": sp.sin, "cos": sp.cos, "erfc": sp.erfc,
    "Piecewise": sp.Piecewise, "Integral": sp.Integral, "GammaQ": lambda a, z: sp.uppergamma(a, z) / sp.gamma(a),
}  # fmt: skip


def parsed(source):
    """Return printed text as an expression in which every name is a plain symbol or an undefined function."""
    source = re.sub(r"\blambda\b", "lambda_", source)
    source = re.sub(r"_\{(\d+),(\d+)\}", r"_\1_\2", source)
    names = {name: sp.Symbol(name) for name in re.findall(r"[A-Za-z]\w*", source) if name != "True"}
    for name in re.findall(r"([A-Za-z]\w*)\(", source):
        names[name] = (_FUNCTIONS | {"gamma": sp.gamma}).get(name) or sp.Function(name)
    constants = {"oo": sp.oo, "pi": sp.pi, "E": sp.E}
    return parse_expr(source, names | constants)


def holds(chain, known):
    parts = re.split(r" (<=|>=|!=|<|>) ", chain.strip())
    sides = [complex(parsed(side).xreplace(known).evalf(30)).real for side in parts[::2]]
    return all(sp.Rel(a, b, sign) for a, b, sign in zip(sides, sides[1:], parts[1::2], strict=False))


def _definitions(lines):
    """Return (unknowns, equations, kind) for each definition after "where"."""
    found = []
    for line in lines:
        line = line.removeprefix("where").strip()
        if words := re.fullmatch(r"(.*?) (solve|(?:is|are) the .*roots?.* of)", line):
            names = words[1].split(", ")
            if "…" in names:
                stem, first = re.fullmatch(r"(\D+)(\d+)", names[0]).groups()
                names = [f"{stem}{k}" for k in range(int(first), int(names[-1].removeprefix(stem)) + 1)]
            found.append((list(map(parsed, names)), [], "system" if words[2] == "solve" else "roots"))
        elif line:
            left, right = map(parsed, line.split(" = "))
            unknowns, equations, kind = found[-1] if found else ([], [], "")
            if len(equations) < {"system": len(unknowns), "roots": 1}.get(kind, 0):
                equations.append(left - right)
            else:
                found.append(([left], [right], "explicit"))
    return found


def _solved(unknowns, equations, kind):
    if kind == "explicit":
        return [equations[0].evalf(30)]
    if kind == "system":
        matrix, right = sp.linear_eq_to_matrix([equation.evalf(30) for equation in equations], unknowns)
        return np.linalg.solve(np.array(matrix, complex), np.array(right, complex))[:, 0]
    roots = sorted(sp.Poly(equations[0]).nroots(30), key=lambda root: (sp.re(root), sp.im(root)))
    return roots[: len(unknowns)][::-1]


def value_on_page(page, numbers):
    """Return what the text of a solution says at these values, which are given by name, x among them."""
    known = {parsed(name): sp.Rational(str(value)) for name, value in numbers.items()}
    lines = [line.strip() for line in page.splitlines()]
    conditions = lines.pop().removeprefix("provided that ").split(", ") if lines[-1].startswith("provided") else []
    end = next((k for k, line in enumerate(lines) if line.startswith("where")), len(lines))
    pending = _definitions(lines[end:])
    defined = [name for unknowns, _, _ in pending for name in unknowns]
    assert len({*defined, *known}) == len(defined) + len(known), "two things share a name"
    for _ in range(len(pending)):
        for unknowns, equations, kind in pending:
            equations = [equation.xreplace(known) for equation in equations]
            open_ = set().union(*(equation.free_symbols for equation in equations)) - set(unknowns)
            if unknowns[0] not in known and len(open_) == (kind == "roots") and not open_ & set(defined):
                known |= dict(zip(unknowns, map(sp.sympify, _solved(unknowns, equations, kind)), strict=True))
    assert all(holds(condition, known) for condition in conditions)
    applies, values = True, []
    for line in lines[:end]:
        if line.endswith(":"):
            applies = line.startswith("In every") or all(holds(part, known) for part in line[4:-1].split(", "))
            continue
        formula, _, span = line.partition(",   ")
        if applies and (not span or holds(span, known)):
            values.append(complex(parsed(formula.split(" = ")[1]).xreplace(known).evalf(20)).real)
    assert len(values) == 1, f"{len(values)} lines speak of this point"
    return values[0]
