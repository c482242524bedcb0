"""The steps that state the general solution on each layer."""

from collections.abc import Sequence

import sympy as sp

from ...calculus.indexed import Column
from ...equations.notation import equal
from ...foundation.variables import s, x
from ...solvers.closed.general_solution import LayerSolution
from ...solvers.closed.special_layer import SpecialLayer
from ..derivation import Step
from ..lines import Line, with_commas
from ..meanings import meaning_of
from .basis import Bases
from .modes import NamedModes

_EIGENVECTORS = "At a root, the functions of the phases are {0} times a null vector of the matrix."
_AT_A_MULTIPLE_ROOT = " A multiple root also gives the derivatives of that in {1}."


def special_step(
    solution: SpecialLayer, lines: Sequence[Line], defines: Sequence[object] = ()
) -> Step:
    """Return why an ODE of a known shape has the solutions on these `lines`."""
    approach = solution.approach
    text = f"The ODE is {approach.shape} equation after a change of variables."
    if approach.by_slope:
        text = (
            "The function itself is absent from the ODE, so its slope solves one of lower order, "
            f"which leads to {approach.shape}."
        )
    if approach.by_variation:
        text += " Variation of constants gives a particular solution."
    if solution.size < approach.order:
        text += (
            f" Of its {approach.order} solutions, those that the condition at infinity rules out "
            "are dropped."
        )
    return Step("Solutions of the ODE", text, lines, defines=defines)


def general_steps(
    bases: Bases, formulas: Sequence[sp.Expr], defines: Sequence[object] = ()
) -> list[Step]:
    """Return the solutions of each ODE that has no roots, and then the general solution."""
    steps = []
    for basis in bases:
        if isinstance(basis.solution, SpecialLayer):
            lines = []
            for function in basis.functions:
                meaning = meaning_of(function)
                (line,) = meaning.lines(function.func) if meaning else [Line(bases.neat(function))]
                lines.append(line._replace(lower=basis.layer.lower, upper=basis.layer.upper))
            steps.append(
                special_step(basis.solution, lines, [each.func for each in basis.functions])
            )

    vectors = [line for basis in bases for line in _eigenvector_lines(basis.solution)]
    if vectors:
        roots = [root for basis in bases for root, _ in getattr(basis.solution, "kept", ())]
        text = _EIGENVECTORS + _AT_A_MULTIPLE_ROOT * any(root.multiplicity > 1 for root in roots)
        steps.append(Step("Eigenvectors", text, vectors, [sp.exp(s * x), s]))

    value = sp.Function(bases.equation.letter)(x)
    pairs = zip(bases, formulas, strict=True)
    lines = [
        Line(equal(value, formula), basis.layer.lower, basis.layer.upper)
        for basis, formula in pairs
    ]
    text = "The ODE is homogeneous, so the function is a combination of these solutions."
    if any(basis.particular != 0 for basis in bases):
        text = "To a combination of these solutions we add a particular one for the cost."
    return [*steps, Step("General solution", text, lines, defines=defines)]


def _eigenvector_lines(solution: LayerSolution) -> list[Line]:
    if not isinstance(solution, NamedModes):
        return []
    lines = []
    for vector, roots in solution.vectors.items():
        lines += [Line(words=["At", *with_commas(roots), "it is"]), Line(Column(*vector))]
    return lines
