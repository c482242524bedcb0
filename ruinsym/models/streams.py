"""Streams of jumps: when they come, and how large they are."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Quadrature
from ..foundation import limits
from ..foundation.arguments import expression, holds, nonnegative, positive, shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.value import Value
from ..foundation.variables import t, y
from ..foundation.vectors import Rows, aligned, distribution, exact_rows, square_matrix
from ..laws import traits
from ..laws.law import Law, as_law
from ..laws.subgenerator import balanced, check_subgenerator, reachable
from ..numerics.balls import numeric_sign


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

    intensity: Any
    sizes: Any

    def __post_init__(self) -> None:
        self._store(
            intensity=nonnegative("intensity", self.intensity, [t]),
            sizes=_independent("sizes", self.sizes),
        )
        if self.intensity.has(t):
            if self.period is None:
                raise ModelError(
                    f"intensity must be constant or periodic in t, got {shown(self.intensity)}"
                )
            samples = [self.intensity.subs(t, self.period * k / 96) for k in range(96)]
            if not all(
                numeric_sign(v) >= 0 if v.is_number else holds(v, strict=False) for v in samples
            ):
                raise ModelError(
                    f"intensity must be zero or positive at all times, got {shown(self.intensity)}"
                )

    @cached_property
    def period(self) -> sp.Expr | None:
        """The period of the intensity, or None if it is constant."""
        return sp.periodicity(self.intensity, t) if self.intensity.has(t) else None

    @cached_property
    def mean_intensity(self) -> sp.Expr:
        """The intensity, averaged over a period."""
        if self.period is None:
            return self.intensity
        if (terms := ExpPoly.parse(self.intensity, t)) is not None:
            return sp.Add(*(coefficient for rate, _, coefficient in terms if rate == 0))
        time = sp.Dummy("t", real=True)
        return Quadrature(self.intensity.subs(t, time), (time, 0, self.period)) / self.period


@dataclass(frozen=True, repr=False)
class Claims(PoissonStream):
    """Downward jumps with law `sizes`, at a Poisson `intensity` that is constant or periodic in ``rs.t``.

    Examples
    --------
    >>> rs.Claims(2, rs.Exponential(4)).outflow
    1/2
    """

    @property
    def outflow(self) -> sp.Expr:
        return self.mean_intensity * self.sizes.mean if self.intensity != 0 else sp.S.Zero


@dataclass(frozen=True, repr=False)
class Gains(PoissonStream):
    """Upward jumps with law `sizes`, at a Poisson `intensity`.

    Examples
    --------
    >>> rs.Gains(2, rs.Exponential(4)).outflow
    -1/2
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        as_law("sizes", self.sizes, plain=True)

    @property
    def outflow(self) -> sp.Expr:
        return -self.mean_intensity * self.sizes.mean if self.intensity != 0 else sp.S.Zero


@dataclass(frozen=True, repr=False)
class RenewalClaims(Stream):
    """Claims after independent `waits`. If `after` passes with none, one of `payments` falls due in its place."""

    waits: Any
    sizes: Any
    after: Any = None
    payments: Any = None

    def __post_init__(self) -> None:
        self._store(
            waits=as_law("waits", self.waits, plain=True), sizes=as_law("claims", self.sizes)
        )
        if self.after is not None:
            self._store(
                after=positive("after", self.after),
                payments=as_law("sizes", self.payments, plain=True),
            )

    def expectation(self, function: sp.Expr) -> sp.Expr:
        """Return E[function(V); V ≤ after] for a wait V and a function of t."""
        end = sp.oo if self.after is None else self.after
        if end is sp.oo and not function.has(t):
            return function
        atoms = [
            sp.Piecewise((p * function.subs(t, v), v <= end), (0, True))
            for v, p in self.waits.atoms
        ]
        return sp.Add(*atoms) + traits.density_integral(self.waits, function, end, t)

    @cached_property
    def outflow(self) -> sp.Expr:
        if self.after is None:
            return self.expectation(self.sizes.mean) / self.waits.mean
        quiet = self.waits.tail.subs(y, self.after)
        loss = self.expectation(self.sizes.mean) + quiet * self.payments.mean
        return loss / (self.expectation(t) + quiet * self.after)


@dataclass(frozen=True, repr=False)
class MarkovClaims(Stream):
    """Claims at the marked transitions of a Markov chain: `D0` holds the rates without a claim, `D1` those with."""

    D0: Any
    D1: Any
    sizes: Any
    initial: Any

    def __post_init__(self) -> None:
        initial, D0, D1 = aligned(self.initial, self.D0, self.D1)
        initial = distribution("initial", initial, limits.PHASES)
        given_quiet = square_matrix("D0", D0, len(initial))
        given_marked = square_matrix("D1", D1, len(initial))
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
        self._store(D0=quiet, D1=marked, sizes=_independent("claims", self.sizes), initial=initial)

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
        stationary = chain.extract(live, live).T.nullspace()
        if len(stationary) != 1:
            raise Unsupported(
                "the chain D0 + D1 can end in several closed classes, so it has no single long-run claim rate; "
                "solve for each class on its own, or use a positive discount"
            )
        return (
            sp.factor(sum(stationary[0].T * marked.extract(live, live)) / sum(stationary[0]))
            * self.sizes.mean
        )


@dataclass(frozen=True, repr=False)
class LevyClaims(Stream):
    """Aggregate claims that follow a subordinator."""

    process: Any

    @property
    def outflow(self) -> sp.Expr:
        return self.process.mean


@dataclass(frozen=True, repr=False)
class StableNoise(Stream):
    """Stable noise of mean zero without upward jumps; its Laplace exponent is (scale · s)^alpha."""

    alpha: Any
    scale: Any

    def __post_init__(self) -> None:
        self._store(alpha=expression("alpha", self.alpha), scale=nonnegative("scale", self.scale))
        if not (holds(self.alpha - 1) and holds(2 - self.alpha, strict=False)):
            raise ModelError(f"alpha must be above 1 and at most 2, got {shown(self.alpha)}")

    @property
    def outflow(self) -> sp.Expr:
        return sp.S.Zero


def _row_sums(quiet: Rows, marked: Rows) -> list[sp.Expr]:
    return [sp.expand(sp.Add(*first, *second)) for first, second in zip(quiet, marked, strict=True)]


def _independent(name: str, value: Any) -> Law:
    law = as_law(name, value)
    if any(weight.has(t) for weight, _, _ in traits.signed_parts(law)):
        raise ModelError(
            f"{name} depends on the wait t, which needs renewal arrivals; use rs.sparre_andersen"
        )
    return law
