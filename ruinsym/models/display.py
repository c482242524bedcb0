"""A model as LaTeX."""

from typing import TYPE_CHECKING

import sympy as sp

from ..foundation.printing import latex
from ..foundation.variables import x
from .streams import Gains

if TYPE_CHECKING:
    from .model import Model


def model_latex(model: "Model") -> str:
    """Return the stochastic differential equation, its jump streams and its boundaries."""
    state = sp.Symbol("X_t", real=True)

    def coefficient(expr: sp.Expr) -> str:
        shown = latex(expr.xreplace({x: state}))
        return rf"\left({shown}\right)" if expr.is_Add else shown

    marks = [f"S^{{({i + 1})}}" if len(model.jumps) > 1 else "S" for i in range(len(model.jumps))]
    motion = coefficient(model.income - model.dividend_rate) + r"\,dt"
    if model.volatility != 0:
        motion += rf" + {coefficient(model.volatility)}\,dW_t"
    for mark, stream in zip(marks, model.jumps, strict=True):
        motion += f" {'+' if isinstance(stream, Gains) else '-'} d{mark}_t"
    lines = [f"dX_t &= {motion}"]
    lines += [rf"{mark} &\sim {stream.latex()}" for mark, stream in zip(marks, model.jumps, strict=True)]
    lines.append(rf"\tau &= \inf\left\{{t : X_t < {latex(model.level)}\right\}}")
    if model.barrier is not None:
        lines.append(rf"X_t &\le {latex(model.barrier)} \quad \text{{(the excess is paid out)}}")
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"
