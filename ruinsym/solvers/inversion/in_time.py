"""The methods that invert a discounted ruin probability in time."""

from dataclasses import dataclass
from functools import partial

from ...laws import traits
from ...models.arrivals import Age
from ...models.streams import RenewalClaims
from ..forms import ClosedForm, Numbers, Numerical, Record
from ..horizon import DISCOUNT, Horizon
from ..method import Declined
from ..spectral.method import why_not_spectral
from .rounded_seal import narrow_claims
from .seal import has_finite_sum
from .seal_values import FiniteSum, NarrowPeak
from .time_inversion import TimeInversion


@dataclass(frozen=True)
class SealRecord(Record):
    """Seal's formula was summed; with `is_peak`, for claims that were first moved to lattices."""

    horizon: Horizon
    is_peak: bool = False


@dataclass(frozen=True)
class FourierRecord(Record):
    """A transform was inverted by a series. It has its own record if it is a formula."""

    horizon: Horizon
    transform: Record | None


def solve_without_ruin(horizon: Horizon) -> ClosedForm | Declined:
    """Return zero if the transform is zero."""
    transform = horizon.transform
    if isinstance(transform, Declined):
        return transform
    if transform.pieces[0].formula.has(DISCOUNT) or transform.expr != 0:
        return Declined("zero is for ruin that cannot happen")
    return transform


def sum_over_totals(horizon: Horizon) -> Numerical | Declined:
    """Return Seal's formula, which is a finite sum for claims that have atoms only."""
    if not has_finite_sum(horizon.equation):
        return Declined("a finite sum needs Poisson claims with atoms only")

    def numbers(phase: int | None) -> Numbers:
        return FiniteSum(horizon.equation, horizon.time, horizon.is_density)

    return Numerical(numbers, SealRecord(horizon))


def invert_formula(horizon: Horizon) -> Numerical | Declined:
    """Return a Fourier series in the values of a closed form."""
    equation = horizon.equation
    transform = horizon.transform
    if isinstance(transform, Declined):
        return transform
    clock = equation.arrivals.clock
    if isinstance(clock, Age) and not _has_smooth_waits(clock.stream):
        return Declined(
            "a finite horizon needs waits with a density, and claims that do not depend on them; "
            "without phases, the first wait must be like the others. Or use rs.simulate",
            is_advice=True,
        )
    return Numerical(
        partial(TimeInversion, equation, transform, horizon.time, horizon.is_density),
        FourierRecord(horizon, transform.record),
        equation.arrivals.size,
        lambda: horizon.inverse(transform.expr),
    )


def _has_smooth_waits(stream: RenewalClaims) -> bool:
    is_ordinary = stream.after is None and stream.first_wait is None
    return is_ordinary and traits.is_plain(stream.sizes) and not stream.waits.atoms


def sum_over_peak(horizon: Horizon) -> Numerical | Declined:
    """Return Seal's formula on fine lattices, for claims that are nearly all of one size."""
    equation = horizon.equation
    has_symbols = bool(equation.operator_symbols - {DISCOUNT})
    claims = None if has_symbols else narrow_claims(equation)
    if claims is None:
        return Declined("fine lattices are for claims that are nearly all of one size")

    def numbers(phase: int | None) -> Numbers:
        return NarrowPeak(equation, claims, horizon.time, horizon.is_density)

    return Numerical(numbers, SealRecord(horizon, is_peak=True))


def invert_numbers(horizon: Horizon) -> Numerical | Declined:
    """Return a Fourier series in values from a mesh or a grid."""
    equation = horizon.equation
    declined = why_not_spectral(equation)
    if declined is not None:
        return declined
    numbers = partial(TimeInversion, equation, None, horizon.time, horizon.is_density)
    return Numerical(numbers, FourierRecord(horizon, None), equation.arrivals.size)
