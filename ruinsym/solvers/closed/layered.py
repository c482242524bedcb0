"""The closed-form solver: a general solution on each layer, chosen by the shape of its ODE, and then the matching."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from ...calculus.named import Definition, Named, unused_letter, unused_letters
from ...equations.cost_equation import CostEquation
from ...equations.first_order import FirstOrder
from ...equations.layers import Layer
from ...equations.long_run import Trend, trend
from ...equations.notation import equal
from ...foundation import limits
from ...foundation.errors import Unsupported
from ...foundation.variables import s, x
from ...models.arrivals import Vector, dot
from ...presentation import steps
from ...presentation.derivation import Line, Step, defining_lines
from ..forms import KINDS, ClosedForm, Piece
from .exponential_layer import ExponentialLayer
from .lagrange import Lagrange, lagrange_form
from .matching import LayerSolution, MatchedPiece, Matching, OverflowPiece
from .spectrum import Spectrum

_ROOT_LETTERS = ("rho", "gamma", "eta", "xi", "zeta", "omega")


def solve_layered(equation: CostEquation, stage: int = 0) -> ClosedForm | None:
    """Return the closed form, or None if some layer has none.

    `stage` keeps apart the names in a chain of equations; a negative one has the same roots as stage zero.
    """
    if not equation.is_rational or equation.singular_points:
        return None
    if any(layer.closed is None for layer in equation.layers):
        return None
    system = FirstOrder(equation)
    solutions = _general_solutions(system, max(stage, 0))
    stage = abs(stage)
    if solutions is None:
        return None
    letter = unused_letter("CBAEFLNPRS"[stage % 8 :], equation.parameters)
    only = solutions[0]
    coefficients: Definition | None = None
    if isinstance(only, ExponentialLayer) and only.layer.upper is sp.oo:
        coefficients = lagrange_form(system, only, letter)
    if coefficients is None:
        work = sum(solution.size**3 for solution in solutions)
        limits.within(
            "the size of the matching problem",
            work,
            limits.MATCHING_WORK,
            "use fewer layers or phases",
        )
        coefficients = Matching(system, solutions, letter)
    kinds = [solution.kind for solution in solutions]
    if isinstance(coefficients, Matching):
        kinds.append(
            "integral"
            if any(end.has(sp.Integral) for end in system.ends.values())
            else "elementary"
        )
    size = equation.arrivals.size
    pieces = partial(matched_pieces, equation, solutions, coefficients)
    return ClosedForm(
        pieces(equation.arrivals.initial),
        partial(_steps, system, solutions, coefficients),
        max(kinds, key=KINDS.index),
        (lambda: [pieces(tuple(sp.eye(size)[i, :])) for i in range(size)]) if size > 1 else None,
    )


def _general_solutions(system: FirstOrder, stage: int) -> list[LayerSolution] | None:
    equation = system.equation
    direction = trend(equation) if equation.is_conservative else Trend.ESCAPES
    motions = {
        motion: k
        for k, motion in enumerate(dict.fromkeys((l.drift, l.variance) for l in equation.layers))
    }
    letters = unused_letters(_ROOT_LETTERS, equation.parameters)
    spectra: dict[tuple[sp.Expr, sp.Expr], Spectrum] = {}
    solutions: list[LayerSolution] = []
    for layer in reversed(equation.layers):
        motion = layer.drift, layer.variance
        number = stage * len(motions) + motions[motion]
        label = (
            f"{letters[number]}_%d"
            if len(motions) <= 3 and number < len(letters)
            else f"rho_{{{number + 1},%d}}"
        )
        if not layer.is_constant or (forcing := layer.forcing) is None:
            from .special_layer import special_layer

            if (special := special_layer(system, layer, label, direction)) is None:
                return None
            solutions.append(special)
            continue
        if motion not in spectra:
            spectra[motion] = Spectrum(system, layer, label, _returns(equation, layer, direction))
        solutions.append(ExponentialLayer(system, layer, spectra[motion], forcing, direction))
    return solutions[::-1]


def _returns(equation: CostEquation, layer: Layer, direction: int) -> bool:
    """On a bounded layer the answer only decides where one exponential is anchored, so nothing is assumed for it."""
    if not equation.is_conservative or layer.upper is sp.oo:
        return direction != Trend.ESCAPES
    try:
        sign = equation.assumed.known(layer.drift, equation.top.arrivals.outflow)
    except Unsupported:
        return False
    return sign in (0, -1) or (sign is None and layer.flow < 0 and not equation.arrivals.has_gains)


def matched_pieces(
    equation: CostEquation,
    solutions: Sequence[LayerSolution],
    coefficients: Definition,
    weights: Vector,
) -> list[Piece]:
    pieces: list[Piece] = []
    fixed = equation.fixed_at_level
    start = dot(weights, fixed.values()) if len(fixed) == len(weights) else None
    offset = 0
    for solution in solutions:
        pieces.append(
            MatchedPiece(solution, coefficients, offset, weights, None if pieces else start)
        )
        offset += solution.size
    if equation.above is not None:
        pieces.append(
            OverflowPiece(pieces[-1], equation.top.upper, dot(weights, equation.above.known))
        )
    return pieces


def _steps(
    system: FirstOrder, solutions: Sequence[LayerSolution], coefficients: Definition
) -> list[Step]:
    equation = system.equation
    by_lower = {solution.layer: solution for solution in solutions}
    exponential = [solution for solution in solutions if isinstance(solution, ExponentialLayer)]
    found = [*steps.setting_up(equation), *steps.annihilating(system)]
    if exponential:
        found += _root_steps(equation, exponential)
    found += [step for solution in solutions for step in solution.steps()]
    symbols = [sp.Symbol(label) for label in coefficients.labels]
    offsets: dict[Layer, int] = {}
    for solution in solutions:
        offsets[solution.layer] = sum(other.size for other in solutions[: len(offsets)])

    def general(layer: Layer) -> list[sp.Eq]:
        own = symbols[offsets[layer] : offsets[layer] + by_lower[layer].size]
        return [
            equal(
                sp.Function(equation.letter)(x),
                by_lower[layer].formula(own, equation.arrivals.initial),
            )
        ]

    forced = any(cost != 0 for layer in equation.layers for cost in layer.closed or ())
    reason = (
        "To the solutions that are kept we add a particular one for the cost."
        if forced
        else "The equation is homogeneous."
    )
    found.append(Step("General solution", reason, steps.by_layer(equation, general)))
    escapes = equation.is_conservative and trend(equation) == Trend.ESCAPES
    found.append(
        steps.bounding(
            equation, system, steps.vanishing_at_infinity(equation.letter) if escapes else ()
        )
    )
    if symbols:
        found.append(coefficient_step(system, solutions, coefficients, symbols))
    return with_stand_ins(found, solutions, coefficients)


def with_stand_ins(
    found: list[Step], solutions: Sequence[LayerSolution], coefficients: Definition
) -> list[Step]:
    """Return steps that know which root or coefficient each plain symbol in them stands for."""
    roots = [
        root
        for solution in solutions
        for root, _ in getattr(solution, "kept", ())
        if root.family is not None
    ]
    names = [root.family.names[root.index] for root in roots]
    for name, value in zip(
        coefficients.names, coefficients.expressions if coefficients.labels else (), strict=True
    ):
        names.append(value if isinstance(value, Named) and value.label == name.label else name)
    stands_for = {sp.Symbol(name.label): name for name in names}
    return [replace(step, _stands_for=stands_for) for step in found]


def _root_steps(equation: CostEquation, solutions: Sequence[ExponentialLayer]) -> list[Step]:
    def lundberg(solution: ExponentialLayer) -> list[Line]:
        span = (solution.layer.lower, solution.layer.upper) if len(equation.layers) > 1 else ()
        return [Line(equal(solution.spectrum.characteristic.function, 0), *span)]

    def roots(solution: ExponentialLayer) -> list[Line]:
        kept = [root for root, _ in solution.kept if root.family is not None]
        explicit = [
            Line(equal(sp.Symbol(r.family.labels[r.index]), r.expr))
            for r in kept
            if not isinstance(r.expr, Named)
        ]
        repeated = [
            Line(words=[r.expr, f"has multiplicity {r.multiplicity}"])
            for r, _ in solution.kept
            if r.multiplicity > 1
        ]
        zero = [Line(words=["and zero, which gives a constant"])] * (len(kept) < len(solution.kept))
        return explicit + defining_lines([root.expr for root in kept], known) + zero + repeated

    known: set[Named] = set()
    top, reason = solutions[-1], "On a bounded layer every root is kept."
    if top.layer.upper is sp.oo:
        count = top.spectrum.decaying
        reason = (reason + " On the top layer, " if len(equation.layers) > 1 else "") + (
            f"{'there' if len(equation.layers) > 1 else 'There'} "
            f"{'is one root' if count == 1 else f'are {count} roots'} "
            "with negative real part: as many as there are conditions at the lower end"
        )
        if top.spectrum.zero is not None and trend(equation) != Trend.ESCAPES:
            reason += ", less one for the root at zero, which is kept because ruin is certain"
        reason += (
            ". The others give solutions that grow, or do not vanish, at infinity, and are dropped."
        )
    lines = steps.abridged(solutions, roots, most=5)
    return [
        Step(
            "Lundberg equation",
            "The exponential {0} solves the homogeneous equation at the roots of this equation.",
            steps.abridged(solutions, lundberg, most=5),
            [sp.exp(s * x)],
        ),
        Step("Roots", reason, lines, defines=list(known)),
    ]


def coefficient_step(
    system: FirstOrder,
    solutions: Sequence[LayerSolution],
    coefficients: Definition,
    symbols: list[sp.Symbol],
) -> Step:
    lines = []
    if len(symbols) <= 8:
        matching = (
            coefficients if isinstance(coefficients, Matching) else Matching(system, solutions, "C")
        )
        rows = [
            equal(sp.Add(*(symbols[j] * a for j, a in row.items())), b)
            for row, b in matching.exact_rows
        ]
        lines = [Line(row) for row in rows]
    values = list(coefficients.expressions)
    reason = "The conditions are linear in the coefficients"
    if isinstance(coefficients, Matching) and values == list(coefficients.names):
        reason += ", and define them."
        lines = lines or defining_lines(values[:1], {n for n in values[1:]} | _roots_in(solutions))
        return Step("Coefficients", reason, lines, defines=values)
    reason += (
        ". Their matrix is of Cauchy type, so Lagrange interpolation solves them."
        if isinstance(coefficients, Lagrange)
        else "."
    )
    solved = [
        Line(equal(symbol, value))
        for symbol, value in zip(symbols, values, strict=True)
        if not isinstance(value, Named)
    ]
    named = [value for value in values if isinstance(value, Named)]
    lines += (
        [Line(words=["so that"])] * bool(lines)
        + solved
        + defining_lines(named, _roots_in(solutions))
    )
    return Step("Coefficients", reason, lines, defines=named)


def _roots_in(solutions: Sequence[LayerSolution]) -> set[Named]:
    return {root.expr for solution in solutions for root, _ in getattr(solution, "kept", ())}
