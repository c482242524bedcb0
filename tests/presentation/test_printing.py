"""Each function that prints in its own way takes exponents and brackets, under every printer."""

import importlib
import pkgutil
import re
from functools import cache

import pytest
import sympy as sp

import ruinsym as rs
from ruinsym import s, x, y
from ruinsym.calculus import named, special
from ruinsym.calculus.indexed import Member, Numbered, Square
from ruinsym.calculus.provided import conditional
from ruinsym.equations.notation import ConvolutionPower, FunctionName, Inverse
from ruinsym.foundation.printing import Glyph, Notation, latex, text

a, b, c = rs.symbols("a b c")
MARK = sp.Function("F")(x)
PRINTERS = {"our LaTeX": latex, "our text": text, "SymPy's LaTeX": sp.latex, "SymPy's text": str}
#: Each context, with how tightly what stands in it must hold together if it is not to be bracketed.
CONTEXTS = [
    (lambda e: 7 - e, "product"),
    (lambda e: -e, "product"),
    (lambda e: 7 * e, "product"),
    (lambda e: 7 / e, "divisor"),
    (lambda e: e**3, "base"),
    (lambda e: 7 / e**3, "base"),
    (lambda e: e**c, "base"),
]


def own_classes():
    for module in pkgutil.walk_packages(rs.__path__, "ruinsym."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    pending, found = [sp.Function], set()
    for kind in pending:
        pending += kind.__subclasses__()
        is_ours = (kind.__module__ or "").startswith("ruinsym")
        if (
            is_ours
            and not kind.__subclasses__()
            and (hasattr(kind, "_latex") or hasattr(kind, "_sympystr"))
        ):
            found.add(kind)
    return sorted(found, key=lambda kind: kind.__name__)


@cache
def found_in_results():
    """Return expressions that hold the objects which only a solver can make."""
    numeric = rs.solve(
        rs.cramer_lundberg(c, 1, rs.Exponential(1)), rs.RuinProbability(), "numeric"
    ).expr
    return [
        numeric.diff(c),
        named.abbreviated("K_1", a + b),
        named.Real(named.abbreviated("K_1", a + b) + a),
        special.GammaQ(a + b, x).diff(a),
        Inverse(sp.Lambda(s, sp.log(s + a)), x),
        Member(named.abbreviated("K_1", a), Glyph("j")),
        FunctionName(sp.Function("g")(y)),
        Numbered(named.abbreviated("K_1", a), Glyph("n")),
        Square.of(sp.Matrix([[a, b], [x, y]])),
        ConvolutionPower(sp.Function("g")(y), Glyph("n")),
        rs.martingale(rs.cramer_lundberg(a, b, rs.Exponential(1)), 1),
        rs.finite_time_bound(rs.brownian(a, b), 1, 1),
        rs.solve(rs.cramer_lundberg(a, b, rs.Gamma(1.5, 1)), rs.ScaleFunction(1)).expr,
        conditional(a + b, [a > b]),
        rs.Empirical(range(1, 200)).transform(s),
    ]


def example_of(kind):
    found = [part for expr in found_in_results() for part in expr.atoms(kind) if type(part) is kind]
    if found:
        return found[0]
    if issubclass(kind, special.Special):
        return kind(*(a + b, a - b, x + y)[: min(kind.nargs)])
    if issubclass(kind, Notation):
        count = len(set(re.findall(r"\{(\d)\}", getattr(kind, "text", "{0}{1}"))))
        first = a + b if getattr(kind, "text", "") == "{0}" else a
        return kind(*(first, b, x, y)[:count], evaluate=False)
    handle = named.abbreviated("K", a).args[0]
    count = min(kind.nargs) if kind.nargs.is_finite_set else 2
    return kind(*(handle, a, x + y, b)[:count], evaluate=False)


def outside_brackets(shown):
    shown = re.sub(r"\\left.", "(", re.sub(r"\\right.", ")", shown))
    while (shorter := re.sub(r"\([^()]*\)|\{[^{}]*\}|\[[^][]*\]", "", shown)) != shown:
        shown = shorter
    return shown


def needs_brackets(shown, place, is_latex):
    """Judge by the printed characters alone."""
    signs = [" + ", " - ", r"\sum", r"\prod"]
    if place == "base":
        signs += ["^", r"\frac", r"\partial"] if is_latex else ["*", "/", " "]
    if place == "divisor" and not is_latex:
        return bool(re.search(r"(?<!\*)\*(?!\*)|/| ", outside_brackets(shown)))
    if place == "divisor":
        return False
    return any(sign in outside_brackets(shown) for sign in signs)


@pytest.mark.parametrize("kind", own_classes(), ids=lambda kind: kind.__name__)
def test_exponents_and_brackets_are_never_dropped(kind):
    example = example_of(kind)
    if re.search("[<>,]| in ", outside_brackets(str(example))):
        return  # a condition or an event is no factor
    for name, printer in PRINTERS.items():
        alone, is_latex = printer(example), "LaTeX" in name
        if r"\text{if }" in alone:  # inside a formula its conditions stand at a bracket of its own
            assert all(r"\right]_{a > b}" in printer(context(example)) for context, _ in CONTEXTS)
            continue
        opening, closing = (r"\left(", r"\right)") if is_latex else "()"
        for context, place in CONTEXTS:
            shown = printer(context(example))
            bare = shown
            while opening + alone + closing in bare:
                bare = bare.replace(opening + alone + closing, alone)
            is_last_factor = place == "product" and shown.endswith(alone)
            if not (is_last_factor and alone.startswith(r"\prod")):
                assert bare != shown or not needs_brackets(alone, place, is_latex), (name, shown)
            wanted = printer(context(MARK)).replace(printer(MARK), alone)
            if (
                is_latex and place == "base"
            ):  # SymPy writes the power of an undefined function as F^3(x)
                wanted = printer(context(a)).replace("a^", alone + "^")
            assert bare == wanted, name


def test_a_large_number_written_as_a_power_is_bracketed_as_a_base():
    assert latex(sp.Integer(10) ** 20 * 1) == "10^{20}"
    assert latex(sp.Pow(10**20, c)) == r"\left(10^{20}\right)^{c}"


@pytest.mark.parametrize("printer", [latex, text])
def test_a_bound_variable_prints_as_nothing_else_in_its_integral(printer):
    outer, inner, own = sp.Dummy("v"), sp.Dummy("v"), sp.Symbol("v")
    nested = sp.Integral(
        own * outer * sp.Integral(sp.exp(-inner * outer), (inner, 0, outer)), (outer, 0, 1)
    )
    shown = printer(nested)
    bound = re.findall(r"\\, d(\w)|\((\w), 0", shown)
    assert len(bound) == len(set(bound)) == 2
    assert "v" not in {name for pair in bound for name in pair}
