"""Laws with a rational Laplace transform."""

from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import real_part
from ..calculus.laurent import laurent
from ..calculus.named import Real
from ..calculus.special import GammaDensity, GammaQ
from ..foundation import limits
from ..foundation.arguments import positive, whole
from ..foundation.variables import s, y
from ..foundation.vectors import aligned, distribution, exact_rows, square_matrix, vector
from ..numerics.floats import as_double, evaluated
from ..numerics.panels import Interpolant
from .exact_polynomials import phase_type_transform
from .law import Law
from .rational_transform import RationalTransform, rates_of
from .subgenerator import balanced, check_subgenerator, excesses


@dataclass(frozen=True, repr=False)
class RationalLaw(Law):
    """A law whose density, tail and moments follow from its rational transform."""

    @property
    @abstractmethod
    def _rational(self) -> RationalTransform: ...

    @property
    @abstractmethod
    def _phase_type(self) -> tuple[sp.Matrix, sp.Matrix]:
        """The initial row vector and the subgenerator."""

    @property
    def density(self) -> sp.Expr:
        return Real(self._rational.density.at(y))

    @property
    def tail(self) -> sp.Expr:
        return Real(-self._rational.density.antiderivative(Assumptions()).at(y))

    @property
    def _decay(self) -> sp.Expr:
        rates = [real_part(rate) for factor in self._rational.factors for rate in rates_of(factor)]
        return Assumptions().ordered(rates)[0]

    @cached_property
    def _landmarks(self) -> np.ndarray:
        # At the highest order that is allowed, a peak is still wide enough for the nodes of an octave.
        return np.empty(0)

    def _moment(self, order: int) -> sp.Expr:
        coefficient = laurent([self._rational.expr], sp.S.Zero, order)[0].get(order, sp.S.Zero)
        return sp.factor(coefficient * factorial(order) * (-1) ** order)

    @cached_property
    def _table(self) -> Interpolant | None:
        """The density from ball arithmetic, if its terms cancel too much for doubles, as with nearly equal rates."""
        if sum(abs(as_double(weight)) for weight in self._rational.erlangs.values()) < 300:
            return None
        density, edges = (
            self.density,
            np.append(0, np.geomspace(self._scale / 4, 800 / float(self._decay), 40)),
        )
        exact = np.vectorize(
            lambda point: as_double(density, {y: sp.Rational(point)}).real, otypes=[float]
        )
        return Interpolant.fit(
            exact,
            edges,
            floor=lambda edges: np.where(edges[1:] < self._scale, 1e-16 / self._scale, 1e-290),
        )

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        return super()._density_values(points) if self._table is None else self._table(points)

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return (
            super()._tail_values(points) if self._table is None else self._table.remainder()(points)
        )

    def _exponent_values(self, points: np.ndarray) -> np.ndarray:
        if self._rational.degree > 4:
            return evaluated(self._exponent(s), {s: points})
        return evaluated(sp.factor(self._exponent(s)), {s: points})

    def _transform(self, point: sp.Expr) -> sp.Expr:
        return self._rational.expr.xreplace({s: point})


@dataclass(frozen=True, repr=False)
class SumOfExponentials(RationalLaw):
    """A law that passes through exponential stages one after the other."""

    @property
    @abstractmethod
    def _stages(self) -> tuple[sp.Expr, ...]:
        """The rate of each stage."""

    @cached_property
    def _rational(self) -> RationalTransform:
        return RationalTransform.of_rates(Counter(self._stages))

    @property
    def _phase_type(self) -> tuple[sp.Matrix, sp.Matrix]:
        rates = self._stages
        n = len(rates)
        return sp.eye(n)[0, :], sp.Matrix(
            n, n, lambda i, j: rates[i] * (int(j == i + 1) - int(j == i))
        )

    @property
    def mean(self) -> sp.Expr:
        return sp.Add(*(count / rate for rate, count in Counter(self._stages).items()))

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        if len(set(self._stages)) > 1:
            return super()._tail_values(points)
        return evaluated(GammaQ(len(self._stages), self._stages[0] * y), {y: points})

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        if len(set(self._stages)) > 1:
            return super()._density_values(points)
        return evaluated(
            self._stages[0] * GammaDensity(len(self._stages), self._stages[0] * y), {y: points}
        )

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        total = None
        for rate, count in Counter(self._stages).items():
            draws = (
                generator.standard_exponential(size)
                if count == 1
                else generator.standard_gamma(count, size)
            )
            draws *= 1 / float(rate)
            total = draws if total is None else total + draws
        return np.asarray(total)


