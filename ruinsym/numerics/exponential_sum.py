"""Fast evaluation of Σ a (x - anchor)^k e^(r (x - anchor)), marking where doubles fall short."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import acb

from .arithmetic import Number
from .doubles import SUBNORMAL_ERROR, TOLERANCE
from .floats import EPS

#: A term this many e-folds below the leading one is left out.
_NEGLIGIBLE = 42.0
#: No term that a double can hold has an exponent beyond this.
_WIDEST_EXPONENT = 750
#: A term with a larger relative error than this is no measure of what is negligible.
_BLURRED = 1e-10
#: A wave that does not decay counts as turning this many radians in an e-fold, which is all that
#: a double can tell. The least decay keeps the quotient defined.
_MOST_RADIANS = 1e17
_LEAST_DECAY = 1e-300
#: Picking out the points that a term reaches pays if they are fewer than this share.
_WORTH_PICKING = 0.6
#: Python's exponential raises an error a little above this exponent, so it is cut off there, and
#: a sum that is anywhere near that large is not trusted.
_LARGEST_EXPONENT = 709.0
_NEAR_OVERFLOW = 1e300


class Term(NamedTuple):
    """amplitude · (x - anchor)^power · exp(rate · (x - anchor)), in any arithmetic."""

    amplitude: Number
    rate: Number
    anchor: Number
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
    #: The relative error, but for the part that grows with |d|.
    blur: float
    #: The x past which the term is negligible.
    reach: float = math.inf

    @property
    def is_plain(self) -> bool:
        """Whether the term is an exponential and no more."""
        return not (self.frequency or self.power)

    @property
    def worst_error(self) -> float:
        """The largest relative error at any point where a double can hold the term."""
        radians = min(abs(self.frequency / (self.decay or _LEAST_DECAY)), _MOST_RADIANS)
        return self.blur + EPS * _WIDEST_EXPONENT * (2 + radians)

    def error_at(self, points: np.ndarray) -> np.ndarray:
        """Return a bound on the absolute error."""
        offsets = points - self.anchor
        distance = np.abs(offsets)
        exponential = np.exp(self.size + self.decay * offsets)
        speed = math.hypot(self.decay, self.frequency)
        error = exponential * distance**self.power * (self.blur + 3 * EPS * speed * distance)
        if self.power:
            slope = exponential * self.power * distance ** (self.power - 1)
            error += slope * 2 * EPS * abs(self.anchor)
        return error

    def source(self) -> str:
        """Return a NumPy expression in x, with its sign in front."""
        d = "x"
        if self.anchor:
            d = f"(x - {self.anchor!r})"
        product = f"np.exp({self.size!r} + {self.decay!r} * {d})"
        if self.power:
            product += f" * {d} ** {self.power}"
        if self.frequency:
            product += f" * np.cos({self.phase!r} + {self.frequency!r} * {d})"
        if self.sign > 0:
            return f"+ {product}"
        return f"- {product}"


class ExponentialSum:
    """A real sum on x ≥ lower, from terms in ball arithmetic; conjugate terms are merged.

    Amplitudes are folded into the exponents, so nothing overflows or underflows before the result
    does.
    """

    def __init__(self, terms: Sequence[Term], lower: float) -> None:
        waves = [wave for wave in map(_as_wave, terms) if wave is not None]
        self.waves = _by_falling_reach(waves, lower)
        worst_error = max((wave.worst_error for wave in waves), default=0)
        #: A sum is accurate if it is at least this share of the sum of its terms' moduli.
        self._safe_ratio = worst_error / TOLERANCE
        signs = {wave.sign for wave in waves}
        self._is_one_signed = len(signs) <= 1 and all(wave.is_plain for wave in waves)

    def __call__(self, points: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write the values to `out`, and return the positions at which they cannot be trusted."""
        if self._is_one_signed and self._safe_ratio < 1:
            # Nothing cancels, so only overflow can spoil a value.
            self._sum(points, out, None)
            if self.waves and self.waves[0].decay <= 0:
                return np.empty(0, dtype=np.intp)
            return np.flatnonzero(np.isinf(out))
        magnitude = np.zeros(len(points))
        self._sum(points, out, magnitude)
        magnitude *= self._safe_ratio
        suspect = np.flatnonzero(~(magnitude <= np.abs(out)))
        if not suspect.size:
            return suspect
        suspect_points = points[suspect]
        errors = sum(wave.error_at(suspect_points) for wave in self.waves)
        is_accurate = errors <= TOLERANCE * np.abs(out[suspect]) + SUBNORMAL_ERROR
        return suspect[~is_accurate]

    def _sum(self, points: np.ndarray, out: np.ndarray, magnitude: np.ndarray | None) -> None:
        """Add up the terms, each at little more than the points that it reaches."""
        out[:] = 0
        running = _RunningSum(points, out, magnitude)
        farthest = -math.inf
        if self.waves and self.waves[-1].reach < math.inf:
            farthest = points.max()
        for wave in self.waves:
            if wave.reach < farthest:
                is_near = running.points <= wave.reach
                count = np.count_nonzero(is_near)
                if not count:
                    break
                if count < _WORTH_PICKING * len(is_near):
                    running.keep(np.flatnonzero(is_near))
                    farthest = wave.reach
            running.add(wave)
        running.write_back()

    def scalar(self, point: float) -> float | None:
        """Return one value without NumPy, or None if it needs a closer look."""
        total = 0.0
        magnitude = 0.0
        for anchor, decay, size, frequency, phase, sign, power, _, reach in self.waves:
            if point > reach:
                break
            distance = point - anchor
            term = math.exp(min(size + decay * distance, _LARGEST_EXPONENT))
            if power:
                term *= distance**power
            magnitude += abs(term)
            if frequency:
                term *= math.cos(phase + frequency * distance)
            total += sign * term
        if magnitude * self._safe_ratio <= abs(total) and magnitude < _NEAR_OVERFLOW:
            return total
        return None

    def source(self) -> str:
        """Return a NumPy expression in x for the sum."""
        if not self.waves:
            return "0.0 * x"
        return " ".join(wave.source() for wave in self.waves).removeprefix("+ ")


