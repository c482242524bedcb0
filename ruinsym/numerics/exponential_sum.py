"""Fast evaluation of Σ a (x - anchor)^k e^(r (x - anchor)), marking the points at which doubles are not enough."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import acb

from .doubles import EPS, TOLERANCE

_NEGLIGIBLE = 42.0  # a term this many e-folds below the leading one is left out


class Term(NamedTuple):
    """amplitude · (x - anchor)^power · exp(rate · (x - anchor)), in any arithmetic."""

    amplitude: Any
    rate: Any
    anchor: Any
    power: int = 0


class _Wave(NamedTuple):
    """sign · d^power · exp(size + decay · d) · cos(phase + frequency · d), where d = x - anchor."""

    anchor: float
    decay: float
    size: float
    frequency: float
    phase: float
    sign: float
    power: int
    blur: float  # relative error, but for the part that grows with |d|
    reach: float = math.inf  # the x past which the term is negligible


class ExponentialSum:
    """A real sum on lower ≤ x ≤ upper, from terms in ball arithmetic; conjugate terms are merged.

    Amplitudes are folded into the exponents, so nothing overflows or underflows before the result does.
    """

    def __init__(self, terms: Sequence[Term], lower: float) -> None:
        waves = [wave for term in terms if (wave := _wave(term)) is not None]
        waves.sort(key=lambda wave: (wave.blur > 1e-10, -wave.decay, wave.frequency != 0))
        head = waves[0] if waves else None
        if head is not None and head.frequency == 0 and head.power == 0:
            waves = sorted(
                (wave._replace(reach=_reach(wave, head, lower)) for wave in waves),
                key=lambda w: -w.reach,
            )
        self.waves = waves
        # No term that a double can hold has an exponent beyond 750, so this is the most that rounding costs.
        worst = max(
            (
                w.blur + EPS * 750 * (2 + min(abs(w.frequency / (w.decay or 1e-300)), 1e17))
                for w in waves
            ),
            default=0,
        )
        self._safe_ratio = worst / TOLERANCE
        self._is_one_signed = len({w.sign for w in waves}) <= 1 and not any(
            w.frequency or w.power for w in waves
        )

    def __call__(self, points: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write the values to `out`, and return the positions at which they cannot be trusted."""
        if self._is_one_signed and self._safe_ratio < 1:
            self._sum(points, out, None)
            return (
                np.empty(0, dtype=np.intp)
                if self.waves and self.waves[0].decay <= 0
                else np.flatnonzero(np.isinf(out))
            )
        magnitude = np.zeros(len(points))
        self._sum(points, out, magnitude)
        magnitude *= self._safe_ratio
        suspect = np.flatnonzero(~(magnitude <= np.abs(out)))
        if suspect.size:
            suspect = suspect[
                ~(self._bound(points[suspect]) <= TOLERANCE * np.abs(out[suspect]) + 1e-312)
            ]
        return suspect

    def _sum(self, points: np.ndarray, out: np.ndarray, magnitude: np.ndarray | None) -> None:
        out[:] = 0
        term, angle = np.empty(len(points)), np.empty(len(points))
        farthest = points.max() if self.waves and self.waves[-1].reach < math.inf else -math.inf
        places: Any = None
        total, sizes = out, magnitude
        for wave in self.waves:
            if wave.reach < farthest:
                near = points <= wave.reach
                if np.count_nonzero(near) < 0.6 * len(points):
                    _scatter(places, total, out, sizes, magnitude)
                    kept = np.flatnonzero(near)
                    if not kept.size:
                        return
                    places, points = kept if places is None else places[kept], points[kept]
                    total, sizes = (
                        np.zeros(kept.size),
                        None if magnitude is None else np.zeros(kept.size),
                    )
                    term, angle, farthest = term[: kept.size], angle[: kept.size], wave.reach
            distance = points - wave.anchor if wave.anchor else points
            np.multiply(distance, wave.decay, out=term)
            term += wave.size
            np.exp(term, out=term)
            if wave.power:
                term *= distance**wave.power
            if sizes is not None:
                sizes += np.abs(term) if wave.power else term
            if wave.frequency:
                # cos θ = 2 / (1 + tan²(θ/2)) - 1, and NumPy's tangent is several times faster than its cosine.
                np.multiply(distance, wave.frequency / 2, out=angle)
                angle += wave.phase / 2
                np.tan(angle, out=angle)
                angle *= angle
                angle += 1
                np.divide(2, angle, out=angle)
                angle -= 1
                term *= angle
            (np.add if wave.sign > 0 else np.subtract)(total, term, out=total)
        _scatter(places, total, out, sizes, magnitude)

    def _bound(self, points: np.ndarray) -> np.ndarray:
        bound = np.zeros(len(points))
        for w in self.waves:
            distance = np.abs(points - w.anchor)
            size = np.exp(w.size + w.decay * (points - w.anchor))
            bound += (
                size
                * distance**w.power
                * (w.blur + 3 * EPS * math.hypot(w.decay, w.frequency) * distance)
            )
            if w.power:
                bound += size * w.power * distance ** (w.power - 1) * 2 * EPS * abs(w.anchor)
        return bound

    def scalar(self, point: float) -> float | None:
        """Return one value without NumPy, or None if it needs a closer look."""
        total = magnitude = 0.0
        for anchor, decay, size, frequency, phase, sign, power, _, reach in self.waves:
            if point > reach:
                break
            term = math.exp(min(size + decay * (point - anchor), 709.0))
            if power:
                term *= (point - anchor) ** power
            magnitude += abs(term)
            total += (
                sign * term * math.cos(phase + frequency * (point - anchor))
                if frequency
                else sign * term
            )
        return total if magnitude * self._safe_ratio <= abs(total) and magnitude < 1e300 else None

    def source(self) -> str:
        """Return a NumPy expression in x for the sum."""
        lines = []
        for w in self.waves:
            d = f"(x - {w.anchor!r})" if w.anchor else "x"
            parts = [f"np.exp({w.size!r} + {w.decay!r} * {d})"] + [f"{d} ** {w.power}"] * bool(
                w.power
            )
            parts += [f"np.cos({w.phase!r} + {w.frequency!r} * {d})"] * bool(w.frequency)
            lines.append(("+ " if w.sign > 0 else "- ") + " * ".join(parts))
        return " ".join(lines).removeprefix("+ ") or "0.0 * x"


