"""Laws with a rational Laplace transform."""

from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain, starmap
from math import factorial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import real_part
from ..calculus.factoring import factorise
from ..calculus.laurent import laurent
from ..calculus.named import Real
from ..calculus.special import GammaDensity, GammaQ
from ..foundation import limits
from ..foundation.arguments import positive, whole
from ..foundation.errors import ModelError
from ..foundation.variables import s, y
from ..foundation.vectors import Rows, aligned, distribution, exact_rows, square_matrix, vector
from ..numerics.floats import as_double, evaluated
from ..numerics.panels import TINY, Interpolant
from .exact_polynomials import phase_type_transform
from .families import Gamma
from .law import Law
from .measure import slowest
from .rational_transform import RationalTransform
from .subgenerator import balanced, check_subgenerator, excesses

#: If the weights of a density's terms add up to this in size, doubles lose too many digits.
_CANCELLING = 300
#: The table of such a density ends at this many decay lengths, where it has underflowed.
_TABLE_REACH = 800
#: The table starts from this many edges, and is refined from there.
_FIRST_EDGES = 40
#: Below the mean, where the density may vanish, the table may miss it by this over the mean.
_TABLE_FLOOR = 1e-16
#: Up to this degree the exponent is factored, so that it keeps its digits near s = 0.
_MOST_FACTORED = 4


class MatrixExponential(NamedTuple):
    """The law with density initial · exp(rates · y) · exits, for a row vector `initial`.

    The exits are minus the row sums of `rates`.
    """

    initial: sp.Matrix
    rates: sp.Matrix


@dataclass(frozen=True, repr=False)
class RationalLaw(Law):
    """A law whose density, tail and moments follow from its rational transform."""

    @property
    @abstractmethod
    def _rational(self) -> RationalTransform: ...

    @property
    @abstractmethod
    def _phase_type(self) -> MatrixExponential:
        """The initial row vector and the subgenerator."""

    @property
    def density(self) -> sp.Expr:
        return Real(self._rational.density.at(y))

    @property
    def tail(self) -> sp.Expr:
        return Real(-self._rational.density.antiderivative(Assumptions()).at(y))

    @property
    def _decay(self) -> sp.Expr:
        return slowest(real_part(rate) for rate in self._rational.rates)

    @cached_property
    def _landmarks(self) -> np.ndarray:
        # At the highest order allowed, a peak is still wide enough for the nodes of an octave.
        return np.empty(0)

    def _moment(self, order: int) -> sp.Expr:
        (series,) = laurent([self._rational.expr], sp.S.Zero, order)
        coefficient = series.get(order, sp.S.Zero)
        return factorise(coefficient * factorial(order) * (-1) ** order)

    @cached_property
    def _precise_density(self) -> Interpolant | None:
        """The density from ball arithmetic, if its terms cancel too much for doubles.

        They do when rates are nearly equal.
        """
        weights = self._rational.erlangs.values()
        if sum(abs(as_double(weight)) for weight in weights) < _CANCELLING:
            return None
        density = self.density

        def precise(points: np.ndarray) -> np.ndarray:
            values = [as_double(density, {y: sp.Rational(point)}) for point in points.tolist()]
            return np.real(values)

        def floor(edges: np.ndarray) -> np.ndarray:
            return np.where(edges[1:] < self._scale, _TABLE_FLOOR / self._scale, TINY)

        end = _TABLE_REACH / float(self._decay)
        edges = np.append(0, np.geomspace(self._scale / 4, end, _FIRST_EDGES))
        return Interpolant.fit(precise, edges, floor=floor)

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        if self._precise_density is None:
            return super()._density_values(points)
        return self._precise_density(points)

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        if self._precise_density is None:
            return super()._tail_values(points)
        tail = self._precise_density.remainder()
        return tail(points)

    def _exponent_values(self, points: np.ndarray) -> np.ndarray:
        exponent = self._exponent(s)
        if self._rational.degree <= _MOST_FACTORED:
            exponent = factorise(exponent)
        return evaluated(exponent, {s: points})

    def _transform(self, point: sp.Expr) -> sp.Expr:
        return self._rational.at(point)


@dataclass(frozen=True, repr=False)
class SumOfExponentials(RationalLaw):
    """A law that passes through exponential stages one after the other."""

    @property
    @abstractmethod
    def _stages(self) -> tuple[sp.Expr, ...]:
        """The rate of each stage."""

    @cached_property
    def _stage_counts(self) -> Counter[sp.Expr]:
        """How many stages have each rate."""
        return Counter(self._stages)

    @cached_property
    def _rational(self) -> RationalTransform:
        return RationalTransform.of_rates(self._stage_counts)

    @property
    def _phase_type(self) -> MatrixExponential:
        size = len(self._stages)
        rates = sp.zeros(size)
        for i, rate in enumerate(self._stages):
            rates[i, i] = -rate
            if i + 1 < size:
                rates[i, i + 1] = rate
        return MatrixExponential(initial=sp.eye(1, size), rates=rates)

    @property
    def mean(self) -> sp.Expr:
        return sp.Add(*(count / rate for rate, count in self._stage_counts.items()))

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        if len(self._stage_counts) > 1:
            return super()._tail_values(points)
        [(rate, shape)] = self._stage_counts.items()
        return evaluated(GammaQ(shape, rate * y), {y: points})

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        if len(self._stage_counts) > 1:
            return super()._density_values(points)
        [(rate, shape)] = self._stage_counts.items()
        return evaluated(rate * GammaDensity(shape, rate * y), {y: points})

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        def erlang_draws(rate: sp.Expr, shape: int) -> np.ndarray:
            draws = _standard_erlang(generator, shape, size)
            draws *= 1 / float(rate)
            return draws

        return reduce(np.add, starmap(erlang_draws, self._stage_counts.items()))


