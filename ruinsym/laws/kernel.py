"""The kernel of a typed integral, which need be no density: it may change its sign, or grow."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.factoring import factorise
from ..calculus.integrals import Quadrature, closed_integral
from ..calculus.polynomials import coefficients
from ..foundation.errors import RuinError, Unsupported
from ..foundation.typed import meant_by
from ..foundation.variables import s, y
from ..numerics.balls import generic_point
from ..numerics.floats import as_double, evaluated
from .density import Density, FormulaLaw, stays_level
from .law import Law
from .rational_transform import RationalTransform, erlang_scale, product
from .recognition import Multiple, recognised

#: A kernel is looked at on these sizes, for a negative value and for how it ends.
_SCANNED = np.geomspace(1e-20, 1e20, 2001)
_FAR_OUT = np.array([1e10, 1e20])
_TOWARD_ZERO = np.array([1e-20, 1e-30])


@dataclass(frozen=True)
class _TransformOfTerms(RationalTransform):
    """The transform of an exponential polynomial, whose rates stay as they were typed."""

    terms: ExpPoly

    @property
    def rates(self) -> list[sp.Expr]:
        return [-rate for rate in self.terms.orders()]

    @cached_property
    def erlangs(self) -> dict[tuple[sp.Expr, int], sp.Expr]:
        return {
            (-r, k + 1): a * factorial(k) / erlang_scale(-r) ** (k + 1) for r, k, a in self.terms
        }


@dataclass(frozen=True, repr=False)
class Kernel(FormulaLaw):
    """Any function `expr` of the distance y. It is a law only in that jumps are made with it."""

    @cached_property
    def _rational(self) -> RationalTransform | None:
        terms = ExpPoly.parse(self.expr, y)
        if terms is None:
            return None
        factors = terms.real_factors()
        orders = terms.orders()
        fractions = []
        for rate, power, amplitude in terms:
            left = {s - other: order for other, order in orders.items()}
            left[s - rate] -= power + 1
            fractions.append(amplitude * factorial(power) * product(left))
        powers = enumerate(coefficients(sp.Add(*fractions)))
        numerator = sp.Add(*(factorise(sp.expand(each)) * s**power for power, each in powers))
        return _TransformOfTerms(numerator / product(factors), factors, numerator, terms)

    def _scaled(self, share: sp.Expr) -> Law:
        return Kernel(self.expr.subs(y, y / share) / share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        raise Unsupported("a kernel is no law, and has no draws")


def as_measure(kernel: sp.Expr) -> Multiple:
    """Return a kernel as a multiple of a law if it is one, and else of a `Kernel`.

    An undefined function counts as a density.
    """
    weight, shape = sp.factor_terms(kernel).as_independent(y, as_Add=False)
    if shape.could_extract_minus_sign():
        weight = -weight
        shape = -shape
    if isinstance(shape, AppliedUndef):
        return Multiple(weight, Density(shape))
    named = recognised(shape)
    if named is not None and isinstance(named.measure, Law):
        return Multiple(factorise(weight * named.weight), named.measure)
    with suppress(RuinError):  # it changes its sign, or has no finite mass
        mass = _mass_of(shape)
        if mass is not None:
            return Multiple(weight * mass, Density(shape / mass))
    return Multiple(weight, Kernel(shape))


def has_infinite_mass_at_zero(kernel: sp.Expr) -> bool:
    """Whether a kernel cannot be integrated from zero, for generic values of its symbols."""
    if kernel.has(AppliedUndef) or ExpPoly.parse(kernel, y) is not None:
        return False
    values = {each: float(value) for each, value in generic_point(kernel.free_symbols).items()}
    return stays_level(*np.abs(evaluated(y * kernel, values | {y: _TOWARD_ZERO})))


def _mass_of(kernel: sp.Expr) -> sp.Expr | None:
    """Return the integral of a kernel without symbols that has one sign, if it is finite."""
    if kernel.free_symbols - {y} or kernel.has(AppliedUndef):
        return None
    values = np.nan_to_num(evaluated(kernel, {y: _SCANNED}))
    if (values > 0).any() and (values < 0).any():
        return None
    closed = closed_integral(kernel, y, sp.S.Zero, sp.oo, Assumptions())
    if closed is not None:
        return closed
    far_out = np.abs(np.nan_to_num(evaluated(y * kernel, {y: _FAR_OUT})))
    if stays_level(*far_out) or far_out[-1] > 1 or has_infinite_mass_at_zero(kernel):
        return None
    size = sp.Dummy("y", positive=True)
    return meant_by(float(as_double(Quadrature(kernel.subs(y, size), (size, 0, sp.oo)))))