class _RunningSum:
    """Adds terms to `out`, and their moduli to `magnitude`, at a shrinking set of the points.

    The arithmetic is in place, since making a new array costs as much as filling it.
    """

    def __init__(self, points: np.ndarray, out: np.ndarray, magnitude: np.ndarray | None) -> None:
        self.points = points
        self._out = out
        self._magnitude = magnitude
        #: The positions of the points that are left; None while they all are.
        self._places: np.ndarray | None = None
        self._total = out
        self._moduli = magnitude
        self._term = np.empty(len(points))
        self._cosine = np.empty(len(points))

    def keep(self, kept: np.ndarray) -> None:
        """Go on with these positions among the points that are left."""
        self.write_back()
        if self._places is None:
            self._places = kept
        else:
            self._places = self._places[kept]
        self.points = self.points[kept]
        self._total = np.zeros(kept.size)
        if self._moduli is not None:
            self._moduli = np.zeros(kept.size)
        self._term = self._term[: kept.size]
        self._cosine = self._cosine[: kept.size]

    def write_back(self) -> None:
        """Add what was summed since the last `keep` to the whole arrays."""
        if self._places is None:
            return
        self._out[self._places] += self._total
        if self._magnitude is not None:
            self._magnitude[self._places] += self._moduli

    def add(self, wave: _Wave) -> None:
        distance = self.points
        if wave.anchor:
            distance = distance - wave.anchor
        term = np.multiply(distance, wave.decay, out=self._term)
        term += wave.size
        np.exp(term, out=term)
        modulus = term
        if wave.power:
            term *= distance**wave.power
            modulus = np.abs(term)
        if self._moduli is not None:
            self._moduli += modulus
        if wave.frequency:
            term *= self._cosine_of(wave, distance)
        if wave.sign > 0:
            self._total += term
        else:
            self._total -= term

    def _cosine_of(self, wave: _Wave, distance: np.ndarray) -> np.ndarray:
        """Use cos θ = 2 / (1 + tan²(θ/2)) - 1, as NumPy's tangent is several times the faster."""
        work = np.multiply(distance, wave.frequency / 2, out=self._cosine)
        work += wave.phase / 2
        np.tan(work, out=work)
        work *= work
        work += 1
        np.divide(2, work, out=work)
        work -= 1
        return work


def _as_wave(term: Term) -> _Wave | None:
    """Return a term's real part. Of a conjugate pair, the upper term stands for both."""
    amplitude = acb(term.amplitude)
    rate = acb(term.rate)
    frequency = 0.0
    phase = 0.0
    sign = 1.0
    if rate.imag < 0:
        return None
    if rate.imag.contains(0):
        amplitude = acb(amplitude.real)
        if amplitude.real.mid() < 0:
            sign = -1.0
    else:
        amplitude = 2 * amplitude
        frequency = float(rate.imag)
        phase = float(amplitude.mid().arg())
    if amplitude.is_zero():
        return None

    anchor = float(acb(term.anchor).real)
    speed = float(abs(rate))
    modulus = abs(amplitude.mid()) + amplitude.rad()
    size = float(modulus.log())
    rounding = EPS * (6 + 2 * abs(size) + 2 * speed * abs(anchor))
    blur = float(2 * amplitude.rad() / modulus) + rounding
    if speed:
        blur += _WIDEST_EXPONENT * float(rate.rad()) / speed
    return _Wave(anchor, float(rate.real), size, frequency, phase, sign, term.power, blur)


def _by_falling_reach(waves: list[_Wave], lower: float) -> list[_Wave]:
    """Put the leading wave first. If it is a plain exponential, tell the others their reach."""
    waves = sorted(waves, key=lambda wave: (wave.blur > _BLURRED, -wave.decay, wave.frequency != 0))
    if not waves or not waves[0].is_plain:
        return waves
    leader = waves[0]
    limited = [wave._replace(reach=_reach(wave, leader, lower)) for wave in waves]
    return sorted(limited, key=lambda wave: -wave.reach)


def _reach(wave: _Wave, leader: _Wave, lower: float) -> float:
    """Return the x past which a wave is negligible beside the leading one."""
    if wave.power or wave.decay >= leader.decay:
        return math.inf
    own_exponent = wave.size + wave.decay * (lower - wave.anchor)
    head_start = own_exponent - leader.size - leader.decay * (lower - leader.anchor)
    return lower + (head_start + _NEGLIGIBLE) / (leader.decay - wave.decay)
