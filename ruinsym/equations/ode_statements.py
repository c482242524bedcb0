"""The annihilated equation and its jump averages, written out as SymPy equations."""

import sympy as sp

from ..foundation.variables import x, y
from ..laws.law import DOWN, UP
from ..laws.rational_transform import erlang_density
from ..models.arrivals import dot
from .annihilation import LayerOde
from .first_order import Average, Component, FirstOrder, OfPhase
from .notation import Above, Below, equal
from .statements import Function, phase_functions, unknowns, written_sum


def average_names(system: FirstOrder) -> dict[Average, Function]:
    """Return the function for each jump average: u for downward jumps, and v for upward ones."""
    names: dict[Average, Function] = {}
    for direction, usual in ((DOWN, "u"), (UP, "v")):
        own = [a for a in system.averages if system.channels[a.channel].direction == direction]
        functions = phase_functions(system.equation.free_letter(usual), len(own))
        names.update(zip(own, functions, strict=True))
    return {average: names[average] for average in system.averages}


def average_equations(system: FirstOrder) -> list[sp.Eq]:
    """Return the definition of each jump average."""
    functions = unknowns(system.equation)
    found = []
    for average, name in average_names(system).items():
        channel = system.channels[average.channel]
        moved = dot(channel.restart, [f(x + channel.direction * y) for f in functions])
        density = erlang_density(channel.rate, average.shape).at(y)
        found.append(equal(name(x), sp.Integral(moved * density, (y, 0, sp.oo))))
    return found


def end_equations(system: FirstOrder) -> list[sp.Eq]:
    """Return the value of each jump average at the end that its jumps cross."""
    names = average_names(system)
    found = []
    for average, end in system.ends.items():
        value = written_sum(system.equation, end.terms) + end.known
        found.append(equal(names[average](end.place.point), value))
    return found


def joining_equations(system: FirstOrder) -> list[sp.Eq]:
    """Return that each jump average is continuous between the layers."""
    return [
        equal(name(Above(layer.lower)), name(Below(layer.lower)))
        for edge, layer in enumerate(system.equation.layers[1:], 1)
        for average, name in average_names(system).items()
        if system.is_joined(average, edge)
    ]


def ode_equations(ode: LayerOde) -> list[sp.Eq]:
    """Return the equation of H if there is one, and else the system."""
    if ode.scalar is None:
        return system_equations(ode)
    value = sp.Function(ode.system.equation.letter)(x)
    left = sp.Add(*(term * value.diff(x, order) for order, term in enumerate(ode.scalar.terms)))
    return [equal(left, ode.scalar.right)]


def system_equations(ode: LayerOde) -> list[sp.Eq]:
    """Return the system in the phases and the jump averages."""
    functions = unknowns(ode.system.equation)
    averages = average_names(ode.system)

    def written(component: Component) -> sp.Expr:
        if isinstance(component, Average):
            return averages[component](x)
        return functions[component.phase](x).diff(x, component.order)

    found = []
    for component, row in ode.rows.items():
        right = sp.Add(*(entry * written(other) for other, entry in row.entries.items()))
        if row.forced_by is not None:
            right -= ode.costs[row.forced_by]
        elif isinstance(component, OfPhase):
            continue  # it only says what the slope is
        found.append(equal(row.mass * written(component).diff(x), right))
    return found
