"""Definite integrals to any precision."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import flint
import mpmath
import sympy as sp
from flint import acb, arb

from ..foundation.errors import AccuracyError, Divergent

if TYPE_CHECKING:
    from .balls import Balls

_MOST_BITS = 1100


def integral_ball(integral: sp.Integral, balls: "Balls") -> acb:
    """Integrate by the tanh-sinh rule. The radius is that rule's error estimate, not a proof."""
    *inner, (variable, lower, upper) = integral.limits
    integrand = sp.Integral(integral.function, *inner) if inner else integral.function
    if flint.ctx.prec > _MOST_BITS:
        raise AccuracyError(f"{integral} did not converge to the digits asked for; check that it is finite")
    context = mpmath.mp.clone()
    context.prec = flint.ctx.prec * 3 // 4

    def number(ball: arb) -> Any:
        return context.ldexp(*(int(part) for part in ball.mid().man_exp()))

    def end(limit: sp.Expr) -> Any:
        return context.inf * sp.sign(limit).p if limit.is_infinite else number(balls(limit).real)

    if (a := end(lower)) == (b := end(upper)):
        return acb(0)
    blur = [context.zero]  # the widest ball met, times the length it can stand for

    def value(point: Any) -> Any:
        result = balls.at({variable: acb(arb(point))})(integrand)
        reach = min(abs(point - a), abs(point - b), 1 + abs(point))
        if not result.is_finite():
            return context.zero if reach < context.sqrt(context.eps) or abs(point) > 1e30 else context.nan
        blur[0] = max(blur[0], number(result.rad()) * reach)
        return context.mpc(number(result.real), number(result.imag))

    def over(start: Any, stop: Any, size: Any, **options: Any) -> Any:
        # A power of the variable tames a singularity at the start, and a power-law tail.
        if context.isinf(stop) and not context.isinf(start):
            unit = (abs(start - a) or context.one) * context.sign(stop)
            return context.quad(
                lambda u: value(start + unit * (u**-4 - 1)) * 4 * unit / (size * u**5), [0, 1], **options
            )
        if start == a and not context.isinf(a) and not balls.at({variable: balls(lower)})(integrand).is_finite():
            span = stop - start
            return context.quad(lambda u: value(start + span * u**8) * 8 * span * u**7 / size, [0, 1], **options)
        return context.quad(lambda point: value(point) / size, [start, stop], **options)

    kinks = [number(balls(kink).real) for kink in _kinks(integrand, variable)]
    points = sorted({a, b, *(kink for kink in kinks if min(a, b) < kink < max(a, b))}, reverse=bool(a > b))
    if context.isinf(b) and not context.isinf(a):
        points[-1:] = _tail_marks(value, points[-2], context, integral)
    # mpmath's stopping rule is absolute, so the integrand is brought to unit size first.
    size = context.fsum(abs(over(*piece, 1, maxdegree=2)) for piece in pairwise(points)) or context.one
    parts = [over(*piece, size, error=True) for piece in pairwise(points)]
    total, error = (context.fsum(part[i] for part in parts) * size for i in (0, 1))
    if not context.isfinite(total):
        return acb("nan")
    error += context.eps * 256 * size + 64 * blur[0]
    for edge, inward in ((min(a, b), 1), (max(a, b), -1)):
        # What lies nearer to a singular end than the precision resolves is left out, and counted as error.
        if not context.isinf(edge) and (edge or inward < 0):
            gap = max(abs(edge), abs(points[0])) * context.eps * 16
            error += 30 * abs(value(edge + inward * gap)) * gap
    radius = arb(0, arb(error))
    return acb(arb(total.real) + radius, arb(total.imag) + (radius if total.imag else 0))


def _tail_marks(value: Any, start: Any, context: Any, integral: sp.Integral) -> list[Any]:
    """Return points around where the mass of a half-line lies, whatever the unit; the last is where it ends."""
    offsets, masses = [], []
    for k in range(-60, 92, 2):
        offsets.append(context.ldexp(1, k))
        mass = abs(value(start + offsets[-1])) * offsets[-1]
        masses.append(mass if context.isfinite(mass) else context.zero)
        peak = max(range(len(masses)), key=masses.__getitem__)
        # Two marks in a row with nothing left, after a fall faster than any power, end the search.
        if (
            len(masses) > 2
            and 0 < max(masses[-2:]) < masses[peak] * context.eps / 1e6
            and masses[-1] < masses[-2] / 1e9
        ):
            return [start + offset for offset in offsets[max(peak - 1, 0) : -1]]
    if masses[-1] > masses[peak] / 2:
        raise Divergent(f"{integral} is infinite: its integrand does not decay")
    return [*(start + offset for offset in offsets[max(peak - 1, 0) : peak + 3]), context.inf]


def _kinks(integrand: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    from .pieces import switches, zeros

    return [zero for switch in switches(integrand, variable) for zero in zeros(switch, variable)]
