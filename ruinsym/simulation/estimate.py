"""The result of a simulation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .tally import Tally

#: The normal quantile of a two-sided 95% interval.
QUANTILE = 1.959963984540054
_ROWS = 12


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A Monte Carlo estimate. Its numbers are floats for one starting surplus, else arrays in the shape of `x`.

    Attributes
    ----------
    value, stderr
        The estimate and its standard error.
    interval
        The low and high ends of a 95% confidence interval.
    x
        The initial surplus.
    paths
        The number of paths from each x.
    truncation
        How the time horizon was ended.
    scheme
        How paths moved between jumps, with any time step.
    remarks
        Anything else to know before relying on the numbers.
    steps
        The number of steps taken by all paths together.
    seed
        The seed that repeats the run.

    Examples
    --------
    >>> estimate = rs.simulate(rs.brownian(1, 2), rs.RuinProbability(), 2, paths=10_000, seed=1)
    >>> bool(abs(estimate.value - np.exp(-1)) < 4 * estimate.stderr)
    True
    """

    value: Any
    stderr: Any
    interval: tuple[Any, Any]
    x: Any
    paths: int
    truncation: str
    scheme: str
    remarks: tuple[str, ...]
    steps: int
    seed: int

    def __float__(self) -> float:
        return float(self.value)

    def _rows(self) -> list[list[str]]:
        columns = [
            np.ravel(column)[:_ROWS] for column in (self.x, self.value, self.stderr, *self.interval)
        ]
        rows = []
        for x, value, stderr, low, high in zip(*columns, strict=True):
            digits = (
                int(np.clip(np.log10(abs(value) / stderr) + 2.5, 2, 15)) if value and stderr else 6
            )
            rows.append(
                [
                    f"{x:g}",
                    f"{value:.{digits}g}",
                    f"{stderr:.2g}",
                    f"{low:.{digits}g}",
                    f"{high:.{digits}g}",
                ]
            )
        return rows

    def __repr__(self) -> str:
        rows = [
            f"  x = {x}: {value} ± {stderr}, 95% in [{low}, {high}]"
            for x, value, stderr, low, high in self._rows()
        ]
        more = [f"  and {np.size(self.x) - _ROWS} more"] * (np.size(self.x) > _ROWS)
        notes = [f"  {note}" for note in (self.scheme, self.truncation, *self.remarks)]
        return "\n".join([f"Estimate from {self.paths:,} paths", *rows, *more, *notes])

    def _repr_latex_(self) -> str:
        rows = [r"{} & {} & {} & [{},\ {}]".format(*map(_typeset, row)) for row in self._rows()]
        rows += [r"\vdots"] * (np.size(self.x) > _ROWS)
        head = r"x & \text{estimate} & \text{standard error} & 95\%\ \text{interval} \\ \hline "
        table = r"\begin{array}{rrrr}" + head + r" \\ ".join(rows) + r"\end{array}"
        notes = " ".join((f"{self.paths:,} paths.", self.scheme, self.truncation, *self.remarks))
        return rf"$\displaystyle {table}$" + "\n\n" + notes.replace("%", " percent")


def _typeset(number: str) -> str:
    digits, _, power = number.partition("e")
    return rf"{digits} \cdot 10^{{{int(power)}}}" if power else number.replace("inf", r"\infty")


def interval_of(tally: Tally, bound: float | None) -> tuple[float, float]:
    """Return a 95% interval for the mean; `bound`, if known, is such that a path pays between zero and it."""
    if not bound:
        if bound is None and not tally.nonzero:
            # The chance of a payment is small, but nothing is known of its size.
            return -np.inf, np.inf
        return tally.mean - QUANTILE * tally.stderr, tally.mean + QUANTILE * tally.stderr
    # Wilson's score interval, for as many coin tosses as would give this standard error.
    p, error = min(max(tally.mean / bound, 0.0), 1.0), tally.stderr / abs(bound)
    pull = (QUANTILE * error) ** 2 / (p * (1 - p)) if 0 < p < 1 else QUANTILE**2 / tally.paths
    half = np.sqrt(pull * p * (1 - p) + pull**2 / 4)
    ends = (
        min(max((p + pull / 2 - half) / (1 + pull), 0.0), p),
        max(min((p + pull / 2 + half) / (1 + pull), 1.0), p),
    )
    return min(bound * end for end in ends), max(bound * end for end in ends)
