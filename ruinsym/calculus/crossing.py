"""Named roots of functions that are not polynomials."""

from collections.abc import Callable, Sequence
from typing import Any

import flint
import sympy as sp
from flint import acb, arb

from ..foundation.errors import AccuracyError, ModelError
from ..foundation.variables import s
from ..numerics.arithmetic import Arithmetic, NeedsMoreDigits
from ..numerics.balls import Balls, precision
from .named import Definition
from .polynomials import coefficients


class ImplicitRoots(Definition):
    """Roots of `function`, an expression in s."""

    function: sp.Expr

    def statement(self, index: int) -> sp.Basic:
        return sp.Eq(self.function.xreplace({s: self.names[index]}), 0, evaluate=False)

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return (-self.function.diff(parameter) / self.function.diff(s)).xreplace(
            {s: self.names[index]}
        )

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        if not isinstance(arithmetic, Balls):
            raise NeedsMoreDigits
        return self._find(arithmetic)

    def _find(self, balls: Balls) -> Sequence[acb]:
        raise NeedsMoreDigits


def polished(function: Callable[[acb], acb], start: acb, nudge: float = 1e-9) -> acb:
    """Return a ball around a simple root near `start`, by the secant method; its radius is |f| / |f′| doubled."""
    before, root = (start * (1 + nudge)).mid(), start.mid()
    earlier, slope = function(before), acb("nan")
    for _ in range(60):
        value = function(root)
        if not (change := value - earlier).contains(0) and change.rel_accuracy_bits() > 8:
            slope = (change / (root - before)).mid()
        if (
            value.contains(0)
            or not (step := value / slope).is_finite()
            or abs(step) < abs(root) * arb(2) ** -flint.ctx.prec
        ):
            break
        before, earlier, root = root, value, (root - step).mid()
    radius = arb(0, (2 * abs(value / slope)).upper())
    return root + (acb(radius) if root.imag.is_zero() else acb(radius, radius))