def _scatter(places: Any, total: np.ndarray, out: np.ndarray, sizes: Any, magnitude: Any) -> None:
    if places is not None:
        out[places] += total
        if magnitude is not None:
            magnitude[places] += sizes


def _wave(term: Term) -> _Wave | None:
    """Return a term's real part. Of a conjugate pair, the upper term stands for both."""
    amplitude, rate = acb(term.amplitude), acb(term.rate)
    oscillates = not rate.imag.contains(0)
    if oscillates and rate.imag < 0:
        return None
    amplitude = 2 * amplitude if oscillates else acb(amplitude.real)
    if amplitude.is_zero():
        return None
    anchor, speed = float(acb(term.anchor).real), float(abs(rate))
    modulus = abs(amplitude.mid()) + amplitude.rad()
    size = float(modulus.log())
    blur = float(2 * amplitude.rad() / modulus) + EPS * (
        6 + 2 * abs(size) + 2 * speed * abs(anchor)
    )
    blur += 750 * float(rate.rad()) / speed if speed else 0
    sign = -1.0 if not oscillates and amplitude.real.mid() < 0 else 1.0
    phase = float(amplitude.mid().arg()) if oscillates else 0.0
    return _Wave(
        anchor, float(rate.real), size, float(rate.imag) * oscillates, phase, sign, term.power, blur
    )


def _reach(wave: _Wave, head: _Wave, lower: float) -> float:
    if wave.power or wave.decay >= head.decay:
        return math.inf
    lead = (
        wave.size
        + wave.decay * (lower - wave.anchor)
        - head.size
        - head.decay * (lower - head.anchor)
    )
    return lower + (lead + _NEGLIGIBLE) / (head.decay - wave.decay)
