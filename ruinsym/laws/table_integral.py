"""The transform and the moments of a tabulated law, as a function that evaluates in balls."""

import math
from dataclasses import dataclass
from functools import lru_cache

import flint
import numpy as np
import sympy as sp
from flint import acb, arb
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..calculus.named import Certified, Handle
from ..foundation.errors import AccuracyError, Divergent
from ..foundation.printing import Typeset, escaped
from ..numerics.arithmetic import Arithmetic, Number
from ..numerics.balls import Balls
from ..numerics.panels import TINY
from .law_table import LawTable
from .table import TableDensity

#: A sum in doubles is not a smooth function of its argument, and a root of it could not be
#: polished. So it is taken at the argument rounded to this many bits, and carried the rest of the
#: way by Taylor's formula, in balls.
_CENTRE_BITS = 26
#: With this many terms, the remainder of that formula is far below the rounding of a double.
_TAYLOR_TERMS = 3
#: With more doubt than this about the far tail, a moment that seems infinite may not be.
_TRUSTED_DOUBT = 1e-3
#: A relative error below this is within the digits that a table is said to have.
_HARMLESS = 1e-12
#: More precision than this is asked for only when a value's radius is in the way.
_LAST_TRY_BITS = 256
#: The last stretch before the far tail is one part in so many of the way there.
_STRETCHES = 50


@dataclass(frozen=True)
class _Sum:
    """The number whole + part · exp(shift).

    `error` is what the doubt about the far tail gives to `part`.
    """

    whole: int
    part: complex
    shift: float
    error: float

    @property
    def is_doubtful(self) -> bool:
        return self.error > _HARMLESS * abs(self.part)

    def ball(self) -> acb:
        part = acb(self.part)
        if self.is_doubtful:
            part += arb(0, self.error)
        return self.whole + part * arb(self.shift).exp()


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
    exponents = logarithms - rate.real * points
    if rate.imag:
        exponents = exponents - 1j * rate.imag * points

    # The largest term is scaled to one, so that the sum cannot overflow.
    shift = float((exponents.real + np.log(np.abs(weights))).max())
    terms = weights * np.exp(exponents - shift)
    error = _far_error(table, points, terms, upper)
    is_transform = power == 0 and math.isinf(upper)
    is_near_one = is_transform and abs(rate) * table.scale < 1 and shift < 0
    if not is_near_one:
        return _Sum(0, complex(terms.sum()), shift, error)

    # A transform near 1 is wanted for its distance from 1.
    unit = math.exp(shift)
    masses = weights * np.exp(logarithms)
    is_near = abs(rate) * points < 1
    near_changes = masses * np.expm1(-rate * np.where(is_near, points, 0))
    changes = np.where(is_near, near_changes, terms * unit - masses)
    largest_change = min(1, abs(rate) * points.max())
    return _Sum(1, complex(changes.sum()), 0.0, error * unit * largest_change)


def _far_error(table: LawTable, points: np.ndarray, terms: np.ndarray, upper: float) -> float:
    """Return the error that the doubt about the far tail gives to the sum of the `terms`."""
    far = table.far
    if far is None or upper <= far.start:
        return 0.0
    start = far.start
    if far.vanishes:
        # Nothing is kept of the far tail. The last stretch before it shows if it would count.
        start -= (far.start - table.scale) / _STRETCHES
    return far.doubt * float(np.abs(terms[points > start]).sum())


def _rounded(value: float) -> float:
    """Round to the bits of a centre."""
    mantissa, exponent = math.frexp(value)
    leading_bits = round(math.ldexp(mantissa, _CENTRE_BITS))
    return math.ldexp(leading_bits, exponent - _CENTRE_BITS)


def _centre(point: acb, decay: float) -> complex:
    """Round a point, relative to the nearer of zero and -decay, where the transform ends."""
    real = float(point.real)
    imaginary = _rounded(float(point.imag))
    if real < -decay / 2:
        return complex(_rounded(real + decay) - decay, imaginary)
    return complex(_rounded(real), imaginary)


