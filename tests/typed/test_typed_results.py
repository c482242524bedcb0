"""What `idsolve` returns is an ordinary solution."""

import pickle
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from common import POINTS, RUIN, b, beta, c, close, delta, lam, symbolic
from sympy import Eq, Integral, exp, oo

import ruinsym as rs
from ruinsym import x, y
from ruinsym.equations.typed.parse import Parsed
from ruinsym.reductions.typed import _usual_solution

m, q = sp.symbols("m q", cls=sp.Function)
NUMBERS = {c: 1.5, lam: 1, beta: 1}
EXPECTED = np.exp(-POINTS / 3) / 1.5


def ruin_equation(density, variable=x):
    claims = Integral(m(variable - y) * density, (y, 0, variable))
    tail = Integral(density, (y, variable, oo))
    return c * m(variable).diff(variable) - lam * m(variable) + lam * (claims + tail)


@pytest.fixture(scope="module")
def psi():
    return rs.idsolve(ruin_equation(beta * exp(-beta * y)), m(x), Eq(m(oo), 0))


def test_it_has_the_formula_of_the_model(psi):
    assert sp.simplify(psi.expr - rs.solve(symbolic, RUIN).expr) == 0
    assert r"\beta c > \lambda" in psi.latex()


def test_it_compiles_and_exports(psi):
    close(psi.lambdify(c, lam, beta)(POINTS, 1.5, 1, 1), EXPECTED)
    close(pickle.loads(pickle.dumps(psi)).subs(NUMBERS)(POINTS), EXPECTED)
    close(psi.subs(NUMBERS).inverse(EXPECTED[2]), POINTS[2])
    close(psi.sensitivity(c).subs(NUMBERS)(POINTS), -EXPECTED * (1 / 1.5 + POINTS / 2.25))
    exported = {}
    exec(psi.subs(NUMBERS).source("ruin"), exported)  # noqa: S102
    close(exported["ruin"](POINTS), EXPECTED)
    (line,) = psi.subs(NUMBERS).plot().lines
    close(line.get_ydata(), np.exp(-line.get_xdata() / 3) / 1.5)


def test_it_has_no_model(psi):
    with pytest.raises(rs.RuinError, match="from_generator"):
        _ = psi.model


def test_the_derivation_goes_from_the_typed_equation_to_the_result(psi):
    titles = [step.title for step in psi.derivation]
    assert titles[0] == "Equation"
    assert titles.index("Operator") < titles.index("ODE") < titles.index("Roots")
    assert titles[-1] == "Result"


@pytest.mark.parametrize("variable", [sp.Symbol("u"), sp.Symbol("x"), sp.Symbol("u", real=True)])
def test_any_symbol_can_be_the_variable(variable):
    found = rs.idsolve(ruin_equation(beta * exp(-beta * y), variable), m(variable), {m(oo): 0})
    close(found.subs(NUMBERS)(POINTS), EXPECTED)


def test_an_undefined_density_can_be_given_later():
    found = rs.idsolve(ruin_equation(q(y)), m(x), {m(oo): 0})
    assert "taken to be a density" in repr(found)
    close(found.subs({q: sp.Lambda(y, exp(-y)), c: 1.5, lam: 1})(POINTS), EXPECTED)


def test_a_level_can_be_swept():
    equation = m(x).diff(x, 2) - delta * m(x)
    found = rs.idsolve(equation, {m(x): (0, b)}, {m(0): 0, m(x).diff(x).subs(x, b): 1})
    close(found.lambdify(b, delta)(1, [2, 3], 1), np.sinh(1) / np.cosh([2, 3]))


def test_verify_accepts_the_result(psi):
    assert psi.verify()


@pytest.mark.parametrize("density", [exp(-y), 24 / (2 + y) ** 4])
@pytest.mark.parametrize("part", ["equation", "condition"])
def test_verify_finds_a_fault_planted_in_the_parser(density, part, monkeypatch, request):
    layer, conditions = Parsed._layer, Parsed._conditions

    def wrong_layer(self, number):
        right = layer(self, number)
        return replace(right, killing=(right.killing[0] + sp.Rational(1, 1000),))

    def wrong_conditions(self):
        (right,), limits = conditions(self)
        return [replace(right, value=right.value * sp.Rational(1001, 1000))], limits

    if part == "equation":
        monkeypatch.setattr(Parsed, "_layer", wrong_layer)
    else:
        monkeypatch.setattr(Parsed, "_conditions", wrong_conditions)
    request.addfinalizer(_usual_solution.cache_clear)
    report = rs.idsolve(ruin_equation(density).subs({c: 2, lam: 1}), m(x), {m(0): 1}).verify()
    (failed,) = (check.name for check in report.checks if not check.holds)
    assert part in failed


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
def test_the_derivation_compiles(psi, tmp_path):
    (tmp_path / "d.tex").write_text(psi.derivation.latex(document=True), encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "d.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert b"Overfull" not in run.stdout
