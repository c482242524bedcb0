"""Special functions under the names and scalings that tables of functions give them."""

import sympy as sp
from flint import arb
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..numerics.arithmetic import Number
from .special import Power, Special


class UpperGamma(Special):
    """The upper incomplete gamma function Γ(a, z)."""

    nargs = 2

    @classmethod
    def eval(cls, a: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return sp.gamma(a) if z == 0 else None

    @classmethod
    def _value(cls, a: Number, z: Number) -> Number:
        return z.gamma_upper(a)

    def _slope(self) -> sp.Expr:
        a, z = self.args
        return -Power(a - 1, z) * sp.exp(-z)

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        return sp.uppergamma(*arguments)

    def _as_latex(self, printer: LatexPrinter) -> str:
        a, z = map(printer._print, self.args)
        return rf"\Gamma\left({a}, {z}\right)"

    def _as_text(self, printer: StrPrinter) -> str:
        return f"uppergamma({printer.stringify(self.args, ', ')})"


class LowerGamma(Special):
    """The lower incomplete gamma function γ(a, z) = Γ(a) - Γ(a, z)."""

    nargs = 2
    _letter = "gamma"
    tex = r"gamma\left(%s, %s\right)"
    legend = "lower incomplete gamma function"

    @classmethod
    def eval(cls, a: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if z == 0 else None

    @classmethod
    def _value(cls, a: Number, z: Number) -> Number:
        return z.gamma_lower(a)

    def _slope(self) -> sp.Expr:
        return -UpperGamma(*self.args)._slope()

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        return sp.lowergamma(*arguments)

    def _as_text(self, printer: StrPrinter) -> str:
        return f"lowergamma({printer.stringify(self.args, ', ')})"


class NormalCdf(Special):
    """The standard normal distribution function Φ(z)."""

    nargs = 1
    _letter = "Phi"
    tex = r"Phi\left(%s\right)"
    legend = "standard normal distribution function"

    @classmethod
    def _value(cls, z: Number) -> Number:
        return (-z / arb(2).sqrt()).erfc() / 2

    def _slope(self) -> sp.Expr:
        return sp.exp(-(self.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi)

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        return sp.erfc(-arguments[0] / sp.sqrt(2)) / 2


class BesselI(Special):
    """The modified Bessel function of the first kind, I_ν(z)."""

    nargs = 2
    _letter = "I"
    tex = r"I_{%s}\left(%s\right)"
    legend = "modified Bessel function of the first kind"

    @classmethod
    def _value(cls, nu: Number, z: Number) -> Number:
        return z.bessel_i(nu)

    def _slope(self) -> sp.Expr:
        nu, z = self.args
        lower = abs(nu - 1) if nu.is_Integer else nu - 1
        return (BesselI(lower, z) + BesselI(nu + 1, z)) / 2

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        return sp.besseli(*arguments)
