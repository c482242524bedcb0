"""What every method has in common: it takes a task, and answers it or says why not."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from ..foundation.errors import Unsupported

Task = TypeVar("Task")
Found = TypeVar("Found")


@dataclass(frozen=True)
class Declined:
    """Why a method does not apply.

    Attributes
    ----------
    is_advice
        Whether the method is meant for such tasks, so that its reason tells a user what to change.
    others
        The reasons of the other methods that were tried.
    """

    reason: str
    is_advice: bool = False
    others: tuple[str, ...] = ()

    def error(self) -> Unsupported:
        """Return the error for a task that no method takes."""
        error = Unsupported(self.reason)
        if self.others:
            error.add_note(f"Of the other methods, {'; '.join(self.others)}.")
        return error


Method = Callable[[Task], Found | Declined]


def first_answer(methods: Iterable[Method[Task, Found]], task: Task) -> Found | Declined:
    """Try the methods in turn. If all decline, the first reason that is advice leads."""
    declined = []
    for method in methods:
        outcome = method(task)
        if not isinstance(outcome, Declined):
            return outcome
        declined.append(outcome)
    lead = next((each for each in declined if each.is_advice), declined[-1])
    reasons = dict.fromkeys(reason for each in declined for reason in (*each.others, each.reason))
    del reasons[lead.reason]
    return replace(lead, others=tuple(reasons))


def required(outcome: Found | Declined) -> Found:
    """Return an answer, or raise `Unsupported` with the reasons why there is none."""
    if isinstance(outcome, Declined):
        raise outcome.error()
    return outcome
