"""Solve one equation by the best method that its shape allows."""

from functools import partial
from typing import Any

from ..equations.cost_equation import CostEquation
from ..equations.first_order import FirstOrder
from ..equations.growth import check_growth
from ..equations.renewal import is_levy_without_gains
from ..foundation.errors import Unsupported
from ..foundation.variables import x, y
from ..models.arrivals import Age
from ..presentation import steps
from ..presentation.derivation import Step
from ..reductions.computed import ComputedForm, Numbers
from .closed.layered import solve_layered
from .constant import constant_solution
from .forms import ClosedForm, Form, Piece, Problem


def closed_form(equation: CostEquation, stage: int = 0) -> ClosedForm | None:
    """Return an explicit formula, if the equation has one."""
    if (constant := constant_solution(equation)) is not None:
        value = constant
        reason = (
            "The surplus does not escape to infinity, so ruin is certain, and the penalty is always the same."
            if value != 0
            else "Nothing is ever paid."
        )
        pieces = [Piece(equation.level, value)]
        story = lambda: [*steps.setting_up(equation), Step("Long run", reason)]  # noqa: E731
        return ClosedForm(pieces, story, phases=lambda: [pieces] * equation.arrivals.size)
    if isinstance(equation.arrivals.clock, Age):
        from .closed.embedded import solve_embedded

        return solve_embedded(equation, stage)
    return solve_layered(equation, stage)


def solve_equation(problem: Problem, equation: CostEquation, numeric: bool) -> Form:
    """Return the best kind of answer; with `numeric`, that of the spectral method."""
    if not numeric and (form := closed_form(equation)) is not None:
        if (
            form.kind == "integral"
            and not isinstance(equation.arrivals.clock, Age)
            and not all(l.is_constant and l.forcing for l in equation.layers)
        ):
            form.numbers = partial(_spectral, equation, None)
        return form
    check_growth(equation)
    costs = equation.at_claims
    if is_levy_without_gains(equation) and not numeric and not equation.impulses:
        from .inversion.transform import solve_by_transform

        running = [layer.running[0] for layer in equation.layers]
        only_dividends = (
            equation.penalty == equation.creeping == costs.per_claim == 0
            and costs.density is None
            and not any(running)
        )
        constant = (
            not equation.penalty.has(x, y)
            and costs.per_claim == 0
            and costs.density is None
            and len(running) == 1
        )
        constant = (
            constant
            and not running[0].has(x)
            and (equation.penalty == equation.creeping or not equation.layers[0].is_noisy)
        )
        if not equation.is_bounded and (constant or not equation.stable_noise):
            return solve_by_transform(problem, equation)
        if (
            equation.above is not None
            and only_dividends
            and equation.above.known == (y,)
            and equation.top.upper != equation.level
        ):
            return solve_by_transform(problem, equation, "barrier")
    return numeric_form(problem, equation)


def _spectral(equation: CostEquation, phase: int | None, **options: Any) -> Numbers:
    from .spectral.adaptive import Spectral

    return Spectral(equation, phase, **options)


def require_spectral(equation: CostEquation) -> None:
    """Refuse what the spectral method does not cover."""
    if equation.stable_noise:
        raise Unsupported(
            "stable noise is solved with Poisson or Lévy claims and a constant premium, for the ruin probability, a "
            "constant penalty or cost, the scale function and barrier dividends; for the rest use rs.simulate"
        )
    if isinstance(equation.arrivals.clock, Age):
        raise Unsupported(
            "this needs waits with a rational transform and no service payments; use rs.simulate, or replace the "
            "waits by a mixture of Erlang laws with rs.fit"
        )


def numeric_form(
    problem: Problem, equation: CostEquation, story: list[Step] | None = None, **options: Any
) -> ComputedForm:
    """Return the exact equation with the spectral method; `story` and `options` are for chains of equations."""
    require_spectral(equation)

    def derivation() -> list[Step]:
        system = FirstOrder(equation) if equation.is_rational else None
        return [
            *steps.setting_up(equation),
            *(steps.annihilating(system) if system else []),
            steps.bounding(equation, system),
            *(story or []),
            Step(
                "Numerical solution",
                "These are solved by polynomials on panels that are refined until the solution is resolved. A second "
                "solution, of higher degree and on a wider range, gives the error estimate.",
            ),
        ]

    return ComputedForm(
        problem, partial(_spectral, equation, **options), derivation, size=equation.arrivals.size
    )