@dataclass(frozen=True, repr=False)
class Exponential(SumOfExponentials):
    """The law with density rate · exp(-rate · y).

    Examples
    --------
    >>> rs.Exponential(0.5).mean
    2
    """

    rate: Any

    def __post_init__(self) -> None:
        self._store(rate=positive("rate", self.rate))

    @property
    def _stages(self) -> tuple[sp.Expr, ...]:
        return (self.rate,)

    @property
    def _is_completely_monotone(self) -> bool:
        return True

    def _scaled(self, share: sp.Expr) -> Law:
        return Exponential(self.rate / share)


@dataclass(frozen=True, repr=False)
class Erlang(SumOfExponentials):
    """The sum of `shape` independent exponentials with the same `rate`.

    Examples
    --------
    >>> rs.Erlang(2, 3).density
    9*y*exp(-3*y)
    """

    shape: Any
    rate: Any

    def __post_init__(self) -> None:
        shape = whole("shape", self.shape)
        limits.within(
            "shape",
            shape,
            limits.LAW_ORDER,
            "a law this narrow is close to rs.Degenerate(shape / rate)",
        )
        self._store(shape=shape, rate=positive("rate", self.rate))

    @property
    def _stages(self) -> tuple[sp.Expr, ...]:
        return (self.rate,) * self.shape

    def _scaled(self, share: sp.Expr) -> Law:
        return Erlang(self.shape, self.rate / share)


@dataclass(frozen=True, repr=False)
class Hypoexponential(SumOfExponentials):
    """The sum of independent exponentials with the given `rates`, also called generalised Erlang.

    Examples
    --------
    >>> rs.Hypoexponential([1, 2]).density
    2*exp(-y) - 2*exp(-2*y)
    """

    rates: Any

    def __post_init__(self) -> None:
        rates = vector("rates", self.rates, limits.LAW_ORDER)
        self._store(rates=tuple(positive(f"rates[{i}]", rate) for i, rate in enumerate(rates)))

    @property
    def _stages(self) -> tuple[sp.Expr, ...]:
        return self.rates

    def _scaled(self, share: sp.Expr) -> Law:
        return Hypoexponential([rate / share for rate in self.rates])


@dataclass(frozen=True, repr=False)
class PhaseType(RationalLaw):
    """The time until a Markov chain is absorbed.

    Parameters
    ----------
    initial
        The probability of starting in each phase.
    subgenerator
        The rates between phases. A row sums to minus the rate of absorption from its phase.

    Examples
    --------
    >>> rs.PhaseType([1, 0], [[-2, 2], [0, -2]]).density
    4*y*exp(-2*y)
    """

    initial: Any
    subgenerator: Any

    def __post_init__(self) -> None:
        initial, matrix = aligned(self.initial, self.subgenerator)
        initial = distribution("initial", initial, limits.LAW_ORDER)
        given = square_matrix("subgenerator", matrix, len(initial))
        rows = exact_rows("subgenerator", given)
        rows = balanced("subgenerator", rows, excesses(rows), given)
        check_subgenerator("subgenerator", rows)
        self._store(initial=initial, subgenerator=rows)

    @property
    def _phase_type(self) -> tuple[sp.Matrix, sp.Matrix]:
        return sp.Matrix([self.initial]), sp.Matrix(self.subgenerator)

    @cached_property
    def _rational(self) -> RationalTransform:
        if all(entry.is_Rational for row in (self.initial, *self.subgenerator) for entry in row):
            return RationalTransform.of_polynomials(
                *phase_type_transform(self.initial, self.subgenerator)
            )
        # By the determinant lemma, 1 - α (sI - T)⁻¹ t = det(sI - T - tα) / det(sI - T).
        initial, rates = self._phase_type
        restarted = rates - rates * sp.ones(rates.rows, 1) * initial
        top, bottom = (sp.Poly(m.charpoly().all_coeffs(), s).as_expr() for m in (restarted, rates))
        return RationalTransform.of_function((bottom - top) / bottom)

    def _scaled(self, share: sp.Expr) -> Law:
        return PhaseType(
            self.initial, [[rate / share for rate in row] for row in self.subgenerator]
        )

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        rates = np.array(self.subgenerator, dtype=float)
        leaving = -rates.diagonal()
        moves = np.cumsum(rates / leaving[:, None] + np.eye(len(rates)), axis=1)
        phase = generator.choice(len(rates), size, p=np.array(self.initial, dtype=float))
        total, alive = np.zeros(size), np.arange(size)
        while alive.size:
            total[alive] += generator.standard_exponential(alive.size) / leaving[phase]
            phase = (generator.random(alive.size)[:, None] >= moves[phase]).sum(axis=1)
            alive, phase = alive[phase < len(rates)], phase[phase < len(rates)]
        return total
