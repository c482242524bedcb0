"""The operator method: annihilate, solve the ODE on each layer, and match the coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ...calculus.named import Definition
from ...equations.annihilation import Annihilated, LayerOde, annihilate
from ...equations.characteristic import Characteristic
from ...equations.cost_equation import CostEquation
from ...equations.first_order import FirstOrder
from ...equations.letters import unused_letter, unused_letters
from ...equations.long_run import Trend, is_endless, outermost, sinking_classes, trend
from ...foundation import limits
from ...laws.law import UP
from ..forms import ClosedForm, Kind, Record
from ..method import Declined
from .exponential_layer import ExponentialLayer
from .general_solution import LayerSolution
from .lagrange import lagrange_form
from .matching import Matching
from .pieces import Matched
from .special_layer import special_layer
from .spectrum import OdeSpectrum, Spectrum

_ROOT_LETTERS = ("rho", "gamma", "eta", "xi", "zeta", "omega")
_COEFFICIENT_LETTERS = "CBAEFLNPRS"
#: A chain goes round so many of them, which leaves some for those that the user has taken.
_COEFFICIENT_CYCLE = 8
#: With more kinds of layer, the roots have one letter and two subscripts.
_MOST_LETTERED = 3


@dataclass(frozen=True)
class LayeredRecord(Record):
    """The ODEs that were solved, and their solutions."""

    annihilated: Annihilated
    matched: Matched


def solve_by_layers(equation: CostEquation) -> ClosedForm | Declined:
    """Return the closed form, if every layer has one."""
    if not equation.is_rational:
        return Declined("an ODE needs jumps and waits with rational transforms")
    if equation.singular_points or equation.is_initial_value:
        return Declined("matching needs a condition at each end that the surplus moves toward")
    if equation.delay is not None:
        return Declined("an ODE needs a grace period with a rational transform")
    if any(layer.closed is None for layer in equation.layers):
        return Declined("an ODE needs the cost in closed form")
    annihilated = annihilate(equation)
    solutions = general_solutions(annihilated, annihilated.layers)
    if solutions is None:
        return Declined("special functions need an ODE of a known shape")

    system = annihilated.system
    matched = Matched(system, solutions, coefficients_of(system, solutions))
    kind = max(solution.kind for solution in solutions)
    if isinstance(matched.coefficients, Matching) and has_integral_at_an_end(system):
        kind = Kind.INTEGRAL
    pieces = matched.pieces(equation.arrivals.initial)
    by_phase = matched.pieces_by_phase if equation.arrivals.size > 1 else None
    return ClosedForm(pieces, LayeredRecord(annihilated, matched), kind, by_phase)


def coefficients_of(system: FirstOrder, solutions: Sequence[LayerSolution]) -> Definition:
    """Return the coefficients in closed form where that is known, and else as a linear system."""
    letter = coefficient_letter(system.equation)
    lowest = solutions[0]
    if isinstance(lowest, ExponentialLayer) and lowest.layer.open_side == UP:
        closed = lagrange_form(lowest, letter)
        if closed is not None:
            return closed
    work = sum(solution.size**3 for solution in solutions)
    remedy = "use fewer layers or phases"
    limits.within("the size of the matching problem", work, limits.MATCHING_WORK, remedy)
    return Matching(system, solutions, letter)


def coefficient_letter(equation: CostEquation) -> str:
    """Return one that neither the user nor an earlier equation has."""
    first = equation.letters.coefficients % _COEFFICIENT_CYCLE
    return unused_letter(_COEFFICIENT_LETTERS[first:], equation.parameters)


def has_integral_at_an_end(system: FirstOrder) -> bool:
    """Whether the mean of what is paid beyond an end has no closed form."""
    return any(end.known.has(sp.Integral) for end in system.ends.values())


def long_run(equation: CostEquation, side: int = UP) -> Trend:
    """Return the trend toward one end; killing makes H decay just as an escape does."""
    return trend(equation, side) if is_endless(outermost(equation, side)) else Trend.ESCAPES


def general_solutions(
    annihilated: Annihilated, odes: Sequence[LayerOde]
) -> list[LayerSolution] | None:
    """Solve from the top down and the open layers first, as they say most about shared roots."""
    equation = annihilated.equation
    labels = root_labels(annihilated)
    spectra: dict[Characteristic, Spectrum] = {}
    solutions: dict[LayerOde, LayerSolution] = {}
    for ode in sorted(reversed(odes), key=lambda ode: ode.layer.open_side is None):
        layer = ode.layer
        label = labels[ode.characteristic]
        forcing = layer.forcing if layer.is_constant else None
        if forcing is None:
            special = special_layer(ode, label, long_run(equation, layer.open_side or UP))
            if special is None:
                return None
            solutions[ode] = special
            continue
        if ode.characteristic not in spectra:
            returns = sinking_classes(equation, layer)
            spectra[ode.characteristic] = OdeSpectrum(ode, label, returns)
        spectrum = spectra[ode.characteristic]
        solutions[ode] = ExponentialLayer(ode.system, layer, spectrum, forcing)
    return [solutions[ode] for ode in odes]


def root_labels(annihilated: Annihilated) -> dict[Characteristic, str]:
    """Return a template for the names of the roots of each kind of layer."""
    equation = annihilated.equation
    kinds = list(dict.fromkeys(ode.characteristic for ode in annihilated.layers))
    letters = unused_letters(_ROOT_LETTERS, equation.parameters)
    if equation.is_open_below:
        kinds = [*kinds[1:], kinds[0]]  # the usual letter goes to the layer above the level
    labels = {}
    for number, kind in enumerate(kinds, equation.letters.roots * len(kinds)):
        if len(kinds) <= _MOST_LETTERED and number < len(letters):
            labels[kind] = f"{letters[number]}_%d"
        else:
            labels[kind] = f"rho_{{{number + 1},%d}}"
    return labels
