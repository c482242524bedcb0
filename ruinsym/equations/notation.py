"""Signs of the mathematics that SymPy has no object for. They only print."""

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..foundation.printing import Notation
from ..foundation.variables import x
from ..laws.law import DOWN


class Below(Notation):
    """A point, approached from below."""

    tex = "{0}-"
    text = "{0}-"


class Above(Notation):
    """A point, approached from above."""

    tex = "{0}+"
    text = "{0}+"


def one_sided(point: sp.Expr, side: int) -> sp.Expr:
    """Return the end of a layer on this side, marked as approached from inside the layer."""
    return Above(point) if side == DOWN else Below(point)


class Applied(Notation):
    """An operator, written as a polynomial in D or by its letter, applied to a function."""

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Mul"])

    def _as_text(self, printer: StrPrinter) -> str:
        operator, function = map(printer._print, self.args)
        if self.args[0].is_Add:
            operator = f"[{operator}]"
        return f"{operator} {function}"

    def _as_latex(self, printer: LatexPrinter) -> str:
        operator, function = map(printer._print, self.args)
        if self.args[0].is_Add:
            operator = rf"\left[{operator}\right]"
        return f"{operator} {function}"


class Inverse(Notation):
    """The inverse Laplace transform of a Lambda, at a point."""

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Pow"])

    def _as_latex(self, printer: LatexPrinter) -> str:
        (variable,), body = self.args[0].args
        variable, body, point = map(printer._print, (variable, body, self.args[1]))
        return rf"\mathcal{{L}}^{{-1}}_{{{variable}}}\left[{body}\right]\left({point}\right)"

    def _as_text(self, printer: StrPrinter) -> str:
        (variable,), body = self.args[0].args
        return f"inverse_laplace({', '.join(map(printer._print, (body, variable, self.args[1])))})"


class Convolved(Notation):
    """A convolution power of one function, convolved with another, at a point."""

    tex = r"\left({0}^{{\star {1}}} \star {2}\right)({3})"
    text = "convolve(convolution_power({0}, {1}), {2})({3})"


class FunctionName(Notation):
    """The function that is applied in f(point), by itself."""

    def _as_latex(self, printer: LatexPrinter) -> str:
        return str(printer._print(self.args[0]).partition(r"{\left(")[0])

    def _as_text(self, printer: StrPrinter) -> str:
        return str(printer._print(self.args[0]).partition("(")[0])


class ConvolutionPower(Notation):
    """A convolution power of a function at a point: its arguments are f(point) and the power."""

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Pow"])

    def _as_latex(self, printer: LatexPrinter) -> str:
        name, _, argument = printer._print(self.args[0]).partition(r"{\left(")
        return rf"{name}^{{*{printer._print(self.args[1])}}}{{\left({argument}"

    def _as_text(self, printer: StrPrinter) -> str:
        name, _, argument = printer._print(self.args[0]).partition("(")
        return f"convolution_power({name}, {printer._print(self.args[1])})({argument}"


def equal(left: sp.Expr, right: sp.Expr | int) -> sp.Eq:
    """Return an equation as it is written, whether or not SymPy can decide it."""
    return sp.Eq(left, right, evaluate=False)


def derivative_at(function: sp.Expr, order: int, point: sp.Expr) -> sp.Expr:
    """Return a derivative of an undefined function of x at a point, left standing."""
    if order == 0:
        return function.xreplace({x: point})
    return sp.Subs(function.diff(x, order), x, point)


class Over(Notation):
    """The sum of a term over the totals that meet a condition."""

    tex = r"\sum_{{{1}}} {0}"
    text = "sum({0} for {1})"


class Residue(Notation):
    """The residue of a function where its variable is zero."""

    tex = r"\operatorname{{Res}}_{{{1} = 0}}\left[{0}\right]"
    text = "residue({0}, {1}, 0)"


class Between(Notation):
    """The condition that a value lies above one bound, and not above another."""

    tex = r"{0} < {1} \leq {2}"
    text = "{0} < {1} <= {2}"


class Within(Notation):
    """The condition that a value is at or above one bound, and below another."""

    tex = r"{0} \leq {1} < {2}"
    text = "{0} <= {1} < {2}"


class Slope(Notation):
    """The derivative of a function in a symbol that it may not show."""

    tex = r"\frac{{\partial}}{{\partial {1}}} {0}"
    text = "Derivative({0}, {1})"

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Add"])


class Mean(Notation):
    """An expectation, for a start at x."""

    tex = r"\mathbb{{E}}_x\left[{0}\right]"
    text = "E_x[{0}]"


class MeanOn(Notation):
    """The same over an event only."""

    tex = r"\mathbb{{E}}_x\left[{0};\ {1}\right]"
    text = "E_x[{0}; {1}]"


class Chance(Notation):
    """A probability, for a start at x."""

    tex = r"\mathbb{{P}}_x\left({0}\right)"
    text = "P_x({0})"


class FirstTime(Notation):
    """The first time at which something holds."""

    tex = r"\inf\left\{{{0} \geq 0 : {1}\right\}}"
    text = "inf({0} >= 0: {1})"


class Near(Notation):
    """The event that a random variable lies within a differential of a value."""

    tex = r"{0} \in \mathrm{{d}}{1}"
    text = "{0} in d{1}"


class Differential(Notation):
    """The differential of a variable, or of a path."""

    tex = r"\,\mathrm{{d}}{0}"
    text = "d{0}"
    is_like_an_integral = True


class Both(Notation):
    """Two events together."""

    tex = r"{0},\ {1}"
    text = "{0}, {1}"


class Stieltjes(Notation):
    """An integral from zero to a time, against a path."""

    tex = r"\int_0^{{{0}}} {1} \,\mathrm{{d}}{2}"
    text = "Integral({1} d{2} from 0 to {0})"

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Pow"])
