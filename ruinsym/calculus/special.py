"""Special functions that stay unexpanded, differentiate, and evaluate to any precision.

Their parameters may be far larger than SymPy's and mpmath's own functions can take.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import sympy as sp
from flint import acb, arb, ctx
from numpy.typing import NDArray
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..foundation.printing import Typeset, name_in, name_latex
from ..numerics.arithmetic import Arithmetic, Number
from ..numerics.balls import Balls
from ..numerics.functions import BallFunction, SteepFunction
from .named import Certified

#: A whole power below this is written out, since it has few digits.
_SMALL_POWER = 10
#: A central difference errs by about step², and is given the radius of this lower power.
_DIFFERENCE_ORDER = 1.5


class Special(Typeset, BallFunction, Certified):
    """A real function whose last argument is its variable."""

    #: The letter that stands for the function. The LaTeX template begins with it.
    _letter: ClassVar[str] = ""
    tex: ClassVar[str]
    legend: ClassVar[str] = ""

    @classmethod
    def ball(cls, *arguments: acb) -> acb:
        if not all(argument.is_finite() for argument in arguments):
            return acb("nan")
        if all(argument.imag.is_zero() for argument in arguments):
            arguments = tuple(argument.real for argument in arguments)
        return acb(cls._value(*arguments))

    @classmethod
    def _value(cls, *arguments: Number) -> Number:
        """Return the value at finite balls.

        They are real balls if they can all be, as flint's real functions are the tighter.
        """
        raise TypeError(f"{cls.__name__} is abstract")

    def _slope(self) -> sp.Expr:
        """Return the derivative in the variable."""
        raise TypeError(f"{type(self).__name__} is abstract")

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        """Return the function in terms of SymPy's own."""
        raise TypeError("Special is abstract")

    def doit(self, **hints: object) -> sp.Expr:
        """Return the same in SymPy's own functions."""
        return self._in_sympy(*(argument.doit(**hints) for argument in self.args))

    def _eval_rewrite(
        self, rule: object, args: Sequence[sp.Expr], **hints: object
    ) -> sp.Expr | None:
        return self._in_sympy(*args) if rule == "tractable" else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == len(self.args):
            return self._slope()
        orders = [0] * len(self.args)
        orders[argindex - 1] = 1
        return Partial(sp.Symbol(type(self).__name__), sp.Tuple(*orders), *self.args)

    def _as_latex(self, printer: LatexPrinter) -> str:
        letter = name_latex(name_in(printer, type(self), self._letter))
        template = self.tex.removeprefix(self._letter)
        return letter + template % tuple(map(printer._print, self.args))


def _is_small(shape: sp.Expr) -> bool:
    """Whether SymPy may write out an incomplete gamma function, with a term for each unit."""
    return not shape.is_Rational or abs(shape) < _SMALL_POWER


