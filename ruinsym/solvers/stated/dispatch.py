"""The order in which the methods for stated conditions are tried."""

from collections.abc import Sequence

from ...equations.stated import StatedEquation, TooFew
from ..forms import Numerical
from ..method import Method, first_answer, required
from .closed import StatedRecord, solve_in_closed_form
from .numerical import solve_numerically

Outcome = StatedRecord | Numerical | TooFew

STATED: Sequence[Method[StatedEquation, Outcome]] = (solve_in_closed_form, solve_numerically)


def solve_stated(stated: StatedEquation) -> Outcome:
    """Return the first answer, or the values that the conditions leave free."""
    return required(first_answer(STATED, stated))
