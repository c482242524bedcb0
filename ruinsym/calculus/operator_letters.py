"""The elementary operators, of which every other is a sum of products, and how each acts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..foundation.arguments import shown
from ..foundation.errors import Divergent
from ..foundation.variables import x
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly
from .integrals import integral
from .pieces import pieces


class Letter(ABC):
    """An elementary operator on functions of x."""

    @abstractmethod
    def applied(self, function: sp.Expr, assumed: Assumptions) -> sp.Expr:
        """Return the image of a function."""

    @abstractmethod
    def sort_key(self) -> str:
        """Return what orders the terms of an operator on the page."""


@dataclass(frozen=True)
class Differentiation(Letter):
    """D, the derivative in x."""

    def applied(self, function: sp.Expr, assumed: Assumptions) -> sp.Expr:
        return function.diff(x)

    def sort_key(self) -> str:
        return "D"


@dataclass(frozen=True)
class Multiplication(Letter):
    """Multiplication by a function of x."""

    factor: sp.Expr

    def applied(self, function: sp.Expr, assumed: Assumptions) -> sp.Expr:
        return self.factor * function

    def sort_key(self) -> str:
        return f"f({self.factor})"


class _ClosedPiece(NamedTuple):
    """An interval on which the integrand is an exponential polynomial."""

    lower: sp.Expr
    upper: sp.Expr
    integrand: ExpPoly


@dataclass(frozen=True)
class Integration(Letter):
    """An operator that integrates e^(r(x - v)) f(v) over the v on one side of x."""

    rate: sp.Expr

    #: Its letter in formulas.
    symbol: ClassVar[str]
    #: The public function that makes it.
    name: ClassVar[str]

    def sort_key(self) -> str:
        return f"{self.symbol}({self.rate})"

    def applied(self, function: sp.Expr, assumed: Assumptions) -> sp.Expr:
        explicit, undefined = function.as_independent(AppliedUndef, as_Add=True)
        if explicit != 0 and undefined != 0:
            return Integration.applied(self, explicit, assumed) + self.applied(undefined, assumed)
        r = self._kernel_rate()
        closed = _closed_pieces(function, sp.exp(-r * x), assumed)
        if closed is None:
            v = sp.Dummy("v", real=True)
            return integral(sp.exp(r * (x - v)) * function.subs(x, v), (v, *self._span()))
        exponential = ExpPoly([(r, 0, sp.S.One)])
        branches = []
        for index, piece in enumerate(closed):
            value = self._integral_on(closed, index, assumed) * exponential
            condition = True if piece.upper is sp.oo else x < piece.upper
            branches.append((value.at(x), condition))
        return sp.Piecewise(*branches)

    @abstractmethod
    def _kernel_rate(self) -> sp.Expr:
        """Return r."""

    @abstractmethod
    def _span(self) -> tuple[sp.Expr, sp.Expr]:
        """Return the limits of v."""

    @abstractmethod
    def _integral_on(
        self, closed: Sequence[_ClosedPiece], index: int, assumed: Assumptions
    ) -> ExpPoly:
        """Return the integral over the span, for x in the piece with this index."""


class TailIntegration(Integration):
    """T, the Dickson-Hipp operator: f ↦ ∫ₓ^∞ e^(-rate (v - x)) f(v) dv."""

    symbol = "T"
    name = "DicksonHipp"

    def applied(self, function: sp.Expr, assumed: Assumptions) -> sp.Expr:
        try:
            return super().applied(function, assumed)
        except Divergent:
            raise Divergent(
                f"DicksonHipp({shown(self.rate)}) of {shown(function)} is infinite: "
                "it grows too fast"
            ) from None

    def _kernel_rate(self) -> sp.Expr:
        return self.rate

    def _span(self) -> tuple[sp.Expr, sp.Expr]:
        return x, sp.oo

    def _integral_on(
        self, closed: Sequence[_ClosedPiece], index: int, assumed: Assumptions
    ) -> ExpPoly:
        piece = closed[index]
        primitive = piece.integrand.antiderivative(assumed)
        constant = _total(closed[index:], assumed) + primitive.at(piece.lower)
        return primitive * sp.S.NegativeOne + ExpPoly.constant(constant)


class Convolution(Integration):
    """E, exponential convolution: f ↦ ∫₀ˣ e^(-rate (x - v)) f(v) dv."""

    symbol = "E"
    name = "ExpConvolution"

    def _kernel_rate(self) -> sp.Expr:
        return -self.rate

    def _span(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, x

    def _integral_on(
        self, closed: Sequence[_ClosedPiece], index: int, assumed: Assumptions
    ) -> ExpPoly:
        piece = closed[index]
        primitive = piece.integrand.antiderivative(assumed)
        constant = _total(closed[:index], assumed) - primitive.at(piece.lower)
        return primitive + ExpPoly.constant(constant)


def _closed_pieces(
    function: sp.Expr, weight: sp.Expr, assumed: Assumptions
) -> list[_ClosedPiece] | None:
    """Return the pieces of function · weight on x > 0, if all are exponential polynomials."""
    closed = []
    for piece in pieces(function, x, sp.S.Zero, sp.oo, assumed):
        integrand = ExpPoly.parse(piece.formula * weight, x)
        if integrand is None:
            return None
        closed.append(_ClosedPiece(piece.lower, piece.upper, integrand))
    return closed


def _total(closed: Sequence[_ClosedPiece], assumed: Assumptions) -> sp.Expr:
    integrals = [piece.integrand.integral(piece.lower, piece.upper, assumed) for piece in closed]
    return sp.Add(*integrals)