def _by_taylor(table: LawTable, power: int, centre: complex, point: acb, upper: float) -> acb:
    """Return E[Y^power · exp(-point · Y); Y ≤ upper], from its derivatives at `centre`."""
    at_centre = _summed(table, power, centre, upper)
    if at_centre.is_doubtful and flint.ctx.prec > _LAST_TRY_BITS:
        raise _too_far(table)
    total = at_centre.ball()
    step = acb(centre) - point
    for order in range(1, _TAYLOR_TERMS):
        if not table.converges(centre.real, power + order, upper):
            break
        derivative = _summed(table, power + order, centre, upper).ball().mid()
        total += derivative * step**order / math.factorial(order)
    return total


def _too_far(table: LawTable) -> AccuracyError:
    return AccuracyError(
        f"this depends on {table} at sizes where SciPy's density has no digits left; "
        "state the law with rs.Density"
    )


def moment_of(table: LawTable, order: int) -> float:
    """Return a moment, which may be infinite."""
    if not table.converges(0.0, order, math.inf):
        if table.far is not None and table.far.doubt > _TRUSTED_DOUBT:
            raise _too_far(table)
        return math.inf
    total = _summed(table, order, 0j, math.inf)
    if total.is_doubtful:
        raise _too_far(table)
    return float(total.ball().real)


class TableIntegral(Typeset, Certified):
    """E[Y^k exp(-sY); Y ≤ upper] for a tabulated law.

    The arguments are the table, k, s and, if it is finite, the upper end.
    """

    nargs = (3, 4)

    @classmethod
    def eval(
        cls, table: Handle, power: sp.Expr, point: sp.Expr, upper: sp.Expr | None = None
    ) -> sp.Expr | None:
        if upper is sp.oo:
            return cls(table, power, point)
        if power == 0 and point == 0 and upper is None:
            return sp.S.One
        return None

    @property
    def _table(self) -> LawTable:
        handle, *_ = self.args
        return handle.definition

    @property
    def upper(self) -> sp.Expr:
        if len(self.args) == 3:
            return sp.oo
        return self.args[-1]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        handle, power, point = self.args[:3]
        upper = self.upper
        if argindex == 3:
            return -TableIntegral(handle, power + 1, point, upper)
        if argindex == 4:
            return upper**power * sp.exp(-point * upper) * TableDensity(handle, upper)
        return sp.S.Zero

    def evaluate_in(self, arithmetic: Arithmetic) -> Number:
        if not isinstance(arithmetic, Balls):
            return arithmetic.other(self)
        _, power, point = self.args[:3]
        s = arithmetic(point)
        upper = math.inf
        if self.upper is not sp.oo:
            upper = float(arithmetic(self.upper).real)
        if not s.is_finite() or math.isnan(upper):
            return acb("nan")
        return self._ball(int(power), s, upper)

    def _ball(self, power: int, s: acb, upper: float) -> acb:
        table = self._table
        # Over a bounded range the transform does not end.
        decay = table.decay if math.isinf(upper) else math.inf
        centre = _centre(s, decay)
        if not table.converges(centre.real, power, upper):
            raise Divergent(
                f"{self} is infinite at s = {centre.real:g}: "
                f"the tail of {table} does not fall so fast"
            )
        return _by_taylor(table, power, centre, s, upper)

    @property
    def _integrand(self) -> sp.Expr:
        _, power, point = self.args[:3]
        size = sp.Symbol("Y")
        return size**power * sp.exp(-point * size)

    def _as_text(self, printer: StrPrinter) -> str:
        inside = printer._print(self._integrand)
        if self.upper is not sp.oo:
            inside += f"; Y <= {printer._print(self.upper)}"
        return f"E[{self._table}]({inside})"

    def _as_latex(self, printer: LatexPrinter) -> str:
        inside = printer._print(self._integrand)
        if self.upper is not sp.oo:
            inside += rf";\ Y \le {printer._print(self.upper)}"
        return rf"E_{{{escaped(repr(self._table))}}}\left[{inside}\right]"
