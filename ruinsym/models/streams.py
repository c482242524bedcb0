"""Streams of jumps: when they come, and how large they are."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.factoring import factorise
from ..calculus.integrals import Quadrature
from ..foundation import limits
from ..foundation.arguments import expression, holds, nonnegative, positive, shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.value import Value
from ..foundation.variables import t, x, y
from ..foundation.vectors import Rows, aligned, distribution, exact_rows, square_matrix
from ..laws import traits
from ..laws.law import Law
from ..laws.mixture import as_law
from ..laws.subgenerator import balanced, check_subgenerator, reachable
from ..numerics.balls import numeric_sign
from .rates import as_rate

if TYPE_CHECKING:
    from ..laws.subordinators import LevyMeasure

#: A renewal process that has been running for ever when it is first seen.
STATIONARY = "stationary"
#: A periodic intensity has its sign checked at this many times: every quarter hour, or 8 a month.
_SIGN_CHECKS = 96


@dataclass(frozen=True, repr=False)
class Stream(Value, ABC):
    """An independent source of jumps in the surplus."""

    @property
    @abstractmethod
    def outflow(self) -> sp.Expr:
        """The mean loss per unit time in the long run; negative for gains."""


@dataclass(frozen=True, repr=False)
class PoissonStream(Stream):
    """Jumps at the times of a Poisson process."""

    intensity: sp.Expr
    sizes: Law

    def __post_init__(self) -> None:
        self._store(intensity=as_rate("intensity", self.intensity, [x, t]))
        self._store(sizes=independent_of_wait("sizes", self.sizes))
        if self.intensity.has(t):
            self._check_seasons()

    def _check_seasons(self) -> None:
        if self.period is None:
            raise ModelError(
                f"intensity must be constant or periodic in t, got {shown(self.intensity)}"
            )
        if any(map(_is_negative, self.by_season.values())):
            raise ModelError(
                f"intensity must be zero or positive at all times, got {shown(self.intensity)}"
            )

    @cached_property
    def by_season(self) -> dict[sp.Expr, sp.Expr]:
        """The intensity at each time at which its sign is checked."""
        if self.period is None:
            return {sp.S.Zero: self.intensity}
        times = (self.period * k / _SIGN_CHECKS for k in range(_SIGN_CHECKS))
        return {time: self.intensity.subs(t, time) for time in times}

    @cached_property
    def period(self) -> sp.Expr | None:
        """The period of the intensity, or None if it is constant."""
        if not self.intensity.has(t):
            return None
        # SymPy finds no period beside cases, even if they do not depend on t.
        cases = self.intensity.atoms(sp.Piecewise)
        steady = {each: sp.Dummy() for each in cases if not each.has(t)}
        return sp.periodicity(self.intensity.xreplace(steady), t)

    @cached_property
    def mean_intensity(self) -> sp.Expr:
        """The intensity, averaged over a period."""
        return self.intensity if self.period is None else mean_over(self.period, self.intensity)


def mean_over(period: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """Return the mean of a rate that has this period in t."""
    terms = ExpPoly.parse(rate, t)
    if terms is not None:
        return sp.Add(*(coefficient for frequency, _, coefficient in terms if frequency == 0))
    time = sp.Dummy("t", real=True)
    return Quadrature(rate.subs(t, time), (time, 0, period)) / period


@dataclass(frozen=True, repr=False)
class Claims(PoissonStream):
    """Downward jumps with law `sizes`, at a Poisson `intensity`.

    The intensity may depend on the surplus ``rs.x``, and be periodic in ``rs.t``.

    Examples
    --------
    >>> rs.Claims(2, rs.Exponential(4)).outflow
    1/2
    """

    if TYPE_CHECKING:

        def __init__(self, intensity: object, sizes: object) -> None: ...

    @property
    def outflow(self) -> sp.Expr:
        if self.intensity == 0:
            return sp.S.Zero  # even if the mean is infinite
        return self.mean_intensity * self.sizes.mean


@dataclass(frozen=True, repr=False)
class Gains(PoissonStream):
    """Upward jumps with law `sizes`, at a Poisson `intensity`.

    Examples
    --------
    >>> rs.Gains(2, rs.Exponential(4)).outflow
    -1/2
    """

    if TYPE_CHECKING:

        def __init__(self, intensity: object, sizes: object) -> None: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        as_law("sizes", self.sizes, plain=True)

    @property
    def outflow(self) -> sp.Expr:
        if self.intensity == 0:
            return sp.S.Zero  # even if the mean is infinite
        return -self.mean_intensity * self.sizes.mean


@dataclass(frozen=True, repr=False)
class RenewalClaims(Stream):
    """Claims after independent `waits`.

    If `after` passes with no claim, one of `payments` falls due in its place. The `first_wait` may
    have a law of its own, or be `STATIONARY`.
    """

    waits: Law
    sizes: Law
    after: sp.Expr | None = None
    payments: Law | None = None
    first_wait: Law | str | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            waits: object,
            sizes: object,
            after: object = None,
            payments: object = None,
            first_wait: object = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        self._store(waits=as_law("waits", self.waits, plain=True))
        self._store(sizes=as_law("claims", self.sizes))
        if self.after is not None:
            self._store(after=positive("after", self.after))
            self._store(payments=as_law("sizes", self.payments, plain=True))
        if isinstance(self.first_wait, str):
            self._check_stationary()
        elif self.first_wait is not None:
            first = as_law("first_wait", self.first_wait, plain=True)
            self._store(first_wait=None if first == self.waits else first)

    def _check_stationary(self) -> None:
        if self.first_wait != STATIONARY:
            raise ModelError(
                f"first_wait must be a law or {STATIONARY!r}, got {shown(self.first_wait)}"
            )
        if self.mean_cycle is sp.oo:
            raise ModelError(
                "first_wait: waits with an infinite mean have no stationary start; give a law"
            )

    def expectation(self, function: sp.Expr) -> sp.Expr:
        """Return E[function(V); V ≤ after] for a wait V and a function of t."""
        end = sp.oo if self.after is None else self.after
        if end is sp.oo and not function.has(t):
            return function
        at_atoms = [
            sp.Piecewise((mass * function.subs(t, wait), wait <= end), (0, True))
            for wait, mass in self.waits.atoms
        ]
        return sp.Add(*at_atoms) + traits.density_integral(self.waits, function, end, t)

    @property
    def payment_probability(self) -> sp.Expr:
        """The probability that a wait ends in a service payment."""
        if self.after is None:
            return sp.S.Zero
        return self.waits.tail.subs(y, self.after)

    @property
    def mean_cycle(self) -> sp.Expr:
        """The mean time from one claim or service payment to the next."""
        if self.after is None:
            return self.waits.mean
        return self.expectation(t) + self.payment_probability * self.after

    @cached_property
    def outflow(self) -> sp.Expr:
        loss = self.expectation(self.sizes.mean)
        if self.payments is not None:
            loss += self.payment_probability * self.payments.mean
        return loss / self.mean_cycle


@dataclass(frozen=True, repr=False)
class MarkovClaims(Stream):
    """Claims at the marked transitions of a Markov chain.

    `D0` holds the rates of transitions without a claim, and `D1` of those with one.
    """

    D0: Rows
    D1: Rows
    sizes: Law
    initial: tuple[sp.Expr, ...]

    if TYPE_CHECKING:

        def __init__(self, D0: object, D1: object, sizes: object, initial: object) -> None: ...

    def __post_init__(self) -> None:
        given_initial, D0, D1 = aligned(self.initial, self.D0, self.D1)
        initial = distribution("initial", given_initial, limits.PHASES)
        quiet, marked = _chain_rates(D0, D1, len(initial))
        sizes = independent_of_wait("claims", self.sizes)
        self._store(D0=quiet, D1=marked, sizes=sizes, initial=initial)

    @cached_property
    def live_phases(self) -> list[int]:
        """The phases that the chain can reach from its start."""
        starts = {phase for phase, weight in enumerate(self.initial) if weight != 0}
        return sorted(reachable(sp.Matrix(self.D0) + sp.Matrix(self.D1), starts))

    @cached_property
    def outflow(self) -> sp.Expr:
        marked = sp.Matrix(self.D1)
        chain = sp.Matrix(self.D0) + marked
        live = self.live_phases
        invariant = chain.extract(live, live).T.nullspace()
        if len(invariant) != 1:
            raise Unsupported(
                "the chain D0 + D1 can end in several closed classes, so it has no single "
                "long-run claim rate; solve for each class on its own, or use a positive discount"
            )
        (stationary,) = invariant
        claim_rate = sum(stationary.T * marked.extract(live, live)) / sum(stationary)
        return factorise(claim_rate) * self.sizes.mean


@dataclass(frozen=True, repr=False)
class LevyClaims(Stream):
    """Aggregate claims that follow a subordinator."""

    process: "LevyMeasure"

    @property
    def outflow(self) -> sp.Expr:
        return self.process.mean


@dataclass(frozen=True, repr=False)
class StableNoise(Stream):
    """Stable noise of mean zero without upward jumps.

    Its Laplace exponent is (scale · s)^alpha.
    """

    alpha: sp.Expr
    scale: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, alpha: object, scale: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(alpha=expression("alpha", self.alpha))
        self._store(scale=nonnegative("scale", self.scale))
        if not (holds(self.alpha - 1) and holds(2 - self.alpha, strict=False)):
            raise ModelError(f"alpha must be above 1 and at most 2, got {shown(self.alpha)}")

    @property
    def outflow(self) -> sp.Expr:
        return sp.S.Zero

    @property
    def levy_density(self) -> sp.Expr:
        """The intensity of downward jumps of size y."""
        return self.scale**self.alpha / sp.gamma(-self.alpha) * y ** (-1 - self.alpha)


def _is_negative(value: sp.Expr) -> bool:
    if value.is_number:
        return numeric_sign(value) < 0
    return not holds(value, strict=False)


def _chain_rates(D0: object, D1: object, size: int) -> tuple[Rows, Rows]:
    """Return D0 and D1 with exact entries, if their sum is the generator of a Markov chain."""
    given_quiet = square_matrix("D0", D0, size)
    given_marked = square_matrix("D1", D1, size)
    quiet = exact_rows("D0", given_quiet)
    marked = exact_rows("D1", given_marked)
    for i, row in enumerate(marked):
        for j, rate in enumerate(row):
            nonnegative(f"D1[{i}][{j}]", rate)
    given = [first + second for first, second in zip(given_quiet, given_marked, strict=True)]
    quiet = balanced("D0 + D1", quiet, _row_sums(quiet, marked), given)
    for i, total in enumerate(_row_sums(quiet, marked)):
        if total != 0 and sp.cancel(total) != 0:
            raise ModelError(
                f"row {i} of D0 + D1 must sum to zero, got {shown(total)}; adjust D0[{i}][{i}]"
            )
    check_subgenerator("D0", quiet, absorbing=False)
    return quiet, marked


def _row_sums(quiet: Rows, marked: Rows) -> list[sp.Expr]:
    return [sp.expand(sp.Add(*first, *second)) for first, second in zip(quiet, marked, strict=True)]


def independent_of_wait(name: str, value: object) -> Law:
    """Return a law of sizes for jumps that have no wait to depend on."""
    law = as_law(name, value)
    if any(part.weight.has(t) for part in traits.signed_parts(law)):
        raise ModelError(
            f"{name} depends on the wait t, which needs renewal arrivals; use rs.sparre_andersen"
        )
    return law
