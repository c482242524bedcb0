"""The derivations of closed forms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from ..calculus.named import Named
from ..equations.cost_equation import CostEquation
from ..equations.notation import equal
from ..foundation.variables import s, x
from ..solvers.closed.constant import ConstantRecord
from ..solvers.closed.embedded import EmbeddedRecord
from ..solvers.closed.exponential_layer import ExponentialLayer
from ..solvers.closed.lagrange import Lagrange
from ..solvers.closed.layered import LayeredRecord
from ..solvers.closed.matching import Matching
from ..solvers.closed.passage import PassageRecord
from ..solvers.closed.pieces import Matched
from ..solvers.closed.residues import ResidueRecord
from ..solvers.closed.special_layer import SpecialLayer
from ..solvers.closed.spectrum import Root
from .definitions import defining_lines
from .derivation import Step
from .lines import Line
from .steps import MOST_LAYERS, abridged, annihilating, bounding, by_layer, growth_lines, setting_up

#: With more coefficients their equations are not written out.
MOST_WRITTEN_COEFFICIENTS = 8


def constant_steps(record: ConstantRecord) -> list[Step]:
    """Return why the result is a constant."""
    text = "Nothing is ever paid."
    if record.value != 0:
        text = (
            "The surplus does not escape to infinity, so ruin is certain, and the penalty is "
            "always the same."
        )
    return [*setting_up(record.equation), Step("Long run", text)]


def residue_steps(record: ResidueRecord) -> list[Step]:
    """Return the scale function as a sum of residues."""
    text = (
        "The Laplace transform of the scale function is one over the left side of the Lundberg "
        "equation. It is rational, so its inverse is the sum of the residues at the roots."
    )
    residues = Step("Residues", text, [Line(equal(record.lundberg, 0))])
    return [*setting_up(record.equation), residues]


def passage_steps(record: PassageRecord) -> list[Step]:
    """Return the time of ruin of a Brownian motion."""
    equation = record.equation
    text = (
        "Measured by {0}, the surplus is a Brownian motion with drift {1}. The transform of the "
        "time of ruin is then that of an inverse Gaussian law, whose inverse is known."
    )
    transform = Line(equal(sp.Function(equation.letters.unknown)(x), record.transform))
    objects = [record.brownian.distance, record.brownian.drift]
    return [
        *setting_up(equation),
        bounding(equation),
        Step("Inversion", text, [transform], objects),
    ]


def layered_steps(record: LayeredRecord) -> list[Step]:
    """Return the operator method, from the generator to the coefficients."""
    matched = record.matched
    equation = record.annihilated.equation
    found = [*setting_up(equation), *annihilating(record.annihilated)]
    exponential = _exponential(matched)
    if exponential:
        found += [_lundberg_step(equation, exponential), _root_step(equation, exponential)]
    for solution in matched.solutions:
        if isinstance(solution, SpecialLayer):
            found.append(special_step(solution, equation.free_letter("phi")))

    text = "The equation is homogeneous."
    if any(cost != 0 for ode in record.annihilated.layers for cost in ode.costs):
        text = "To the solutions that are kept we add a particular one for the cost."
    numbers = {layer: number for number, layer in enumerate(equation.layers)}
    general = by_layer(equation, lambda layer: [_general_solution(matched, numbers[layer])])
    found.append(Step("General solution", text, general))
    found.append(bounding(equation, matched.system, growth_lines(equation)))
    return _with_coefficients(found, matched)


def embedded_steps(record: EmbeddedRecord) -> list[Step]:
    """Return the same from claim to claim."""
    matched = record.matched
    equation = matched.system.equation
    roots = [root.expr for root, _ in record.solution.kept]
    found = [
        *setting_up(equation),
        Step(
            "Lundberg equation",
            "Over one wait and its claim, {0} is multiplied by a constant. "
            "It solves the homogeneous equation where that is one.",
            [Line(equal(record.solution.spectrum.function, 0))],
            [sp.exp(s * x)],
        ),
        Step(
            "Roots",
            "There is one root that does not grow for each pole of the claim transform; "
            "these are kept.",
            defining_lines(roots),
            defines=roots,
        ),
        Step(
            "General solution",
            "To these we add a particular solution for the cost, if there is one.",
            [Line(_general_solution(matched, 0))],
        ),
        bounding(equation, matched.system),
    ]
    return _with_coefficients(found, matched)


def _exponential(matched: Matched) -> list[ExponentialLayer]:
    return [each for each in matched.solutions if isinstance(each, ExponentialLayer)]


def _kept_roots(matched: Matched) -> list[Root]:
    return [root for solution in _exponential(matched) for root, _ in solution.kept]


def _unknown_coefficients(matched: Matched) -> list[sp.Symbol]:
    return [sp.Symbol(label) for label in matched.coefficients.labels]


def _general_solution(matched: Matched, layer: int) -> sp.Eq:
    equation = matched.system.equation
    own = _unknown_coefficients(matched)[matched.columns[layer]]
    formula = matched.solutions[layer].formula(own, equation.arrivals.initial)
    return equal(sp.Function(equation.letter)(x), formula)


def _lundberg_step(equation: CostEquation, solutions: Sequence[ExponentialLayer]) -> Step:
    def lines(solution: ExponentialLayer) -> list[Line]:
        lundberg = equal(solution.spectrum.function, 0)
        if len(equation.layers) == 1:
            return [Line(lundberg)]
        return [Line(lundberg, solution.layer.lower, solution.layer.upper)]

    text = "The exponential {0} solves the homogeneous equation at the roots of this equation."
    return Step("Lundberg equation", text, abridged(solutions, lines, MOST_LAYERS), [sp.exp(s * x)])


def _root_step(equation: CostEquation, solutions: Sequence[ExponentialLayer]) -> Step:
    defined: set[object] = set()
    kept = [[root for root, _ in solution.kept] for solution in solutions]
    lines = abridged(kept, partial(root_lines, defined=defined), MOST_LAYERS)
    return Step("Roots", _which_are_kept(equation, solutions[-1]), lines, defines=list(defined))


def root_lines(roots: Sequence[Root], defined: set[object]) -> list[Line]:
    """Return the roots that are kept, but for the names that are `defined`, to which it adds."""
    lines = []
    for root in roots:
        if root.family is not None and not isinstance(root.expr, Named):
            lines.append(Line(equal(sp.Symbol(root.family.labels[root.index]), root.expr)))
    lines += defining_lines([root.expr for root in roots], defined)
    if any(root.family is None for root in roots):
        lead = "and zero" if len(roots) > 1 else "Zero is a root"
        lines.append(Line(words=[f"{lead}, which gives a constant"]))
    for root in roots:
        if root.multiplicity > 1:
            lines.append(Line(words=[root.expr, f"has multiplicity {root.multiplicity}"]))
    return lines


def _which_are_kept(equation: CostEquation, highest: ExponentialLayer) -> str:
    on_bounded = "On a bounded layer every root is kept."
    if highest.layer.is_bounded:
        return on_bounded
    spectrum = highest.spectrum
    count = sum(root.multiplicity for root in spectrum.roots[: spectrum.left])
    text = "There" if len(equation.layers) == 1 else f"{on_bounded} On the top layer, there"
    text += " is one root" if count == 1 else f" are {count} roots"
    text += " with negative real part: as many as there are conditions at the lower end"
    if spectrum.zero is not None and spectrum.returns:
        text += ", less one for the root at zero, which is kept because ruin is certain"
    return (
        f"{text}. The others give solutions that grow, or do not vanish, at infinity, "
        "and are dropped."
    )


def special_step(solution: SpecialLayer, letter: str) -> Step:
    """Return the solutions of an ODE of a known shape, under a name with this letter."""
    approach = solution.approach
    text = f"The ODE is {approach.shape} equation after a change of variables."
    if approach.by_slope:
        text = (
            "The function itself is absent from the ODE, so its slope solves one of lower order, "
            f"which leads to {approach.shape}."
        )
    if approach.by_variation:
        text += " Variation of parameters gives a particular solution."
    if solution.size < approach.order:
        text += (
            f" Of its {approach.order} solutions, those that outgrow the costs at infinity are "
            "dropped."
        )
    lines = []
    for number, function in enumerate(solution.functions, 1):
        name = sp.Function(f"{letter}_{number}")(x)
        lines.append(Line(equal(name, function), solution.layer.lower, solution.layer.upper))
    return Step("Solutions of the ODE", text, lines)


def _with_coefficients(steps: list[Step], matched: Matched) -> list[Step]:
    """Add the last step, and tell all which root or coefficient each plain symbol stands for."""
    coefficients = matched.coefficients
    roots = _kept_roots(matched)
    names = [root.family.names[root.index] for root in roots if root.family is not None]
    if coefficients.labels:
        steps = [*steps, _coefficient_step(matched)]
        for name, value in zip(coefficients.names, coefficients.expressions, strict=True):
            is_abbreviated = isinstance(value, Named) and value.label == name.label
            names.append(value if is_abbreviated else name)
    stands_for = {sp.Symbol(name.label): name for name in names}
    return [replace(step, _stands_for=stands_for) for step in steps]


def _coefficient_step(matched: Matched) -> Step:
    coefficients = matched.coefficients
    values = list(coefficients.expressions)
    roots = {root.expr for root in _kept_roots(matched)}
    lines = _condition_lines(matched)
    text = "The conditions are linear in the coefficients"
    if isinstance(coefficients, Matching) and values == list(coefficients.names):
        lines = lines or defining_lines(values[:1], {*values[1:], *roots})
        return Step("Coefficients", f"{text}, and define them.", lines, defines=values)

    text += "."
    if isinstance(coefficients, Lagrange):
        text += " Their matrix is of Cauchy type, so Lagrange interpolation solves them."
    if lines:
        lines.append(Line(words=["so that"]))
    for symbol, value in zip(_unknown_coefficients(matched), values, strict=True):
        if not isinstance(value, Named):
            lines.append(Line(equal(symbol, value)))
    named = [value for value in values if isinstance(value, Named)]
    return Step("Coefficients", text, lines + defining_lines(named, roots), defines=named)


def _condition_lines(matched: Matched) -> list[Line]:
    """Return the conditions as equations in the coefficients, unless they are many."""
    symbols = _unknown_coefficients(matched)
    if len(symbols) > MOST_WRITTEN_COEFFICIENTS:
        return []
    matching = matched.coefficients
    if not isinstance(matching, Matching):
        matching = Matching(matched.system, matched.solutions, "C")
    lines = []
    for row, right in matching.exact_rows:
        left = sp.Add(*(symbols[column] * entry for column, entry in row.items()))
        lines.append(Line(equal(left, right)))
    return lines
