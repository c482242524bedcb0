"""A grace period on one mesh: the stays in the red, as an affine map of the solution above.

Below the level, u(t) is the value of a stay that may last for a further time t. It starts from the
penalty, and reads H above the level through a few `inputs`: H(0+), and the means after a gain. So
it is stepped once for the costs and once for each input. The mean over the delay of each outcome
is H below the level, and that closes the system above it.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...numerics.linear import ScaledSystem
from ...numerics.time_steps import STAGES, stages
from .discretisation import Discretisation
from .pace import Pace, Step

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: With up to this many rows that read H above the level, each is an input of its own.
_MOST_PLAIN_INPUTS = 12
#: Of more, as under a gain without a rational transform, the parts below this share are left out.
_NEGLIGIBLE_INPUT = 1e-15
#: The factors for this many earlier lengths of a step are kept.
_KEPT_LENGTHS = 2


class Feed(NamedTuple):
    """A cost in the red: the `matrix` times an earlier link, by step and clock as in `course`."""

    matrix: "csr_array"
    course: Sequence[np.ndarray]


class Right(NamedTuple):
    """The right side under an exponential clock of rate q is lasting + q · expiring."""

    lasting: np.ndarray
    expiring: np.ndarray
    feeds: Sequence[Feed] = ()


class _Clock(ScaledSystem):
    """The system in the red under one exponential clock."""

    def solve_columns(self, right: np.ndarray) -> np.ndarray:
        """Solve for each column. The clock keeps it well conditioned, so nothing is refined."""
        return self._solve(right / self._row_sizes[:, None]) * self._unknown_sizes[:, None]


class Stays:
    """The linear system of a discretisation, for a killing rate by layer and phase."""

    def __init__(
        self, discretisation: Discretisation, killing: np.ndarray, pace: Pace, red_layers: int
    ) -> None:
        self._pace = pace
        self._is_real = not np.iscomplexobj(killing)
        matrix = discretisation.matrix(killing)
        sizes = discretisation.sizes
        self._count, self._is_red = discretisation.split_below(red_layers)
        red = slice(self._count)
        above = slice(self._count, None)
        red_rows = matrix[self._is_red]
        other_rows = matrix[~self._is_red]
        self._generator = red_rows[:, red]
        self._identity = discretisation.identity[self._is_red][:, red]
        self._red_sizes = sizes[red]
        self._sizes_above = sizes[above]
        self._entering = other_rows[:, red]
        self._staying_above = other_rows[:, above]
        self._effects, self._inputs = _through_inputs(red_rows, sizes, self._count)
        self._clocks: dict[float, list[_Clock]] = {}

    def outcomes(self, right: Right) -> np.ndarray:
        """Return H in the red by columns: for the costs alone, and for a unit of each input."""
        lasting = np.column_stack([right.lasting[self._is_red], -self._effects])
        mean = np.zeros(lasting.shape)
        for step, by_clock in self._stepped(lasting, right):
            mean = mean + self._combined(step.weights, by_clock)
        return mean

    def solve(self, right: Right, mean: np.ndarray) -> np.ndarray:
        """Return the coefficients on the whole mesh, given those outcomes."""
        from scipy import sparse

        entering = self._entering @ mean
        returning = sparse.csr_array(entering[:, 1:]) @ self._inputs
        system = ScaledSystem(self._staying_above + returning, self._sizes_above)
        above = system.solve(right.lasting[~self._is_red] - entering[:, 0])
        red = mean[:, 0] + mean[:, 1:] @ (self._inputs @ above)
        return np.concatenate([red, above])

    def course(self, right: Right, solution: np.ndarray) -> list[np.ndarray]:
        """Return a solution in the red under each clock of each step, for a later link's costs."""
        read = self._effects @ (self._inputs @ solution[self._count :])
        lasting = right.lasting[self._is_red] - read
        return [by_clock[:, :, 0] for _, by_clock in self._stepped(lasting[:, None], right)]

    def _stepped(self, lasting: np.ndarray, right: Right) -> Iterator[tuple[Step, np.ndarray]]:
        """Yield each step with its solutions by clock. Only the first column has the costs."""
        (at_end,) = stages().at(np.ones(1))
        expiring = np.zeros(lasting.shape)
        expiring[:, 0] = right.expiring[self._is_red]
        feeds = [(each.matrix[self._is_red][:, : self._count], each.course) for each in right.feeds]
        for number, step in enumerate(self._pace.steps):
            rates = self._rates(step)
            by_clock = np.empty((len(rates), *lasting.shape), complex)
            for k, clock in enumerate(self._clocks_of(step)):
                total = lasting + rates[k] * expiring
                for matrix, course in feeds:
                    total[:, 0] -= matrix @ course[number][k]
                by_clock[k] = clock.solve_columns(total)
            yield step, by_clock
            expiring = -(self._identity @ self._combined(at_end, by_clock))

    def _rates(self, step: Step) -> np.ndarray:
        """Return those of the clocks. In a real system, one of each pair stands for both."""
        rates = stages().rates / step.length
        return rates[: STAGES // 2] if self._is_real else rates

    def _combined(self, weights: np.ndarray, by_clock: np.ndarray) -> np.ndarray:
        total = np.tensordot(weights[: len(by_clock)], by_clock, 1)
        return 2 * total.real if self._is_real else total

    def _clocks_of(self, step: Step) -> list[_Clock]:
        """Return them factored. Steps mostly grow, so few lengths are worth keeping."""
        if step.length not in self._clocks:
            self._clocks = dict(list(self._clocks.items())[-_KEPT_LENGTHS:])
            self._clocks[step.length] = [
                _Clock(self._generator - rate * self._identity, self._red_sizes)
                for rate in self._rates(step)
            ]
        return self._clocks[step.length]


def _through_inputs(
    red_rows: "csr_array", sizes: np.ndarray, count: int
) -> tuple[np.ndarray, "csr_array"]:
    """Factor the columns above the level, as the effect of each input times the inputs."""
    from scipy import sparse

    coupling = red_rows[:, count:]
    reading = np.flatnonzero(abs(coupling).sum(axis=1))
    if len(reading) <= _MOST_PLAIN_INPUTS:
        effects = np.zeros((count, len(reading)))
        effects[reading, np.arange(len(reading))] = 1
        return effects, coupling[reading]
    scaled = red_rows[reading].toarray().real * sizes
    row_sizes = np.abs(scaled).max(axis=1, keepdims=True)
    left, singular, right = np.linalg.svd(scaled[:, count:] / row_sizes, full_matrices=False)
    is_kept = singular > _NEGLIGIBLE_INPUT * singular[0]
    effects = np.zeros((count, is_kept.sum()))
    effects[reading] = row_sizes * left[:, is_kept] * singular[is_kept]
    return effects, sparse.csr_array(right[is_kept] / sizes[count:])
