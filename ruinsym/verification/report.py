"""The outcome of a verification."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

#: The method of a check that was shown as an identity.
EXACTLY = "exactly"

_TABLE_HEAD = (
    "<tr><th style='text-align:left'>condition</th><th></th><th>checked</th><th>residual</th></tr>"
)


class Check(NamedTuple):
    """One condition. `residual` is relative to the size of its terms, at the worst point tried.

    `method` is "exactly" for an identity. Otherwise it gives the accuracy and the ranges that were
    sampled, or the point at which the condition fails.
    """

    name: str
    holds: bool
    residual: float
    method: str

    def __str__(self) -> str:
        outcome = "holds" if self.holds else "FAILS"
        if is_identity(self):
            return f"{outcome}: {self.name} ({self.method})"
        return f"{outcome}: {self.name} ({self.method}, residual {self.residual:.3g})"


@dataclass(frozen=True, repr=False)
class Report:
    """True if every condition holds. `checks` lists them all, and `failures` those that do not.

    `remark` names the range of x and the conditions on the parameters that the verdict is for.
    """

    checks: tuple[Check, ...]
    remark: str = ""

    def __bool__(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if not check.holds)

    @property
    def residual(self) -> float:
        """The largest residual: among the failures, if there are any."""
        checks = self.failures or self.checks
        return max((check.residual for check in checks), default=0.0)

    @property
    def is_exact(self) -> bool:
        """Whether every check is an identity, for all x and all parameters that `remark` names."""
        return all(map(is_identity, self.checks))

    @property
    def _verdict(self) -> str:
        if self:
            return "Verified."
        return f"Rejected by {len(self.failures)} of {len(self.checks)} checks."

    def __repr__(self) -> str:
        heading = f"{self._verdict} {self.remark}".strip()
        lines = [f"  {check}" for check in self.checks]
        return "\n".join([heading, *lines])

    def _repr_html_(self) -> str:
        heading = f"<p><b>{self._verdict}</b> {escape(self.remark)}</p>"
        rows = "".join(map(_table_row, self.checks))
        return f"{heading}<table>{_TABLE_HEAD}{rows}</table>"


def is_identity(check: Check) -> bool:
    """Whether a check was proved, and not sampled."""
    return check.method == EXACTLY


def all_hold(checks: Iterable[Check]) -> bool:
    """Whether none of the checks has failed."""
    return all(check.holds for check in checks)


def _table_row(check: Check) -> str:
    outcome = "holds" if check.holds else "<b>fails</b>"
    return (
        f"<tr><td style='text-align:left'>{escape(check.name)}</td><td>{outcome}</td>"
        f"<td>{escape(check.method)}</td><td>{check.residual:.3g}</td></tr>"
    )
