"""Special functions that stay unexpanded, differentiate, and evaluate to any precision at any parameter size."""

from typing import Any, ClassVar

import sympy as sp
from flint import acb, arb, ctx
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..foundation.printing import Typeset, name_in, name_latex
from ..numerics.balls import Balls
from .named import Certified


class Special(Typeset, Certified):
    """A real function whose last argument is its variable."""

    #: The letter that stands for the function. The LaTeX template and the legend for the reader begin with it.
    _letter: ClassVar[str] = ""
    tex: ClassVar[str]
    legend: ClassVar[str] = ""

    @classmethod
    def ball(cls, *arguments: acb) -> acb:
        if not all(argument.is_finite() for argument in arguments):
            return acb("nan")
        real = all(argument.imag.is_zero() for argument in arguments)
        return acb(cls._value(*(argument.real if real else argument for argument in arguments)))

    @classmethod
    def _value(cls, *arguments: Any) -> Any:
        raise TypeError(f"{cls.__name__} is abstract")

    def _slope(self) -> sp.Expr:
        raise TypeError(f"{type(self).__name__} is abstract")

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == len(self.args):
            return self._slope()
        orders = [int(i == argindex) for i in range(1, len(self.args) + 1)]
        return Partial(sp.Symbol(type(self).__name__), sp.Tuple(*orders), *self.args)

    def _as_latex(self, printer: LatexPrinter) -> str:
        letter = name_latex(name_in(printer, type(self), self._letter))
        return letter + self.tex.removeprefix(self._letter) % tuple(map(printer._print, self.args))


