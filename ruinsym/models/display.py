"""A model as LaTeX."""

from typing import TYPE_CHECKING

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import pieces
from ..foundation.printing import latex
from ..foundation.variables import x
from .streams import Gains

if TYPE_CHECKING:
    from .model import Model


def _drift(model: "Model", level: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return the drift net of dividends, as one list of cases."""
    drift = model.income - model.dividend_rate
    if len(model.thresholds) > 8:
        return model.income - sp.Function("d")(x)
    parts = pieces(drift, x, level, sp.oo, assumed)
    return sp.Piecewise(
        *((formula, x < upper) for _, upper, formula in parts[:-1]), (parts[-1][2], True)
    )


def model_latex(model: "Model") -> str:
    """Return the stochastic differential equation, its jump streams and its boundaries."""
    state = sp.Symbol("X_t", real=True)

    def coefficient(expr: sp.Expr) -> str:
        shown = latex(expr.xreplace({x: state}))
        return rf"\left({shown}\right)" if expr.is_Add else shown

    marks = [f"S^{{({i + 1})}}" if len(model.jumps) > 1 else "S" for i in range(len(model.jumps))]
    assumed = Assumptions()
    level = model._level_under(assumed)
    motion = coefficient(_drift(model, level, assumed)) + r"\,dt"
    if model.volatility != 0:
        motion += rf" + {coefficient(model.volatility)}\,dW_t"
    for mark, stream in zip(marks, model.jumps, strict=True):
        motion += f" {'+' if isinstance(stream, Gains) else '-'} d{mark}_t"
    lines = [f"dX_t &= {motion}"]
    lines += [
        rf"{mark} &\sim {stream.latex()}" for mark, stream in zip(marks, model.jumps, strict=True)
    ]
    lines.append(rf"\tau &= \inf\left\{{t : X_t < {latex(level)}\right\}}")
    if model.barrier is not None:
        lines.append(rf"X_t &\le {latex(model.barrier)} \quad \text{{(the excess is paid out)}}")
    if assumed.conditions:
        lines.append(r"&\text{for } " + r",\ ".join(map(latex, assumed.conditions)))
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"
