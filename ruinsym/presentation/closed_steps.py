"""The derivations of closed forms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeGuard

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.named import Named
from ..calculus.neat import neat
from ..calculus.tabled import BesselI
from ..equations.cost_equation import CostEquation
from ..equations.long_run import Trend, fates
from ..equations.notation import Residue, equal
from ..foundation.printing import Glyph
from ..foundation.variables import s, t, x
from ..laws.law import DOWN, UP
from ..solvers.closed.bessel import SHIFTED, BesselRecord
from ..solvers.closed.constant import ConstantRecord
from ..solvers.closed.embedded import EmbeddedRecord
from ..solvers.closed.exponential_layer import ExponentialLayer
from ..solvers.closed.first_wait import FirstWaitRecord
from ..solvers.closed.layered import LayeredRecord
from ..solvers.closed.matching import Matching
from ..solvers.closed.passage import PassageRecord
from ..solvers.closed.pieces import Matched
from ..solvers.closed.residues import ResidueRecord
from ..solvers.closed.spectrum import OdeSpectrum, Root, Spectrum
from ..solvers.horizon import DISCOUNT
from .definitions import defining_lines
from .derivation import Step
from .exponents import in_names
from .far_ends import growth_lines
from .formulas.layers import of_matched
from .lines import Line
from .meanings import Branch, branch_lines
from .steps import MOST_LAYERS, abridged, annihilating, bounding, by_layer, setting_up

#: With more coefficients their equations are not written out.
MOST_WRITTEN_COEFFICIENTS = 8
_ON_A_BOUNDED_LAYER = "On a bounded layer nothing can grow without bound, so every root is kept."
_SIGNS = {DOWN: "negative", UP: "positive"}
_ENDS = {DOWN: "lower end", UP: "upper end"}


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
    found.append(bounding(equation, matched.system, growth_lines(equation)))
    exponential = _exponential(matched)
    if exponential:
        found += [_lundberg_step(equation, exponential), _root_step(equation, exponential)]
    return _with_coefficients(found, matched)


def embedded_steps(record: EmbeddedRecord) -> list[Step]:
    """Return the same from claim to claim."""
    matched = record.matched
    equation = matched.system.equation
    roots = [root.expr for root, _ in record.solution.kept]
    found = [
        *setting_up(equation),
        bounding(equation, matched.system),
        Step(
            "Lundberg equation",
            "Over one wait and its claim, {0} is multiplied by a constant. "
            "It solves the homogeneous equation where that is one.",
            [Line(equal(record.solution.spectrum.function + 1, 1))],
            [sp.exp(s * x)],
        ),
        Step(
            "Roots",
            "A root with positive real part would outgrow the costs. By the theorem of Rouché, "
            "there is one of the others for each pole of the claims' transform.",
            defining_lines(roots),
            defines=roots,
        ),
    ]
    return _with_coefficients(found, matched)


def first_wait_step(record: FirstWaitRecord) -> Step:
    """Return the solution at the start, from the one that holds just after a claim."""
    text = (
        "That holds just after a claim, and the first wait has a law of its own. Over that wait "
        "and its claim, {0} is multiplied by {1}. Each term of the solution above is carried back "
        "by this factor, and what is paid meanwhile is added."
    )
    factor = sp.Function(record.equation.free_letter("F"))(s)
    lines = [Line(equal(factor, neat(record.factor)))]
    return Step("First wait", text, lines, [sp.exp(s * x), factor])


def bessel_steps(record: BesselRecord) -> list[Step]:
    """Return the inversion of a transform that has been found."""
    horizon = record.horizon
    equation = horizon.equation
    density = sp.Function("f" if not horizon.is_density else horizon.letter)(x, t)
    exponent = (SHIFTED - record.pole) * (x - equation.level) + DISCOUNT * t
    order = Glyph("n")
    ratio = sp.Symbol("A") / sp.Symbol("B")
    wave = sp.exp(sp.Symbol("A") * SHIFTED + sp.Symbol("B") / SHIFTED)
    bessel = ratio ** (order / 2) * BesselI(order, 2 * sp.sqrt(sp.Symbol("A") * sp.Symbol("B")))
    lines = [
        Line(equal(DISCOUNT, record.discount)),
        Line(
            words=[
                "So the inversion integral runs around",
                equal(SHIFTED, 0),
                ", and is a residue:",
            ]
        ),
        Line(equal(density, Residue(neat(record.integrand) * sp.exp(exponent), SHIFTED))),
        Line(words=["The generating function of the Bessel functions gives it:"]),
        Line(equal(wave, sp.Sum(bessel * SHIFTED**order, (order, -sp.oo, sp.oo)))),
    ]
    if not horizon.is_density:
        lines.append(Line(words=["The probability is the integral of this density over time."]))
    text = "This is the Laplace transform of the time of ruin. For {0}, the Lundberg equation reads"
    return [Step("Inversion", text, lines, [equal(SHIFTED, record.shifted_root)])]


def solution_step(matched: Matched, title: str = "Solution") -> Step:
    """Return the result of an equation that further steps build on."""
    equation = matched.system.equation
    formula = of_matched(matched)
    pieces = matched.pieces(equation.arrivals.initial)
    branches = (
        formula.branches if formula else [Branch(each.lower, each.formula) for each in pieces]
    )
    lines = branch_lines(sp.Function(equation.letter)(x), branches)
    return Step(title, "So", abridged(lines, lambda line: [line], MOST_LAYERS), _summary=())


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
        ends = (solution.layer.lower, solution.layer.upper) if len(equation.layers) > 1 else ()
        return [Line(lundberg, *ends) for lundberg in _lundberg_equations(solution.spectrum)]

    shown = abridged(solutions, lines, MOST_LAYERS)
    text = "The exponential {0} solves the homogeneous equation at the roots of this equation."
    if any(_has_regimes(solution.spectrum) for solution in solutions):
        text = "A vector times {0} solves the homogeneous system where its matrix is singular."
        if any(len(solution.layer.arrivals.classes) > 1 for solution in solutions):
            text += " Each class of phases that lead to one another gives an equation for that."
    return Step("Lundberg equation", text, shown, [sp.exp(s * x)])


def _has_regimes(spectrum: Spectrum) -> TypeGuard[OdeSpectrum]:
    return isinstance(spectrum, OdeSpectrum) and spectrum.whole.exponent.has_regimes


def _lundberg_equations(spectrum: Spectrum) -> list[sp.Eq]:
    if not _has_regimes(spectrum):
        return [equal(spectrum.function, 0)]
    equations = (in_names(block.lundberg_equation) for block in spectrum.whole.parts)
    return [each for each in dict.fromkeys(equations) if each.has(s)]


def _root_step(equation: CostEquation, solutions: Sequence[ExponentialLayer]) -> Step:
    stated = [each for solution in solutions for each in _lundberg_equations(solution.spectrum)]
    defined: set[object] = {call.func for each in stated for call in each.atoms(AppliedUndef)}
    kept = [[root for root, _ in solution.kept] for solution in solutions]
    lines = abridged(kept, partial(root_lines, defined=defined), MOST_LAYERS)
    return Step("Roots", _which_are_kept(equation, solutions), lines, defines=list(defined))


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


def _which_are_kept(equation: CostEquation, solutions: Sequence[ExponentialLayer]) -> str:
    sentences = []
    if any(solution.layer.open_side is None for solution in solutions):
        sentences.append(_ON_A_BOUNDED_LAYER)
    for solution in solutions:
        side = solution.layer.open_side
        if side is not None and len(equation.layers) > 1:
            sentences.append(f"The {'top' if side == UP else 'lowest'} layer has no {_ENDS[side]}.")
        if side is not None:
            sentences += _toward_an_open_end(equation, solution.spectrum, side)
    return " ".join(sentences)


def _toward_an_open_end(equation: CostEquation, spectrum: Spectrum, side: int) -> list[str]:
    by_side = {DOWN: spectrum.roots[: spectrum.left], UP: spectrum.roots[spectrum.left :]}
    sentences = []
    if by_side[side]:
        sentences.append(
            f"A root with {_SIGNS[side]} real part would outgrow the costs, and is dropped."
        )
    if spectrum.zero is not None:
        trends = {fate.trend is Trend.ESCAPES for fate in fates(equation, side)}
        can_only_be_ruined = equation.below.absorbs and equation.top.is_conservative
        if trends == {True}:
            why = "gives a constant, which the limit at infinity rules out"
        elif trends == {False} and can_only_be_ruined:
            why = "is kept, since ruin is certain"
        else:
            why = "is kept where the surplus comes back for certain"
        sentences.append(f"The root at zero {why}.")
    count = sum(root.multiplicity for root in by_side[-side])
    there_are = {0: "no root has", 1: "one root has"}.get(count, f"{count} roots have")
    return [*sentences, f"By the theorem of Rouché, {there_are} a {_SIGNS[-side]} real part."]


def _with_coefficients(steps: list[Step], matched: Matched) -> list[Step]:
    """Add the last steps, and tell all which root or coefficient each plain symbol stands for."""
    coefficients = matched.coefficients
    roots = _kept_roots(matched)
    names = [root.family.names[root.index] for root in roots if root.family is not None]
    formula = of_matched(matched)
    steps = [*steps, *(formula.steps() if formula else [_general_step(matched)])]
    if formula is None and coefficients.labels:
        steps.append(_coefficient_step(matched))
        for name, value in zip(coefficients.names, coefficients.expressions, strict=True):
            is_abbreviated = isinstance(value, Named) and value.label == name.label
            names.append(value if is_abbreviated else name)
    stands_for = {sp.Symbol(name.label): name for name in names}
    return [replace(step, _stands_for=stands_for) for step in steps]


def _general_step(matched: Matched) -> Step:
    """Return the solver's own general solution, for a result that is too large for another."""
    equation = matched.system.equation
    numbers = {layer: number for number, layer in enumerate(equation.layers)}
    general = by_layer(equation, lambda layer: [_general_solution(matched, numbers[layer])])
    return Step("General solution", "The solutions that are kept combine to", general)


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
