"""The dynamics of a surplus as LaTeX."""

from collections.abc import Sequence

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import pieces
from ..foundation.printing import latex
from ..foundation.variables import x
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
    conditions: Sequence[sp.Basic],
) -> str:
    """Return the stochastic differential equation, its jump streams and its boundaries."""
    streams = dict(zip(_stream_names(len(jumps)), jumps, strict=True))
    lines = [f"dX_t &= {_differential(drift, volatility, streams)}"]
    for name, stream in streams.items():
        lines.append(rf"{name} &\sim {stream.latex()}")
    lines.append(rf"\tau &= \inf\left\{{t : X_t < {latex(level)}\right\}}")
    if barrier is not None:
        lines.append(rf"X_t &\le {latex(barrier)} \quad \text{{(the excess is paid out)}}")
    if conditions:
        lines.append(r"&\text{for } " + r",\ ".join(map(latex, conditions)))
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"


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
