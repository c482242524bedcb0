"""Derivations, LaTeX, generated source and plots."""

import ast
import shutil
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
import sympy as sp
from common import (
    EXACT,
    POINTS,
    RUIN,
    VALUES,
    alpha,
    b,
    beta,
    c,
    close,
    delta,
    erlang,
    lam,
    r,
    symbolic,
)

import ruinsym as rs
from ruinsym import s

matplotlib.use("Agg")
ODD = [
    r"\input{a}",
    "a%b&c#",
    "<b>x</b>",
    "$",
    "lambda",
    "np",
    "a_b_c^",
    "__import__('os')",
    "ставка",
]
threshold = rs.solve(symbolic.with_threshold(b, alpha), rs.Dividends(delta))


def odd_solution(name):
    symbol = sp.Symbol(name, positive=True)
    return symbol, rs.solve(rs.cramer_lundberg(symbol, 1, rs.Exponential(1)), rs.GerberShiu(1, 0.1))


def test_the_derivation_follows_the_method_and_holds_the_real_objects():
    derivation = rs.solve(symbolic, rs.GerberShiu(1, delta)).derivation
    titles = [step.title for step in derivation]
    order = ["Generator", "Integro-differential equation", "ODE", "Lundberg equation", "Result"]
    assert [title for title in titles if title in order] == order
    lundberg = derivation["Lundberg equation"].equations[0]
    roots = sp.solve(lundberg.subs(EXACT), s)
    close(sorted(roots), sorted(np.roots([1.5, 0.45, -0.05])))
    assert all(title in str(derivation) for title in titles)


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
@pytest.mark.parametrize(
    "solution",
    [
        threshold,
        rs.solve(
            rs.sparre_andersen(c, rs.Erlang(2, lam), rs.Erlang(3, beta)).with_barrier(b),
            rs.Dividends(delta),
        ),
        rs.solve(symbolic.with_interest(r), rs.GerberShiu(1, delta)),
        rs.solve(rs.Model(sum(sp.Symbol(name, positive=True) for name in ODD), 1), RUIN),
    ],
    ids=["threshold", "barrier", "interest", "odd names"],
)
def test_a_derivation_compiles_with_no_overfull_line(solution, tmp_path):
    (tmp_path / "d.tex").write_text(solution.derivation.latex(document=True), encoding="utf-8")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-no-shell-escape", "d.tex"],
        cwd=tmp_path,
        capture_output=True,
    )
    assert run.returncode == 0, run.stdout[-800:]
    assert b"Overfull" not in run.stdout


@pytest.mark.parametrize("name", ODD)
def test_an_odd_name_stays_text(name, tmp_path):
    symbol, solution = odd_solution(name)
    want = solution.subs({symbol: 2})(1.0)
    close(solution.lambdify(symbol)(1.0, 2), want)
    for shown in (
        solution.latex(),
        solution.derivation._repr_markdown_(),
        solution.model._repr_latex_(),
    ):
        assert r"\input" not in shown
        assert "<b>" not in shown
    assert ast_names(solution.source()).isdisjoint({"__import__", "os"})
    solution.plot([0, 1], vary={symbol: [2]}).figure.savefig(tmp_path / "p.png")
    matplotlib.pyplot.close("all")


def ast_names(source):

    return {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}


@pytest.mark.parametrize(
    "solution",
    [
        threshold,
        rs.solve(rs.cramer_lundberg(c, lam, rs.Erlang(4, 4 * beta)), RUIN),
        rs.solve(erlang.with_threshold(1, 0.1).with_threshold(2, 0.2), rs.GerberShiu(rs.y, 0.1)),
    ],
)
def test_generated_source_runs_without_ruinsym(solution, tmp_path):
    symbols = sorted(solution.free_symbols, key=str)
    call = f"f(np.array({POINTS.tolist()}), *{[VALUES[symbol] for symbol in symbols]})"
    script = (
        f"{solution.source()}\nimport sys\nprint(*{call})\n"
        "assert not {'sympy', 'ruinsym'} & set(sys.modules)\n"
    )
    (tmp_path / "made.py").write_text(script, encoding="utf-8")
    printed = subprocess.run(
        [sys.executable, "made.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    close(
        printed.stdout.split(),
        solution.subs({symbol: VALUES[symbol] for symbol in symbols})(POINTS),
    )