class GammaQ(Special):
    """The regularised upper incomplete gamma function Q(a, z) = Γ(a, z) / Γ(a).

    Examples
    --------
    >>> rs.GammaQ(1000, 1500).evalf(10)
    2.204698611e-43
    """

    nargs = 2
    _letter = "Q"
    tex = r"Q\left(%s, %s\right)"
    legend = "Q is the regularised upper incomplete gamma function"

    @classmethod
    def eval(cls, a: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return sp.S.One if z is sp.S.Zero else sp.S.Zero if z is sp.oo else None

    @classmethod
    def _value(cls, a: Any, z: Any) -> Any:
        return (
            1 - z.gamma_lower(a, regularized=1)
            if z.real < a.real
            else z.gamma_upper(a, regularized=1)
        )

    def _slope(self) -> sp.Expr:
        return -GammaDensity(*self.args)


class GammaP(Special):
    """The regularised lower incomplete gamma function P(a, z) = 1 - Q(a, z)."""

    nargs = 2
    _letter = "P"
    tex = r"P\left(%s, %s\right)"
    legend = "P is the regularised lower incomplete gamma function"

    @classmethod
    def eval(cls, a: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if z is sp.S.Zero else sp.S.One if z is sp.oo else None

    @classmethod
    def _value(cls, a: Any, z: Any) -> Any:
        return (
            1 - z.gamma_upper(a, regularized=1)
            if z.real > a.real
            else z.gamma_lower(a, regularized=1)
        )

    def _slope(self) -> sp.Expr:
        return GammaDensity(*self.args)


class GammaDensity(Special):
    """z^(a-1) e^(-z) / Γ(a), kept in one piece because each factor alone can have a million digits."""

    nargs = 2

    @classmethod
    def _value(cls, a: Any, z: Any) -> Any:
        return z ** (a - 1) * (-z).exp() * a.rgamma()

    def _slope(self) -> sp.Expr:
        a, z = self.args
        return self * ((a - 1) / z - 1)

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Mul"])

    def _as_latex(self, printer: LatexPrinter) -> str:
        a, z = self.args
        power = printer._print(Power(a - 1, z, evaluate=False))
        return rf"\frac{{{power} {printer._print(sp.exp(-z))}}}{{\Gamma\left({printer._print(a)}\right)}}"

    def _as_text(self, printer: StrPrinter) -> str:
        a, z = self.args
        power = Power(a - 1, z, evaluate=False)._as_text(printer)
        return f"{power}*{printer._print(sp.exp(-z))}/gamma({printer._print(a)})"


class Power(Special):
    """z^ν for z ≥ 0, left unexpanded: with ν = 100,000 a rational z would give an integer of a million digits."""

    nargs = 2

    @classmethod
    def eval(cls, nu: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return z**nu if z in (0, 1) or (nu.is_Integer and abs(nu) < 10) else None

    @classmethod
    def _value(cls, nu: Any, z: Any) -> Any:
        return z**nu

    def _slope(self) -> sp.Expr:
        return self.args[0] / self.args[1] * self

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self._slope() if argindex == 2 else self * sp.log(self.args[1])

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Pow"])

    def _as_latex(self, printer: LatexPrinter) -> str:
        nu, z = map(printer._print, self.args)
        return f"{z}^{{{nu}}}" if self.args[1].is_Symbol else rf"\left({z}\right)^{{{nu}}}"

    def _as_text(self, printer: StrPrinter) -> str:
        nu, z = map(printer._print, self.args)
        return f"({z})**({nu})"


class KummerM(Special):
    """Kummer's function M(a, b, z) = ₁F₁(a; b; z), the solution of z w″ + (b - z) w′ = a w that is 1 at zero."""

    nargs = 3
    _letter = "M"
    tex = r"M\left(%s, %s, %s\right)"
    legend = "M is the Kummer function of the first kind"

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return sp.S.One if sp.S.Zero in (a, z) else None

    @classmethod
    def _value(cls, a: Any, b: Any, z: Any) -> Any:
        return z.hypgeom_1f1(a, b)

    def _slope(self) -> sp.Expr:
        a, b, z = self.args
        return a / b * KummerM(a + 1, b + 1, z)


class KummerU(Special):
    """Tricomi's function U(a, b, z), the solution of Kummer's equation that behaves like z^(-a) at infinity.

    Examples
    --------
    >>> rs.KummerU(1001, 501, 600).evalf(10)
    2.288432767e-2974
    """

    nargs = 3
    _letter = "U"
    tex = r"U\left(%s, %s, %s\right)"
    legend = "U is the Kummer function of the second kind"

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return sp.S.One if a is sp.S.Zero else None

    @classmethod
    def _value(cls, a: Any, b: Any, z: Any) -> Any:
        if z.is_zero():
            return (1 - b).gamma() * (a - b + 1).rgamma() if b.real < 1 else arb("nan")
        if isinstance(z, arb) and a < 1 and b < 1:
            # Kummer's transformation gives a positive first parameter, for which flint has a stable integral.
            return z ** (1 - b) * z.hypgeom_u(a - b + 1, 2 - b)
        return z.hypgeom_u(a, b)

    def _slope(self) -> sp.Expr:
        a, b, z = self.args
        return -a * KummerU(a + 1, b + 1, z)


class ParabolicD(Special):
    """Whittaker's parabolic cylinder function D_ν(z), the solution of w″ = (z²/4 - ν - 1/2) w that decays."""

    nargs = 2
    _letter = "D"
    tex = r"D_{%s}\left(%s\right)"
    legend = "D is the parabolic cylinder function"

    @classmethod
    def _value(cls, nu: Any, z: Any) -> Any:
        half, scale = z * z / 2, (nu / 2 * arb(2).log() - z * z / 4).exp()
        if z.real > 1:
            return scale * KummerU._value(-nu / 2, type(z)(0.5), half)
        even = ((1 - nu) / 2).rgamma() * half.hypgeom_1f1(-nu / 2, 0.5)
        odd = (-nu / 2).rgamma() * half.hypgeom_1f1((1 - nu) / 2, 1.5) * z * arb(2).sqrt()
        return scale * arb.pi().sqrt() * (even - odd)

    def _slope(self) -> sp.Expr:
        nu, z = self.args
        return nu * ParabolicD(nu - 1, z) - z * self / 2


_BY_NAME = {
    kind.__name__: kind for kind in (GammaQ, GammaP, GammaDensity, KummerM, KummerU, ParabolicD)
}


class Partial(Typeset, Certified):
    """A derivative of a special function in its parameters, which has no name of its own.

    Its arguments are the function's name, the order in each argument, and the function's own arguments.
    """

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set().union(*(argument.free_symbols for argument in self.args[2:]))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        name, orders, *arguments = self.args
        raised = (
            sp.Tuple(*(n + int(i == k) for k, n in enumerate(orders))) for i in range(len(orders))
        )
        return sp.Add(
            *(
                Partial(name, n, *arguments) * a.diff(symbol)
                for n, a in zip(raised, arguments, strict=True)
            )
        )

    def evaluate_in(self, arithmetic: Any) -> Any:
        """Take central differences with a step that shrinks as the precision rises."""
        if not isinstance(arithmetic, Balls):
            return arithmetic.other(self)
        arguments = [arithmetic(argument) for argument in self.args[2:]]
        orders = [int(n) for n in self.args[1]]
        step = arb(2) ** -(ctx.prec // (sum(orders) + 2))

        def slope(point: list[acb], pending: list[int]) -> acb:
            if not pending:
                return _BY_NAME[self.args[0].name].ball(*point)
            i, rest = pending[0], pending[1:]
            above, below = (
                [*point[:i], point[i] + move, *point[i + 1 :]] for move in (step, -step)
            )
            return (slope(above, rest) - slope(below, rest)) / (2 * step)

        return slope(arguments, [i for i, n in enumerate(orders) for _ in range(n)]) * arb(
            1, step**1.5
        )

    def _as_latex(self, printer: LatexPrinter) -> str:
        """Write the derivative as a function of one letter for each argument, applied to the arguments."""
        kind, orders = _BY_NAME[self.args[0].name], self.args[1]
        places = [sp.Symbol(f"chi_{i + 1}") for i in range(len(orders))]
        slopes = [rf"\partial_{{{printer._print(place)}}} " for place in places]
        marks = "".join(slope * int(order) for slope, order in zip(slopes, orders, strict=True))
        function = printer._print(kind(*places, evaluate=False))
        values = ", ".join(map(printer._print, self.args[2:]))
        return rf"\left[{marks}{function}\right]\left({values}\right)"
