"""The result of a simulation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

#: A printed estimate shows at most this many rows.
MOST_ROWS = 12
#: A value is printed to about two digits past its standard error; the half rounds the count.
EXTRA_DIGITS = 2.5
#: The digits of a value that is exact or zero.
PLAIN_DIGITS = 6


class _PrintedRow(NamedTuple):
    x: str
    value: str
    stderr: str
    low: str
    high: str


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A Monte Carlo estimate.

    Its numbers are floats for one starting surplus, else arrays in the shape of `x`.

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

    value: float | np.ndarray
    stderr: float | np.ndarray
    interval: tuple[float | np.ndarray, float | np.ndarray]
    x: float | np.ndarray
    paths: int
    truncation: str
    scheme: str
    remarks: tuple[str, ...]
    steps: int
    seed: int

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        lines = [f"Estimate from {self.paths:,} paths"]
        for row in self._rows():
            lines.append(
                f"  x = {row.x}: {row.value} ± {row.stderr}, 95% in [{row.low}, {row.high}]"
            )
        hidden = np.size(self.x) - MOST_ROWS
        if hidden > 0:
            lines.append(f"  and {hidden} more")
        lines += [f"  {note}" for note in self._notes()]
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        rows = [r"{} & {} & {} & [{},\ {}]".format(*map(_typeset, row)) for row in self._rows()]
        if np.size(self.x) > MOST_ROWS:
            rows.append(r"\vdots")
        head = r"x & \text{estimate} & \text{standard error} & 95\%\ \text{interval} \\ \hline "
        table = r"\begin{array}{rrrr}" + head + r" \\ ".join(rows) + r"\end{array}"
        notes = " ".join([f"{self.paths:,} paths.", *self._notes()])
        return rf"$\displaystyle {table}$" + "\n\n" + notes.replace("%", " percent")

    def _rows(self) -> list[_PrintedRow]:
        columns = (self.x, self.value, self.stderr, *self.interval)
        shown = [np.ravel(column)[:MOST_ROWS] for column in columns]
        return [_printed(*row) for row in zip(*shown, strict=True)]

    def _notes(self) -> list[str]:
        return [self.scheme, self.truncation, *self.remarks]


def _printed(x: float, value: float, stderr: float, low: float, high: float) -> _PrintedRow:
    digits = PLAIN_DIGITS
    if value and stderr:
        certain = np.log10(abs(value) / stderr)
        digits = int(np.clip(certain + EXTRA_DIGITS, 2, np.finfo(float).precision))
    return _PrintedRow(
        x=f"{x:g}",
        value=f"{value:.{digits}g}",
        stderr=f"{stderr:.2g}",
        low=f"{low:.{digits}g}",
        high=f"{high:.{digits}g}",
    )


def _typeset(number: str) -> str:
    digits, _, power = number.partition("e")
    if power:
        return rf"{digits} \cdot 10^{{{int(power)}}}"
    return number.replace("inf", r"\infty")
