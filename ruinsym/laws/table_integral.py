"""The transform and the moments of a tabulated law, as a function that evaluates in balls."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import flint
import numpy as np
import sympy as sp
from flint import acb, arb

from ..calculus.named import Certified, Handle
from ..foundation.errors import AccuracyError, Divergent
from ..foundation.printing import Typeset, escaped
from ..numerics.arithmetic import Arithmetic
from ..numerics.balls import Balls
from ..numerics.panels import TINY
from .law_table import LawTable
from .table import TableDensity

#: A sum in doubles is not a smooth function of its argument, and a root of it could not be polished. So it is taken
#: at the argument rounded to this many bits, and carried the rest of the way by Taylor's formula, in balls.
_CENTRE_BITS = 26
_TAYLOR_TERMS = 3
#: A relative error below this is within the digits that a table is said to have.
_HARMLESS = 1e-12
#: More precision than this is asked for only when a value's radius is in the way.
_LAST_TRY_BITS = 256
#: The last stretch before the far tail is one part in so many of the way there.
_STRETCHES = 50


@dataclass(frozen=True)
class _Sum:
    """The number whole + part · exp(shift), with the error that the doubt about the far tail gives to `part`."""

    whole: int
    part: complex
    shift: float
    error: float

    @property
    def is_doubtful(self) -> bool:
        return self.error > _HARMLESS * abs(self.part)

    def ball(self) -> acb:
        radius = arb(0, self.error if self.is_doubtful else 0)
        return self.whole + (acb(self.part) + radius) * arb(self.shift).exp()


@lru_cache(maxsize=4096)
def _summed(table: LawTable, power: int, rate: complex, upper: float) -> _Sum:
    """Return E[Y^power · exp(-rate · Y); Y ≤ upper]."""
    nodes = table.nodes(rate, power, upper)
    kept = (np.abs(nodes.weights) > TINY) & ((nodes.points > 0) | (power == 0))
    if not kept.any():
        return _Sum(0, 0j, 0.0, 0.0)
    points = nodes.points[kept]
    weights = nodes.weights[kept]
    logarithms = nodes.logarithms[kept]
    if power:
        logarithms = logarithms + power * np.log(points)
    exponents = logarithms - (rate if rate.imag else rate.real) * points

    # The largest term is scaled to one, so that the sum cannot overflow.
    shift = float((exponents.real + np.log(np.abs(weights))).max())
    terms = weights * np.exp(exponents - shift)
    error = _far_error(table, points, terms, upper)
    is_transform = power == 0 and math.isinf(upper)
    if not (is_transform and abs(rate) * table.scale < 1 and shift < 0):
        return _Sum(0, complex(terms.sum()), shift, error)

    # A transform near 1 is wanted for its distance from 1.
    unit = math.exp(shift)
    masses = weights * np.exp(logarithms)
    is_near = abs(rate) * points < 1
    near_changes = masses * np.expm1(-rate * points * is_near)
    changes = np.where(is_near, near_changes, terms * unit - masses)
    largest_change = min(1, abs(rate) * points.max())
    return _Sum(1, complex(changes.sum()), 0.0, error * unit * largest_change)


def _far_error(table: LawTable, points: np.ndarray, terms: np.ndarray, upper: float) -> float:
    """Return the error that the doubt about the far tail gives to the sum of the `terms` at the `points`."""
    far = table.far
    if far is None or upper <= far.start:
        return 0.0
    start = far.start
    if math.isinf(table.decay):
        # Where nothing is kept of the far tail, the last stretch before it shows whether it would have counted.
        start -= (far.start - table.scale) / _STRETCHES
    return far.doubt * float(np.abs(terms[points > start]).sum())


def _rounded(value: float) -> float:
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(math.ldexp(mantissa, _CENTRE_BITS)), exponent - _CENTRE_BITS)


def _centre(point: acb, decay: float) -> complex:
    """Round a point, relative to its distance from zero or from where the transform ends, whichever is less."""
    real = float(point.real)
    real = _rounded(real + decay) - decay if real < -decay / 2 else _rounded(real)
    return complex(real, _rounded(float(point.imag)))


def _too_far(table: LawTable) -> AccuracyError:
    return AccuracyError(
        f"this depends on {table} at sizes where SciPy's density has no digits left; state the law with rs.Density"
    )


def moment_of(table: LawTable, order: int) -> float:
    """Return a moment, which may be infinite."""
    if not table.converges(0.0, order, math.inf):
        if table.far is not None and table.far.doubt > 1e-3:
            raise _too_far(table)
        return math.inf
    total = _summed(table, order, 0j, math.inf)
    if total.is_doubtful:
        raise _too_far(table)
    return float(total.ball().real)


class TableIntegral(Typeset, Certified):
    """E[Y^k exp(-sY); Y ≤ upper] for a tabulated law; the arguments are the table, k, s and, if finite, the end."""

    nargs = (3, 4)

    @classmethod
    def eval(
        cls, table: Handle, power: sp.Expr, point: sp.Expr, upper: sp.Expr | None = None
    ) -> sp.Expr | None:
        if upper is sp.oo:
            return cls(table, power, point)
        return sp.S.One if power == 0 and point == 0 and upper is None else None

    @property
    def upper(self) -> sp.Expr:
        return self.args[3] if len(self.args) == 4 else sp.oo

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        table, power, point = self.args[:3]
        upper = self.upper
        if argindex == 3:
            return -TableIntegral(table, power + 1, point, upper)
        if argindex == 4:
            return upper**power * sp.exp(-point * upper) * TableDensity(table, upper)
        return sp.S.Zero

    def evaluate_in(self, arithmetic: Arithmetic) -> Any:
        if not isinstance(arithmetic, Balls):
            return arithmetic.other(self)
        table = self.args[0].definition
        power = int(self.args[1])
        point = arithmetic(self.args[2])
        upper = math.inf if self.upper is sp.oo else float(arithmetic(self.upper).real)
        if not point.is_finite() or math.isnan(upper):
            return acb("nan")
        centre = _centre(point, table.decay if math.isinf(upper) else math.inf)
        if not table.converges(centre.real, power, upper):
            raise Divergent(
                f"{self} is infinite at s = {centre.real:g}: the tail of {table} does not fall so fast"
            )
        total = acb(0)
        for order in range(_TAYLOR_TERMS):
            if not table.converges(centre.real, power + order, upper):
                break
            term = _summed(table, power + order, centre, upper)
            if term.is_doubtful and not order and flint.ctx.prec > _LAST_TRY_BITS:
                raise _too_far(table)
            value = term.ball() if order == 0 else term.ball().mid()
            total += value * (acb(centre) - point) ** order / math.factorial(order)
        return total

    def _parts(self, printer: Any) -> tuple[str, str | None]:
        power, point = self.args[1:3]
        size = sp.Symbol("Y")
        term = printer._print(size**power * sp.exp(-point * size))
        return term, None if self.upper is sp.oo else printer._print(self.upper)

    def _as_text(self, printer: Any) -> str:
        term, upper = self._parts(printer)
        return f"E[{self.args[0].definition}]({term}" + (
            ")" if upper is None else f"; Y <= {upper})"
        )

    def _as_latex(self, printer: Any) -> str:
        term, upper = self._parts(printer)
        inside = term if upper is None else rf"{term};\ Y \le {upper}"
        return rf"E_{{{escaped(repr(self.args[0].definition))}}}\left[{inside}\right]"