def _standard_erlang(generator: np.random.Generator, shape: int, size: int) -> np.ndarray:
    if shape == 1:
        return generator.standard_exponential(size)
    return generator.standard_gamma(shape, size)


@dataclass(frozen=True, repr=False)
class Exponential(SumOfExponentials):
    """The law with density rate · exp(-rate · y).

    Examples
    --------
    >>> rs.Exponential(0.5).mean
    2
    """

    rate: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, rate: object) -> None: ...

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

    The shape may be a symbol that is declared a positive integer. The law is then a `Gamma`.

    Examples
    --------
    >>> rs.Erlang(2, 3).density
    9*y*exp(-3*y)
    >>> rs.Erlang(sp.Symbol("n", integer=True, positive=True), 3).mean
    n/3
    """

    shape: int
    rate: sp.Expr

    def __new__(cls, shape: object, rate: object) -> Any:
        if not isinstance(shape, sp.Expr) or not shape.free_symbols:
            return super().__new__(cls)
        if not shape.is_integer:
            raise ModelError(
                f"shape must be a whole number, got {shape}; for any order, declare "
                'n = sympy.Symbol("n", integer=True, positive=True)'
            )
        return Gamma(shape, rate)

    def __getnewargs__(self) -> tuple[int, sp.Expr]:
        return self.shape, self.rate

    if TYPE_CHECKING:

        def __init__(self, shape: object, rate: object) -> None: ...

    def __post_init__(self) -> None:
        shape = whole("shape", self.shape)
        fix = "a law this narrow is close to rs.Degenerate(shape / rate)"
        limits.within("shape", shape, limits.LAW_ORDER, fix)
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

    rates: tuple[sp.Expr, ...]

    if TYPE_CHECKING:

        def __init__(self, rates: object) -> None: ...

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

    initial: tuple[sp.Expr, ...]
    subgenerator: Rows

    if TYPE_CHECKING:

        def __init__(self, initial: object, subgenerator: object) -> None: ...

    def __post_init__(self) -> None:
        initial, matrix = aligned(self.initial, self.subgenerator)
        initial = distribution("initial", initial, limits.LAW_ORDER)
        given = square_matrix("subgenerator", matrix, len(initial))
        rows = exact_rows("subgenerator", given)
        rows = balanced("subgenerator", rows, excesses(rows), given)
        check_subgenerator("subgenerator", rows)
        self._store(initial=initial, subgenerator=rows)

    @property
    def _phase_type(self) -> MatrixExponential:
        return MatrixExponential(sp.Matrix([self.initial]), sp.Matrix(self.subgenerator))

    @cached_property
    def _rational(self) -> RationalTransform:
        if all(entry.is_Rational for entry in chain(self.initial, *self.subgenerator)):
            top, bottom = phase_type_transform(self.initial, self.subgenerator)
            return RationalTransform.of_polynomials(top, bottom)
        # By the determinant lemma, 1 - α (sI - T)⁻¹ t = det(sI - T - tα) / det(sI - T).
        initial, rates = self._phase_type
        minus_exits = rates * sp.ones(rates.rows, 1)
        top = _characteristic_polynomial(rates - minus_exits * initial)
        bottom = _characteristic_polynomial(rates)
        return RationalTransform.of_function((bottom - top) / bottom)

    def _scaled(self, share: sp.Expr) -> Law:
        rows = [[rate / share for rate in row] for row in self.subgenerator]
        return PhaseType(self.initial, rows)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        rates = np.array(self.subgenerator, dtype=float)
        phases = len(rates)
        leaving = -rates.diagonal()
        # The chance of moving to each phase or an earlier one. What is left is that of absorption.
        moves = np.cumsum(rates / leaving[:, None] + np.eye(phases), axis=1)
        phase = generator.choice(phases, size, p=np.array(self.initial, dtype=float))
        total = np.zeros(size)
        alive = np.arange(size)
        while alive.size:
            total[alive] += generator.standard_exponential(alive.size) / leaving[phase]
            levels = generator.random(alive.size)
            phase = (levels[:, None] >= moves[phase]).sum(axis=1)
            goes_on = phase < phases
            alive = alive[goes_on]
            phase = phase[goes_on]
        return total


def _characteristic_polynomial(matrix: sp.Matrix) -> sp.Expr:
    """Return det(sI - matrix)."""
    return sp.Poly(matrix.charpoly().all_coeffs(), s).as_expr()