class Crossing(ImplicitRoots):
    """The point in `span` at which a real function turns from negative to positive.

    The caller must choose a span with only one change of sign, since the search takes ever longer steps. `unit` is a
    length to begin with, `meaning` says which root this is, and `absent` is the message of the ModelError if there
    is none.
    """

    def __init__(
        self,
        label: str,
        function: sp.Expr,
        span: tuple[sp.Expr, sp.Expr],
        unit: sp.Expr,
        meaning: str,
        absent: str,
    ) -> None:
        self.labels, self.function, self.content = (label,), function, (function, *span, unit)
        self.meaning, self.absent = meaning, absent
        self.regime = (meaning,)

    def summary(self, indices: Sequence[int]) -> tuple[Sequence[Any], Sequence[sp.Basic]]:
        return [self.names[0], f"is {self.meaning} of"], [sp.Eq(self.function, 0, evaluate=False)]

    def _gauge(self, balls: Balls, point: arb) -> arb:
        """Return a number that is negative before the root and positive after it."""
        return balls.at({s: acb(point)})(self.function).real

    def _find(self, balls: Balls) -> Sequence[acb]:
        def value(point: Any) -> acb:
            return acb(balls.at({s: acb(point)})(self.function).real)

        lower, upper, unit = self.content[1:4]
        start, step = balls(lower).real, balls(unit).real.mid()
        room = arb("inf") if upper is sp.oo else balls(upper).real - start
        bracket = self._bracket(
            lambda distance: self._gauge(balls, start + distance),
            step.min(room / 2).mid() / 16,
            room,
        )
        if bracket is None:
            return [acb("nan")]
        (a, fa), (b, fb) = bracket
        for count in range(200):
            if b - a < 1e-7 * b:
                break
            # False position, kept off the ends, alternates with bisection.
            share = 0.5 if count % 3 == 2 else min(max(float(fa / (fa - fb)), 1e-8), 1 - 1e-8)
            middle = (a + (b - a) * share).mid()
            if not (there := self._gauge(balls, start + middle)).is_finite():
                return [acb("nan")]
            if there.contains(0):
                a = b = middle
            else:
                a, fa, b, fb = (middle, there, b, fb) if there < 0 else (a, fa, middle, there)
        root = polished(lambda distance: value(start + distance), acb((a + b) / 2))
        return [acb(start + root.real) if abs(root.real - a) < 1e-5 * b else acb("nan")]

    def _bracket(self, value: Callable[[arb], arb], step: arb, room: arb) -> Any:
        for _ in range(flint.ctx.prec // 4):
            if (low := value(step)) < 0:
                break
            step = step / 16
        else:
            if flint.ctx.prec < 500:
                return None
            raise ModelError(self.absent)
        for count in range(400):
            further = (step * (1.5 if count < 30 else 4)).min((step + 3 * room) / 4).mid()
            if (high := value(further)) > 0:
                return (step, low), (further, high)
            if not further > step * (1 + 1e-14):
                break
            if not high < 0 and flint.ctx.prec < 500:
                return None
            step, low = further, high
        raise ModelError(self.absent)


def left_roots(
    denominator: Sequence[complex], mixed: Callable[[complex], complex], accuracy: float = 1e-9
) -> list[complex]:
    """Return the roots of Q(s) = F(s) in the left half-plane, where |F| ≤ |Q| on its boundary and Q has all its roots.

    They start at those of Q and are followed along Q = θF as θ goes to 1; by Rouché's theorem none can leave. θ runs
    off the real axis, so that no two of them meet on the way.
    """
    import numpy as np

    bottom = np.polynomial.Polynomial(denominator)
    n, poles = bottom.degree(), np.asarray(bottom.roots(), dtype=complex)
    size = float(np.abs(poles).min())
    roots = poles + 0.2 * np.abs(poles) * np.exp(2j * np.pi * (np.arange(n) + 0.3) / n)

    def settle(roots: Any, theta: complex, accuracy: float) -> Any:
        for _ in range(40):
            values = np.array([mixed(root) for root in roots])
            nudged = np.array([mixed(root - 1e-6 * size) for root in roots])
            step = (bottom(roots) - theta * values) / (
                bottom.deriv()(roots) - theta * (values - nudged) / (1e-6 * size)
            )
            repulsion = (1 / (roots[:, None] - roots + np.diag(np.full(n, np.inf)))).sum(axis=1)
            moved = roots - step / (1 - step * repulsion)
            roots = np.where(moved.real < 0, moved, roots.real / 3 + 1j * moved.imag)
            if (np.abs(step) <= accuracy * np.abs(roots)).all():
                return roots
        return None

    with np.errstate(all="ignore"):
        for gap in (0.95, 0.6, 0.2, 0.02, 1e-4, 0.0):
            found = settle(roots, (1 - gap) * np.exp(0.5j * gap), 1e-3 if gap else accuracy)
            roots = roots if found is None else found
    if found is None:
        raise AccuracyError(
            "the roots of the Lundberg equation could not be followed; use simulate"
        )
    return [complex(root) for root in roots]


class LeftRoots(ImplicitRoots):
    """The roots with negative real part of F(s) / Q(s) = 1, by rising real part; a root at zero is not among them.

    With `deflated`, one of the roots that `left_roots` follows ends at zero, and is left out.
    """

    def __init__(
        self, label: str, function: sp.Expr, mixed: sp.Expr, denominator: sp.Expr, deflated: bool
    ) -> None:
        self.function, self.mixed, self.terms, self.deflated = (
            function,
            mixed,
            coefficients(denominator),
            deflated,
        )
        count = len(self.terms) - 1 - deflated
        self.labels, self.content = (
            [label % (count - i) for i in range(count)],
            (mixed, denominator, deflated),
        )
        self._seeds: dict[Any, list[complex]] = {}

    def summary(self, indices: Sequence[int]) -> tuple[Sequence[Any], Sequence[sp.Basic]]:
        which = "are the roots" if len(indices) > 1 else "is the root"
        return [*self._listed(indices), f"{which} with negative real part of"], [
            sp.Eq(self.function, 0, evaluate=False)
        ]

    def _find(self, balls: Balls) -> Sequence[acb]:
        def mixed(point: Any) -> acb:
            return balls.at({s: acb(point)})(self.mixed)

        terms = [balls(term) for term in self.terms]
        key = tuple(complex(balls(parameter)) for parameter in self.parameters)
        if key not in self._seeds:
            with precision(64):
                # Stopping a little short of θ = 1 keeps a root that ends at zero off the boundary.
                seeds = left_roots(
                    [complex(term).real for term in terms],
                    lambda point: complex(mixed(point)) * (1 - 1e-9 * self.deflated),
                )
            self._seeds[key] = sorted(seeds, key=abs)[self.deflated :]
        bottom, found = flint.acb_poly(terms), []
        for seed in self._seeds[key]:
            if is_real := abs(seed.imag) < 1e-6 * abs(seed):
                found.append(
                    acb(polished(lambda p: acb((bottom(p) - mixed(p)).real), acb(seed.real)).real)
                )
            if not is_real and seed.imag > 0:
                found += [
                    root := polished(lambda p: bottom(p) - mixed(p), acb(seed)),
                    root.conjugate(),
                ]
        if len(found) != len(self.labels) or any(
            a.overlaps(b) for i, a in enumerate(found) for b in found[:i] if a.is_finite()
        ):
            raise AccuracyError(
                "two roots of the Lundberg equation meet; change a parameter slightly, or use simulate"
            )
        return sorted(found, key=lambda root: (float(root.real), float(root.imag)))
