"""From the integro-differential equation to one ODE on each layer."""

from dataclasses import dataclass

import sympy as sp

from ..calculus.polynomials import coefficients
from ..foundation.variables import x
from ..laws.rational_transform import product
from ..models.arrivals import dot
from .characteristic import Characteristic
from .first_order import Component, FirstOrder
from .layers import Layer
from .notation import equal
from .statements import average_names, unknowns

#: The largest system with variable coefficients that is eliminated to one equation.
MOST_ELIMINATED = 3
#: Factoring slows down with the numerators in an exponent, markedly beyond this.
_STEEP = 20


@dataclass(frozen=True)
class ScalarOde:
    """Σ terms[k] H^(k) = right, for the function that starts in the initial phases."""

    terms: tuple[sp.Expr, ...]
    right: sp.Expr

    def statement(self, letter: str) -> sp.Eq:
        value = sp.Function(letter)(x)
        return equal(sp.Add(*(a * value.diff(x, k) for k, a in enumerate(self.terms))), self.right)


def applied(polynomial: sp.Expr, function: sp.Expr) -> sp.Expr:
    """Return p(D) f."""
    total = sp.S.Zero
    for coefficient in coefficients(polynomial) if function != 0 else ():
        total, function = total + coefficient * function, sp.expand_mul(function.diff(x))
    return total


def ode_of(system: FirstOrder, layer: Layer) -> ScalarOde | None:
    """Return the annihilated equation, or None if it is best left as a system."""
    equation = system.equation
    arrivals, costs = equation.arrivals, layer.closed or equation.whole_cost(layer)
    characteristic = Characteristic.of(layer)
    annihilator = product(characteristic.annihilator)
    if layer.is_constant:
        terms, right = coefficients(characteristic.polynomial), sp.S.Zero
        for cost in set(costs) - {0}:
            column = characteristic.adjugate_column(
                *(i for i, own in enumerate(costs) if own == cost)
            )
            right -= applied(sp.cancel(annihilator * dot(arrivals.initial, column)), cost)
    elif arrivals.size == 1:
        # The annihilator does not commute with the coefficients, so it acts on them by the product rule.
        terms = coefficients(Characteristic(arrivals, (-equation.discount,)).polynomial)
        powers = coefficients(annihilator)
        terms += [sp.S.Zero] * (len(powers) + 1 + layer.is_noisy - len(terms))
        for order, factor in ((1, layer.drift), (2, layer.variance / 2))[: 1 + layer.is_noisy]:
            for n, power in enumerate(powers):
                for j in range(n + 1):
                    terms[order + n - j] += power * sp.binomial(n, j) * factor.diff(x, j)
        right = -applied(annihilator, costs[0])
    else:
        return (
            Elimination(system, layer).ode
            if len(system.components(layer)) <= MOST_ELIMINATED
            else None
        )
    return ScalarOde(tuple(_short(term) for term in terms), _short(right))


def _short(expr: sp.Expr) -> sp.Expr:
    if expr.is_Number or sp.count_ops(expr) > 150:
        return expr
    expanded = sp.expand(expr)
    return min(sp.factor_terms(expanded), expr, key=sp.count_ops) if expanded != 0 else expanded


def _factored(expr: sp.Expr) -> sp.Expr:
    """Factor, keeping steep exponentials whole: SymPy would take exp(5000 x) for a polynomial of that degree."""
    steep = [
        power
        for power in expr.atoms(sp.exp)
        if any(abs(number.p) > _STEEP for number in sp.expand(power.exp).atoms(sp.Rational))
    ]
    hidden = {power: sp.Dummy() for power in steep}
    return sp.factor(expr.xreplace(hidden)).xreplace(
        {dummy: power for power, dummy in hidden.items()}
    )


def system_of(system: FirstOrder, layer: Layer) -> list[sp.Eq]:
    """Return the annihilated equation as a system in the phases and the jump averages."""
    functions, costs = unknowns(system.equation), layer.closed or system.equation.whole_cost(layer)
    values = {component: name(x) for component, name in average_names(system).items()}
    values |= {
        (name, i): f(x).diff(x, order)
        for order, name in enumerate("HP")
        for i, f in enumerate(functions)
    }
    found = []
    for name, (mass, row, phase) in system.rows(layer).items():
        if not (layer.is_noisy and name[0] == "H"):
            right = sp.Add(*(a * values[j] for j, a in row.items())) - (
                0 if phase is None else costs[phase]
            )
            found.append(equal(mass * values[name].diff(x), right))
    return found


class Elimination:
    """Differentiates H until the derivatives determine the whole state; one more then gives the ODE.

    Attributes
    ----------
    ode
        The equation, or None if the derivatives of H do not determine the state.
    recovery
        For each component, its coefficients of H, H′, …, and last the part that comes from the cost.
    """

    def __init__(self, system: FirstOrder, layer: Layer) -> None:
        names, rows = system.components(layer), system.rows(layer)
        costs = layer.closed or system.equation.whole_cost(layer)
        matrix = sp.Matrix([[rows[i][1].get(j, 0) / rows[i][0] for j in names] for i in names])
        force = sp.Matrix(
            [
                0 if phase is None else -costs[phase] / mass
                for mass, _, phase in map(rows.get, names)
            ]
        )  # type: ignore[misc]
        initial = system.equation.arrivals.initial
        views = [sp.Matrix([[initial[i] if name == "H" else 0 for name, i in names]])]
        extras = [sp.S.Zero]
        for _ in names:
            extras.append(extras[-1].diff(x) + (views[-1] * force)[0])
            views.append((views[-1].diff(x) + views[-1] * matrix).applyfunc(sp.cancel))
        square = sp.Matrix.vstack(*views[:-1])
        determinant = sp.cancel(square.det(method="laplace"))
        self.ode: ScalarOde | None = None
        self.recovery: dict[Component, list[sp.Expr]] = {}
        if determinant == 0:
            return
        inverse = (square.adjugate(method="laplace") / determinant).applyfunc(sp.factor)
        known = sp.Matrix(extras[:-1])
        self.recovery = {
            name: [*inverse[i, :], _factored(-(inverse[i, :] * known)[0])]
            for i, name in enumerate(names)
        }
        last = (views[-1] * inverse).applyfunc(sp.factor)
        scale = sp.factor(sp.lcm_list([sp.denom(entry) for entry in last]))
        right = _factored(scale * (extras[-1] - (last * known)[0]))
        self.ode = ScalarOde((*(sp.factor(-scale * entry) for entry in last), scale), right)