def letter_of(function: type[Special]) -> str:
    """Return the letter that stands for a special function; empty if it is written by name."""
    return function._letter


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
    legend = "regularised upper incomplete gamma function"

    @classmethod
    def eval(cls, a: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if z is sp.S.Zero:
            return sp.S.One
        if z is sp.oo:
            return sp.S.Zero
        return None

    @classmethod
    def _value(cls, a: Number, z: Number) -> Number:
        if z.real < a.real:
            return 1 - z.gamma_lower(a, regularized=1)
        return z.gamma_upper(a, regularized=1)

    def _in_doubles(self, floats: Arithmetic) -> NDArray[np.float64]:
        from scipy.special import gammaincc

        return gammaincc(*map(floats, self.args))

    def _slope(self) -> sp.Expr:
        return -GammaDensity(*self.args)

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        a, z = arguments
        return sp.uppergamma(a, z, evaluate=_is_small(a)) / sp.gamma(a)


class GammaP(Special):
    """The regularised lower incomplete gamma function P(a, z) = 1 - Q(a, z)."""

    nargs = 2
    _letter = "P"
    tex = r"P\left(%s, %s\right)"
    legend = "regularised lower incomplete gamma function"

    @classmethod
    def eval(cls, a: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if z is sp.S.Zero:
            return sp.S.Zero
        if z is sp.oo:
            return sp.S.One
        return None

    @classmethod
    def _value(cls, a: Number, z: Number) -> Number:
        if z.real > a.real:
            return 1 - z.gamma_upper(a, regularized=1)
        return z.gamma_lower(a, regularized=1)

    def _in_doubles(self, floats: Arithmetic) -> NDArray[np.float64]:
        from scipy.special import gammainc

        return gammainc(*map(floats, self.args))

    def _slope(self) -> sp.Expr:
        return GammaDensity(*self.args)

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        a, z = arguments
        return sp.lowergamma(a, z, evaluate=_is_small(a)) / sp.gamma(a)


class GammaDensity(Special, SteepFunction):
    """z^(a-1) e^(-z) / Γ(a), in one piece because each factor alone can have a million digits."""

    nargs = 2

    @classmethod
    def _value(cls, a: Number, z: Number) -> Number:
        return z ** (a - 1) * (-z).exp() * a.rgamma()

    def _in_doubles(self, floats: Arithmetic) -> NDArray[np.float64]:
        from scipy.special import gammaln, xlogy

        a, z = map(floats, self.args)
        return np.exp(xlogy(a - 1, z) - z - gammaln(a))

    def _slope(self) -> sp.Expr:
        a, z = self.args
        return self * ((a - 1) / z - 1)

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        a, z = arguments
        return z ** (a - 1) * sp.exp(-z) / sp.gamma(a)

    @classmethod
    def written_out(cls, expr: sp.Expr) -> sp.Expr:
        """Return an expression with each of these as its three factors."""
        return expr.replace(cls, cls._in_sympy)

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Mul"])

    def _as_latex(self, printer: LatexPrinter) -> str:
        a, z = self.args
        power = printer._print(Power(a - 1, z, evaluate=False))
        decay = printer._print(sp.exp(-z))
        return rf"\frac{{{power} {decay}}}{{\Gamma\left({printer._print(a)}\right)}}"

    def _as_text(self, printer: StrPrinter) -> str:
        a, z = self.args
        power = Power(a - 1, z, evaluate=False)._as_text(printer)
        decay = printer._print(sp.exp(-z))
        return f"{power}*{decay}/gamma({printer._print(a)})"


class Power(Special, SteepFunction):
    """z^ν for z ≥ 0, unexpanded: with ν = 100,000 a rational z would give a million digits."""

    nargs = 2

    @classmethod
    def eval(cls, nu: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        is_small = nu.is_Integer and abs(nu) < _SMALL_POWER
        if is_small or z in (0, 1):
            return z**nu
        return None

    @classmethod
    def _value(cls, nu: Number, z: Number) -> Number:
        return z**nu

    def _in_doubles(self, floats: Arithmetic) -> NDArray[np.float64]:
        nu, z = map(floats, self.args)
        return z**nu

    def _slope(self) -> sp.Expr:
        nu, z = self.args
        return nu / z * self

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        nu, z = arguments
        return z**nu

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == 2:
            return self._slope()
        _, z = self.args
        return self * sp.log(z)

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Pow"])

    def _as_latex(self, printer: LatexPrinter) -> str:
        nu, z = self.args
        exponent = printer._print(nu)
        base = printer._print(z)
        if not z.is_Symbol:
            base = rf"\left({base}\right)"
        return f"{base}^{{{exponent}}}"

    def _as_text(self, printer: StrPrinter) -> str:
        nu, z = map(printer._print, self.args)
        return f"({z})**({nu})"


class KummerM(Special):
    """Kummer's function M(a, b, z) = ₁F₁(a; b; z).

    It is the solution of z w″ + (b - z) w′ = a w that is 1 at zero.
    """

    nargs = 3
    _letter = "M"
    tex = r"M\left(%s, %s, %s\right)"
    legend = "Kummer function of the first kind"

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if sp.S.Zero in (a, z):
            return sp.S.One
        return None

    @classmethod
    def _value(cls, a: Number, b: Number, z: Number) -> Number:
        return z.hypgeom_1f1(a, b)

    def _slope(self) -> sp.Expr:
        a, b, z = self.args
        return a / b * KummerM(a + 1, b + 1, z)

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        a, b, z = arguments
        return sp.hyper([a], [b], z)


class KummerU(Special):
    """Tricomi's function U(a, b, z).

    It is the solution of Kummer's equation that behaves like z^(-a) at infinity.

    Examples
    --------
    >>> rs.KummerU(1001, 501, 600).evalf(10)
    2.288432767e-2974
    """

    nargs = 3
    _letter = "U"
    tex = r"U\left(%s, %s, %s\right)"
    legend = "Kummer function of the second kind"

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if a is sp.S.Zero:
            return sp.S.One
        return None

    @classmethod
    def _value(cls, a: Number, b: Number, z: Number) -> Number:
        if z.is_zero():
            if b.real < 1:
                return (1 - b).gamma() * (a - b + 1).rgamma()
            return arb("nan")
        if isinstance(z, arb) and a < 1 and b < 1:
            # Kummer's transformation gives a positive first parameter, for which flint has a
            # stable integral.
            return z ** (1 - b) * z.hypgeom_u(a - b + 1, 2 - b)
        return z.hypgeom_u(a, b)

    def _slope(self) -> sp.Expr:
        a, b, z = self.args
        return -a * KummerU(a + 1, b + 1, z)

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        a, b, z = arguments
        if z == 0:
            return sp.gamma(1 - b) / sp.gamma(a - b + 1)
        return z**-a * sp.hyper([a, a - b + 1], [], -1 / z)


class ParabolicD(Special):
    """Whittaker's parabolic cylinder function D_ν(z).

    It is the solution of w″ = (z²/4 - ν - 1/2) w that decays.
    """

    nargs = 2
    _letter = "D"
    tex = r"D_{%s}\left(%s\right)"
    legend = "parabolic cylinder function"

    @classmethod
    def _value(cls, nu: Number, z: Number) -> Number:
        half_square = z * z / 2
        scale = (nu / 2 * arb(2).log() - z * z / 4).exp()
        if z.real > 1:
            # The even and odd solutions below both grow here, and would cancel.
            one_half = type(z)(0.5)
            return scale * KummerU._value(-nu / 2, one_half, half_square)
        even = ((1 - nu) / 2).rgamma() * half_square.hypgeom_1f1(-nu / 2, 0.5)
        odd = (-nu / 2).rgamma() * half_square.hypgeom_1f1((1 - nu) / 2, 1.5) * z * arb(2).sqrt()
        return scale * arb.pi().sqrt() * (even - odd)

    def _slope(self) -> sp.Expr:
        nu, z = self.args
        return nu * ParabolicD(nu - 1, z) - z * self / 2

    @staticmethod
    def _in_sympy(*arguments: sp.Expr) -> sp.Expr:
        nu, z = arguments
        even = sp.hyper([-nu / 2], [sp.S.Half], z**2 / 2) / sp.gamma((1 - nu) / 2)
        odd = sp.hyper([(1 - nu) / 2], [3 * sp.S.Half], z**2 / 2) / sp.gamma(-nu / 2)
        return 2 ** (nu / 2) * sp.sqrt(sp.pi) * sp.exp(-(z**2) / 4) * (even - sp.sqrt(2) * z * odd)


_BY_NAME = {
    kind.__name__: kind for kind in (GammaQ, GammaP, GammaDensity, KummerM, KummerU, ParabolicD)
}


class Partial(Typeset, Certified):
    """A derivative of a special function in its parameters, which has no name of its own.

    Its arguments are the function's name, the order in each argument, and the function's own
    arguments. The function goes by its name because a class cannot be a SymPy argument.
    """

    @property
    def _function(self) -> type[Special]:
        return _BY_NAME[self.args[0].name]

    @property
    def _orders(self) -> list[int]:
        return [int(order) for order in self.args[1]]

    @property
    def _arguments(self) -> tuple[sp.Expr, ...]:
        return self.args[2:]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set().union(*(argument.free_symbols for argument in self._arguments))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        name, _, *arguments = self.args
        terms = []
        for place, argument in enumerate(arguments):
            orders = self._orders
            orders[place] += 1
            terms.append(Partial(name, sp.Tuple(*orders), *arguments) * argument.diff(symbol))
        return sp.Add(*terms)

    def evaluate_in(self, arithmetic: Arithmetic) -> Number:
        """Take central differences with a step that shrinks as the precision rises."""
        if not isinstance(arithmetic, Balls):
            return arithmetic.other(self)
        point = [arithmetic(argument) for argument in self._arguments]
        places = []
        for place, order in enumerate(self._orders):
            places += [place] * order
        step = arb(2) ** -(ctx.prec // (len(places) + 2))
        difference = _central_difference(self._function, point, places, step)
        return difference * arb(1, step**_DIFFERENCE_ORDER)

    def _as_latex(self, printer: LatexPrinter) -> str:
        """Write a function of one letter for each argument, applied to the arguments."""
        letters = [sp.Symbol(f"chi_{i + 1}") for i in range(len(self._orders))]
        marks = ""
        for letter, order in zip(letters, self._orders, strict=True):
            marks += rf"\partial_{{{printer._print(letter)}}} " * order
        function = printer._print(self._function(*letters, evaluate=False))
        values = ", ".join(map(printer._print, self._arguments))
        return rf"\left[{marks}{function}\right]\left({values}\right)"


def _central_difference(
    function: type[Special], point: Sequence[acb], places: Sequence[int], step: arb
) -> acb:
    """Differentiate once in the argument at each of the places, which may repeat."""
    if not places:
        return function.ball(*point)
    place, *later = places

    def moved_by(shift: arb) -> acb:
        moved = list(point)
        moved[place] += shift
        return _central_difference(function, moved, later, step)

    return (moved_by(step) - moved_by(-step)) / (2 * step)
