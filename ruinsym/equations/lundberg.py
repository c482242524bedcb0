"""The roots of the Lundberg equation right of zero, which the Dickson-Hipp operators take."""

from collections.abc import Callable, Sequence

import sympy as sp

from ..calculus.crossing import Crossing
from ..calculus.polynomials import Roots, coefficients
from .characteristic import Characteristic
from .letters import unused_letter


def growing_roots(
    characteristic: Characteristic,
    labels: Callable[[int], Sequence[str]],
    count: int,
    at_zero: bool,
) -> Sequence[sp.Expr]:
    """Return the `count` roots with the largest real parts, leaving out one `at_zero`.

    `labels` names all roots of a polynomial of a given degree, by rising real part. Where the
    equation is no polynomial there is one phase, and so at most one such root.
    """
    if not count:
        return []
    if not characteristic.is_rational:
        function = characteristic.function
        label = unused_letter(("rho", "eta", "xi", "zeta"), [function])
        meaning = ("the positive root", "Ψ(s) = δ has no positive root")
        return Crossing(label, function, (sp.S.Zero, sp.oo), sp.S.One, *meaning).names
    terms = coefficients(characteristic.polynomial)
    if at_zero:
        terms = terms[1:]
    roots = Roots(terms, labels(len(terms) - 1), characteristic.polynomial)
    return roots.expressions[-count:]
