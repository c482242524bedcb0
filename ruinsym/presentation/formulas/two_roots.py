"""Two conditions on the exponentials of two roots, solved by Cramer's rule.

Each root gives the column (f(ρ), f(ρ) g(ρ)), so the coefficients are quotients in one function g.
"""

import sympy as sp
from sympy.core.function import AppliedUndef

from ...calculus.named import Named
from ...equations.notation import equal
from ...foundation.variables import s
from ...solvers.closed.matching import demands_of
from ..derivation import Step
from ..lines import Line
from ..meanings import Branch, ByFormula, Exponent, meaning_of
from .basis import Bases, combined
from .formula import Formula
from .general_steps import general_steps
from .modes import NamedModes
from .writing import with_lumps

_WHY = (
    "We put the general solution into the two conditions. For each root, {0} is its term in the "
    "second divided by that in the first."
)


def by_two_roots(bases: Bases) -> Formula | None:
    """Return the formula of one layer with regimes, if it keeps two roots of one equation."""
    basis, *others = bases
    demands = demands_of(bases.system)
    if others or not isinstance(basis.solution, NamedModes) or len(demands) != 2:
        return None
    roots = [root.expr for root, _ in basis.solution.kept]
    are_named = len(roots) == 2 and all(isinstance(root, Named) for root in roots)
    if not are_named or roots[0] == roots[1] or roots[0].definition != roots[1].definition:
        return None

    unknowns = sp.symbols("C_1 C_2", cls=sp.Dummy)
    first, second = (bases.gap(demand, [unknowns]) for demand in demands)
    nothing = dict.fromkeys(unknowns, sp.S.Zero)
    targets = [bases.neat(-gap.xreplace(nothing)) for gap in (first, second)]
    scales = [bases.neat(first.diff(unknown)) for unknown in unknowns]
    if 0 in scales:
        return None
    ratio = (second.diff(unknowns[0]) / scales[0]).xreplace({roots[0]: s})
    function = ByFormula(bases.neat.as_product(_in_exponents(ratio)), s).named("g")
    ratios = [function(root) for root in roots]
    values = [
        (targets[1] - targets[0] * other) / (scale * (own - other))
        for scale, own, other in zip(scales, ratios, ratios[::-1], strict=True)
    ]

    def steps() -> list[Step]:
        letters = sp.symbols("C_1 C_2")
        terms = list(map(sp.Mul, letters, scales))
        lines = [
            Line(equal(sp.Add(*terms), targets[0])),
            Line(equal(sp.Add(*map(sp.Mul, terms, ratios)), targets[1])),
            Line(words=["So, by Cramer's rule,"]),
            *map(Line, map(equal, letters, map(bases.neat, values))),
        ]
        general = general_steps(bases, [combined(basis, letters)])
        return [*general, Step("Coefficients", _WHY, lines, [function(s)])]

    branch = Branch(basis.layer.lower, bases.neat(combined(basis, values)))
    return Formula(with_lumps([branch], bases.equation), steps, bases.aliases)


def _in_exponents(expr: sp.Expr) -> sp.Expr:
    """Write out the entry of the eigenvector, for which the new function then stands."""
    meanings = {call: meaning_of(call) for call in expr.atoms(AppliedUndef)}
    entries = {
        call: meaning.formula
        for call, meaning in meanings.items()
        if isinstance(meaning, ByFormula) and not isinstance(meaning, Exponent)
    }
    return expr.xreplace(entries)
