"""From a small first-order system to one ODE for H.

H is differentiated until its derivatives determine the whole state. One more then gives the ODE.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ..calculus.factoring import factorise
from ..foundation.variables import x
from ..models.arrivals import Vector
from .first_order import Component, SystemRow, view_of

#: Factoring slows down with the numerators in an exponent, markedly beyond this.
_STEEP = 20


class ScalarOde(NamedTuple):
    """Σ terms[k] H^(k) = right, for the function that starts in the initial phases."""

    terms: tuple[sp.Expr, ...]
    right: sp.Expr


class Recovery(NamedTuple):
    """A component is Σ factors[k] H^(k), plus what comes `from_cost`."""

    factors: Sequence[sp.Expr]
    from_cost: sp.Expr


class Elimination(NamedTuple):
    """The ODE, and the way back from its solution to each component."""

    ode: ScalarOde
    recovery: dict[Component, Recovery]


def eliminate(
    components: Sequence[Component],
    rows: Mapping[Component, SystemRow],
    costs: Vector,
    initial: Vector,
) -> Elimination | None:
    """Return the system in terms of H, or None if the derivatives of H do not determine it."""
    if any(row.mass == 0 for row in rows.values()):
        return None
    matrix, force = _explicit([rows[component] for component in components], components, costs)

    # The k-th derivative of H is views[k] · Y + extras[k].
    start = view_of(initial)
    views = [sp.Matrix([[start.get(component, 0) for component in components]])]
    extras = [sp.S.Zero]
    for _ in components:
        extras.append(extras[-1].diff(x) + (views[-1] * force)[0])
        views.append((views[-1].diff(x) + views[-1] * matrix).applyfunc(sp.cancel))

    inverse = _inverse(sp.Matrix.vstack(*views[:-1]))
    if inverse is None:
        return None
    known = sp.Matrix(extras[:-1])
    recovery = {}
    for number, component in enumerate(components):
        factors = inverse[number, :]
        recovery[component] = Recovery(list(factors), factored(-(factors * known)[0]))

    last = (views[-1] * inverse).applyfunc(factorise)
    scale = factorise(sp.lcm_list([sp.denom(entry) for entry in last]))
    terms = [factorise(-scale * entry) for entry in last]
    right = factored(scale * (extras[-1] - (last * known)[0]))
    return Elimination(ScalarOde((*terms, scale), right), recovery)


def _explicit(
    rows: Sequence[SystemRow], components: Sequence[Component], costs: Vector
) -> tuple[sp.Matrix, sp.Matrix]:
    """Return A and f in Y′ = A Y + f."""
    matrix = [[row.entries.get(each, 0) / row.mass for each in components] for row in rows]
    force = [0 if row.forced_by is None else -costs[row.forced_by] / row.mass for row in rows]
    return sp.Matrix(matrix), sp.Matrix(force)


def _inverse(square: sp.Matrix) -> sp.Matrix | None:
    """Return it with factored entries. These may be any functions of x, so no domain holds them."""
    determinant = sp.cancel(square.det(method="laplace"))
    if determinant == 0:
        return None
    return (square.adjugate(method="laplace") / determinant).applyfunc(factorise)


def factored(expr: sp.Expr) -> sp.Expr:
    """Factor, keeping steep exponentials whole: SymPy takes exp(5000 x) for a power of exp(x)."""
    hidden = {power: sp.Dummy() for power in expr.atoms(sp.exp) if _is_steep(power.exp)}
    shown = {dummy: power for power, dummy in hidden.items()}
    return factorise(expr.xreplace(hidden)).xreplace(shown)


def _is_steep(exponent: sp.Expr) -> bool:
    return any(abs(number.p) > _STEEP for number in sp.expand(exponent).atoms(sp.Rational))
