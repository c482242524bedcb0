"""The dynamics of a surplus as LaTeX."""

from collections.abc import Sequence

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import pieces
from ..foundation.printing import latex
from ..foundation.value import Value
from ..foundation.variables import x
from ..foundation.vectors import Rows
from .ruin_rules import BankruptcyRate, GracePeriod, RuinRule
from .streams import Gains, Stream

_SURPLUS = sp.Symbol("X_t", real=True)


def in_cases(drift: sp.Expr, level: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return a drift as one list of cases, from the ruin level up."""
    *bounded, (_, _, last) = pieces(drift, x, level, sp.oo, assumed)
    cases = [(formula, x < upper) for _, upper, formula in bounded]
    return sp.Piecewise(*cases, (last, True))


def dynamics_latex(
    *,
    drift: sp.Expr,
    volatility: sp.Expr,
    jumps: Sequence[Stream],
    level: sp.Expr,
    barrier: sp.Expr | None,
    rule: RuinRule | None,
    conditions: Sequence[sp.Basic],
) -> str:
    """Return the stochastic differential equation, its jump streams and its boundaries."""
    streams = dict(zip(_stream_names(len(jumps)), jumps, strict=True))
    lines = [f"dX_t &= {_differential(drift, volatility, streams)}"]
    for name, stream in streams.items():
        lines.append(rf"{name} &\sim {stream.latex()}")
    lines.append(_ruin_latex(latex(level), rule))
    if barrier is not None:
        lines.append(rf"X_t &\le {latex(barrier)} \quad \text{{(the excess is paid out)}}")
    if conditions:
        lines.append(r"&\text{for } " + r",\ ".join(map(latex, conditions)))
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"


def regimes_latex(models: Sequence[Value], switching: Rows, beside: Sequence[str]) -> str:
    """Return the dynamics in each regime, and the intensities of switching between them."""
    lines = [rf"J_t = {number} &: \quad {model.latex()}" for number, model in enumerate(models, 1)]
    lines += [f"Q &= {latex(sp.Matrix(switching))}", *beside]
    return r"\begin{aligned}" + r" \\[1ex] ".join(lines) + r"\end{aligned}"


def _ruin_latex(level: str, rule: RuinRule | None) -> str:
    match rule:
        case None:
            return rf"\tau &= \inf\left\{{t : X_t < {level}\right\}}"
        case BankruptcyRate(rate=rate):
            written = latex(rate.xreplace({x: _SURPLUS}))
            return rf"\tau &\text{{ comes at the rate }} {written} \text{{ while }} X_t < {level}"
        case GracePeriod(delay=delay):
            written = delay.latex() if isinstance(delay, Value) else latex(delay)
            return (
                rf"\tau &\text{{ comes when a stay below }} {level} \text{{ outlasts }} {written}"
            )
    return r"\tau &= \infty"


def _stream_names(count: int) -> list[str]:
    if count == 1:
        return ["S"]
    return [f"S^{{({number})}}" for number in range(1, count + 1)]


def _differential(drift: sp.Expr, volatility: sp.Expr, streams: dict[str, Stream]) -> str:
    written = rf"{_coefficient(drift)}\,dt"
    if volatility != 0:
        written += rf" + {_coefficient(volatility)}\,dW_t"
    for name, stream in streams.items():
        sign = "+" if isinstance(stream, Gains) else "-"
        written += f" {sign} d{name}_t"
    return written


def _coefficient(expr: sp.Expr) -> str:
    written = latex(expr.xreplace({x: _SURPLUS}))
    if expr.is_Add:
        return rf"\left({written}\right)"
    return written
