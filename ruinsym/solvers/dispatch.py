"""The order in which the methods are tried. Each answers, or declines with a reason."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum, auto
from functools import partial

from ..equations.cost_equation import CostEquation
from .closed.bessel import solve_by_bessel
from .closed.constant import solve_constant
from .closed.embedded import solve_from_claim_to_claim
from .closed.layered import solve_by_layers
from .closed.passage import solve_brownian_passage
from .closed.residues import solve_by_residues
from .forms import Answer, ClosedForm, Kind, Numerical
from .horizon import Horizon
from .inversion.delay import solve_with_delay
from .inversion.in_time import (
    invert_formula,
    invert_numbers,
    solve_without_ruin,
    sum_over_peak,
    sum_over_totals,
)
from .inversion.transform import solve_by_transform
from .method import Declined, Method, Task, first_answer, required
from .reversal import solve_by_reversal
from .spectral.method import on_mesh, solve_on_mesh, why_not_spectral


class Methods(IntEnum):
    """Which methods may be used: the best that applies, or the spectral one as a check on it."""

    BEST = auto()
    SPECTRAL = auto()


def solve_constant_with_delay(equation: CostEquation) -> ClosedForm | Declined:
    """Return a constant, where stays of any length can come: bounded waits might prevent them."""
    return why_not_spectral(equation) or solve_constant(equation)


#: For an equation, the methods that give a formula...
CLOSED: Sequence[Method[CostEquation, ClosedForm]] = (
    solve_constant,
    solve_by_residues,
    solve_from_claim_to_claim,
    solve_by_layers,
)
#: ...and then those that give numbers. The last of each list rests on the spectral method.
NUMERICAL: Sequence[Method[CostEquation, Numerical]] = (
    solve_by_transform,
    solve_by_reversal,
    solve_on_mesh,
)
#: For the law of the time of ruin.
IN_TIME: Sequence[Method[Horizon, Answer]] = (
    solve_brownian_passage,
    solve_without_ruin,
    solve_by_bessel,
    sum_over_totals,
    invert_formula,
    sum_over_peak,
    invert_numbers,
)
#: For a grace period without phases. The others would take its equation for that of a plain clock.
WITH_DELAY: Sequence[Method[CostEquation, Answer]] = (solve_constant_with_delay, solve_with_delay)
IN_TIME_WITH_DELAY: Sequence[Method[Horizon, Answer]] = (solve_without_ruin, invert_numbers)


def closed_form(equation: CostEquation) -> ClosedForm | Declined:
    """Return an explicit formula, if the equation has one."""
    if equation.delay is not None:
        return solve_constant_with_delay(equation)
    return first_answer(CLOSED, equation)


def solve_equation(equation: CostEquation, methods: Methods = Methods.BEST) -> Answer:
    """Return the first answer, or raise `Unsupported` with the reasons why there is none."""
    in_order = [*CLOSED, *NUMERICAL] if equation.delay is None else WITH_DELAY
    answer = required(first_answer(_allowed(in_order, methods), equation))
    if isinstance(answer, ClosedForm) and _is_slow_to_evaluate(answer, equation):
        return replace(answer, numbers=partial(on_mesh, equation, None))
    return answer


def solve_in_time(horizon: Horizon, methods: Methods = Methods.BEST) -> Answer:
    """Return the same for a horizon."""
    in_order = IN_TIME if horizon.equation.delay is None else IN_TIME_WITH_DELAY
    return required(first_answer(_allowed(in_order, methods), horizon))


def _allowed(
    in_order: Sequence[Method[Task, Answer]], methods: Methods
) -> Sequence[Method[Task, Answer]]:
    return in_order if methods is Methods.BEST else in_order[-1:]


def _is_slow_to_evaluate(form: ClosedForm, equation: CostEquation) -> bool:
    """Whether the formula takes a quadrature for each x, which one mesh does for all at once."""
    if form.kind is not Kind.INTEGRAL or why_not_spectral(equation) is not None:
        return False
    return not all(layer.is_constant and layer.forcing for layer in equation.layers)
