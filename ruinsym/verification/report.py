"""The outcome of a verification."""

from dataclasses import dataclass
from typing import NamedTuple

#: The method of a check that was shown as an identity.
EXACTLY = "exactly"


class Check(NamedTuple):
    """One condition. `residual` is relative to the size of its terms, at the worst point that was tried.

    `method` is "exactly" for an identity. Otherwise it gives the accuracy and the ranges that were sampled, or the
    point at which the condition fails.
    """

    name: str
    holds: bool
    residual: float
    method: str

    def __str__(self) -> str:
        size = "" if self.method == EXACTLY else f", residual {self.residual:.3g}"
        return f"{'holds' if self.holds else 'FAILS'}: {self.name} ({self.method}{size})"


@dataclass(frozen=True, repr=False)
class Report:
    """True if every condition holds. `checks` lists them all, and `failures` those that do not hold.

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
        return max((check.residual for check in self.failures or self.checks), default=0.0)

    @property
    def is_exact(self) -> bool:
        """Whether every check is an identity, for all x and all parameter values that `remark` names."""
        return all(check.method == EXACTLY for check in self.checks)

    @property
    def _verdict(self) -> str:
        return (
            "Verified."
            if self
            else f"Rejected by {len(self.failures)} of {len(self.checks)} checks."
        )

    def __repr__(self) -> str:
        return "\n".join(
            [f"{self._verdict} {self.remark}".strip(), *(f"  {check}" for check in self.checks)]
        )

    def _repr_html_(self) -> str:
        from html import escape

        rows = "".join(
            f"<tr><td style='text-align:left'>{escape(c.name)}</td><td>{'holds' if c.holds else '<b>fails</b>'}</td>"
            f"<td>{escape(c.method)}</td><td>{c.residual:.3g}</td></tr>"
            for c in self.checks
        )
        head = "<tr><th style='text-align:left'>condition</th><th></th><th>checked</th><th>residual</th></tr>"
        return f"<p><b>{self._verdict}</b> {escape(self.remark)}</p><table>{head}{rows}</table>"
