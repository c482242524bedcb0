"""The steps that every derivation shares: from the generator to the ODE and its conditions."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import sympy as sp

from ..calculus.operators import of_polynomials
from ..equations import statements
from ..equations.annihilation import ode_of, system_of
from ..equations.characteristic import Characteristic
from ..equations.cost_equation import CostEquation
from ..equations.first_order import FirstOrder
from ..equations.layers import Layer
from ..equations.long_run import Trend, trend
from ..equations.notation import Applied, equal
from ..equations.renewal import Renewal
from ..foundation.errors import Unsupported
from ..foundation.printing import Glyph
from ..foundation.variables import s, t, x, y
from ..laws.law import UP
from ..models.arrivals import Age, Season
from .derivation import Line, Step

Item = TypeVar("Item")
_GAP = Line(words=["and so on, up to"])


def abridged(
    items: Sequence[Item], lines: Callable[[Item], list[Line]], most: int = 6
) -> list[Line]:
    """Return the lines of each item, leaving out the middle of a long list."""
    if len(items) <= most:
        return [line for item in items for line in lines(item)]
    return [*abridged(items[: most - 2], lines, most), _GAP, *lines(items[-1])]


def by_layer(equation: CostEquation, write: Callable[[Layer], Sequence[sp.Basic]]) -> list[Line]:
    """Return each layer's equations, marked with its interval."""

    def lines(layer: Layer) -> list[Line]:
        return abridged(write(layer), lambda relation: [Line(relation, layer.lower, layer.upper)])

    return abridged(equation.layers, lines, most=5)


def setting_up(equation: CostEquation) -> list[Step]:
    """Return the generator, the cost and the integro-differential equation."""
    arrivals, letter = equation.arrivals, sp.Function(equation.letter)
    state, objects = (
        "The surplus is a Markov process, ruined on falling below {0}.",
        [equation.level, t],
    )
    extra = []
    if arrivals.size > 1:
        state = f"The surplus, with one of {arrivals.size} phases, is a Markov process, ruined on falling below {{0}}."
        start = sp.Add(
            *(
                p * f(x)
                for p, f in zip(arrivals.initial, statements.unknowns(equation), strict=True)
            )
        )
        extra = [Line(words=["Started in the initial phases:"]), Line(equal(letter(x), start))]
    elif isinstance(arrivals.clock, Season):
        state = "The surplus, with the season {1}, is a Markov process, ruined on falling below {0}; it starts at season 0."
    elif isinstance(arrivals.clock, Age):
        state = (
            "The surplus, with the time {1} since the last claim, is a Markov process, ruined on falling below {0}; "
            "it starts just after a claim, and {2} is the hazard rate of a wait."
        )
        objects.append(statements.hazard_of(equation))
    if isinstance(arrivals.clock, Season) or isinstance(arrivals.clock, Age):
        (timed,) = statements.unknowns(equation)
        extra = [Line(equal(letter(x), timed(x).subs(t, 0)))]
        if isinstance(arrivals.clock, Season):
            extra.append(Line(equal(timed(x).subs(t, t + arrivals.clock.period), timed(x))))
        elif isinstance(arrivals.clock, Age) and (due := arrivals.clock.stream.after) is not None:
            extra.append(Line(words=["When a service payment falls due:"]))
            extra += by_layer(
                equation, lambda layer: [statements.service_equation(equation, layer, due)]
            )
    if equation.stable_noise:
        extra.append(
            Line(
                equal(letter(x), equation.penalty.subs(y, equation.level - x)),
                -sp.oo,
                equation.level,
            )
        )
    masses = [
        Line(
            words=[
                "plus a point mass at",
                point,
                "of weight",
                weights[0] if len(weights) == 1 else sp.Tuple(*weights),
            ]
        )
        for point, weights in equation.impulses.items()
    ]
    return [
        Step(
            "Generator",
            state,
            by_layer(equation, lambda layer: statements.generator_equations(equation, layer)),
            objects,
            _summary=(),
        ),
        Step(
            "Cost",
            "The quantity is an expected discounted cost up to ruin. What is paid at a claim counts at the claim rate "
            "times its mean, which gives this cost per unit time.",
            by_layer(equation, lambda layer: statements.cost_equations(equation, layer)) + masses,
            _summary=(),
        ),
        Step(
            "Integro-differential equation",
            "By the formula of Dynkin, the generator less the discount, applied to {0}, balances the cost.",
            by_layer(equation, lambda layer: statements.integro_differential(equation, layer))
            + extra,
            [letter(x)],
        ),
    ]


def annihilating(system: FirstOrder) -> list[Step]:
    """Return the operator and the ODE."""
    equation, steps = system.equation, []
    factors = Characteristic.of(equation.top).annihilator
    if factors:
        operator = sp.Mul(
            *(factor.xreplace({s: Glyph("D")}) ** power for factor, power in factors.items())
        )
        term = y ** Glyph("k") * sp.exp(-Glyph("a") * y)
        steps.append(
            Step(
                "Operator",
                "Each jump density is a sum of terms of the form {0}, so its integral is a chain of exponential "
                "convolutions or, for upward jumps, Dickson-Hipp operators. Their inverses are differential operators, "
                "and this product of them turns every integral into derivatives.",
                [Line(operator)],
                [term, of_polynomials(factors)] if sum(factors.values()) <= 8 else [term],
                _summary=(),
            )
        )

    def ode(layer: Layer) -> list[sp.Eq]:
        if len(system.components(layer)) > 6 and layer.is_constant:
            polynomial = Characteristic.of(layer).polynomial
            found = (
                ode_of(system, layer) if any(cost != 0 for cost in layer.closed or [1]) else None
            )
            left = Applied(polynomial.xreplace({s: Glyph("D")}), sp.Function(equation.letter)(x))
            return [equal(left, found.right if found else 0)]
        found = ode_of(system, layer) if len(system.components(layer)) <= 6 else None
        return [found.statement(equation.letter)] if found else system_of(system, layer)

    reason = (
        "Applying it, and eliminating the phases, gives"
        if equation.arrivals.size > 1
        else "Applying it gives"
    )
    reason = (
        f"{reason} an ordinary differential equation."
        if factors
        else "No integral is left to remove."
    )
    return [*steps, Step("ODE", reason, by_layer(equation, ode), _summary=())]


def bounding(
    equation: CostEquation, system: FirstOrder | None, growth: Sequence[Line] = ()
) -> Step:
    """Return every boundary and matching condition with its reason."""

    def lines(condition: statements.WrittenCondition) -> list[Line]:
        return [
            Line(words=["At", condition.place.point, ",", condition.reason + ":"]),
            *abridged(condition.relations, lambda r: [Line(r)]),
        ]

    local, averages = abridged(statements.stated_conditions(equation), lines), []
    if system is not None and system.averages:
        continuous = " and are continuous between layers" if len(equation.layers) > 1 else ""
        beyond = (
            "the penalty" if equation.penalty_enters_at_level and equation.penalty != 0 else "zero"
        )
        averages = [
            Line(words=[
                "The operator adds solutions that the original equation does not have. They drop out if these averages "
                f"over a jump take the right values at the ends{continuous}; below the ruin level the function "
                f"counts as {beyond}:"
            ]),
            *abridged(statements.average_equations(system), lambda r: [Line(r)], most=4),
            *abridged(statements.end_equations(system), lambda r: [Line(r)], most=4),
        ]  # fmt: skip
    if not equation.is_bounded:
        far = list(growth) or _at_infinity(equation)
    else:
        far = abridged(
            statements.exterior_equations(equation, UP),
            lambda r: [Line(r, equation.top.upper, sp.oo)],
        )
        is_reached = any(condition.place.side == UP for condition in equation.conditions)
        lead = (
            "Above the barrier"
            if is_reached
            else "The surplus reaches the barrier only by a jump, and"
        )
        far.insert(0, Line(words=[f"{lead} the excess is paid out:"]))
    reason = "These single out the expected cost among all solutions."
    return Step("Boundary conditions", reason, [*local, *averages, *far], _summary=[*local, *far])


def _at_infinity(equation: CostEquation) -> list[Line]:
    """Without discount a constant solves the homogeneous equation, and must be ruled out if the surplus escapes."""
    bounded = [Line(words=["At infinity, the function grows no faster than the costs allow."])]
    if not equation.is_conservative:
        return bounded
    if not equation.operator_symbols:
        with suppress(Unsupported):
            return (
                vanishing_at_infinity(equation.letter)
                if trend(equation) == Trend.ESCAPES
                else bounded
            )
    return [*bounded, Line(words=["If the surplus can escape there, the function tends to zero."])]


def stating(equation: CostEquation) -> list[Step]:
    """Return the integro-differential equation and its conditions, for one link in a chain of equations."""
    return [*setting_up(equation)[1:], bounding(equation, None)]


def starting(equation: CostEquation) -> Step:
    """Return the conditions of the scale function, which are all at the ruin level."""
    layer, scale = equation.layers[0], sp.Function(equation.letter)
    is_rough = layer.is_noisy or bool(equation.stable_noise)
    starts = [
        equal(scale(equation.level), 0 if is_rough else 1 / layer.drift.subs(x, equation.level))
    ]
    if layer.is_noisy:
        slope = 2 / layer.variance.subs(x, equation.level)
        starts.append(equal(sp.Subs(scale(x).diff(x), x, equation.level), slope))
    reason = "The scale function is zero below the ruin level, and is fixed by how it starts there."
    return Step("Boundary conditions", reason, [Line(start) for start in starts])


def vanishing_at_infinity(letter: str) -> list[Line]:
    """Return the growth condition of an undiscounted quantity whose surplus escapes."""
    limit = sp.Limit(sp.Function(letter)(x), x, sp.oo, "-")
    return [
        Line(words=["The surplus escapes to infinity, where nothing more is paid:"]),
        Line(equal(limit, 0)),
    ]


def renewal_steps(renewal: Renewal) -> list[Step]:
    """Return the renewal equation and what follows from it."""
    equation = renewal.equation
    value = sp.Function(equation.letter)
    g, h = (sp.Function(equation.free_letter(letter)) for letter in "gh")
    offset = x - equation.level
    density = equation.at_claims.density
    distance = sp.Dummy("v", real=True) if density is not None and density.deficit == y else y
    extra = " and an exponential convolution for the noise" * renewal.layer.is_noisy
    return [
        Step(
            "Renewal equation",
            f"The Dickson-Hipp operator at the root{extra} undoes the derivatives, and leaves a defective renewal "
            "equation. Its kernel is the discounted density of the first drop below the start.",
            [
                Line(equal(value(x), sp.Integral(value(x - y) * g(y), (y, 0, offset)) + h(offset))),
                Line(equal(g(distance), renewal.kernel.subs(y, distance))),
                Line(equal(h(distance), renewal.forcing_at(distance))),
            ],
        ),
        Step(
            "Compound geometric series",
            "Iterating the equation gives a series of convolutions; it converges as the kernel has mass at most one.",
            [Line(renewal.series), Line(equal(sp.Integral(g(y), (y, 0, sp.oo)), renewal.mass))],
        ),
    ]


def lundberg_step(renewal: Renewal) -> Step:
    """Return the Lundberg equation and its root."""
    lines = [Line(equal(renewal.lundberg, 0))]
    name = renewal.root if hasattr(renewal.root, "definition") else Glyph("rho")
    if name != renewal.root:
        lines.append(Line(equal(name, renewal.root)))
    reason = "The exponential {0} solves the homogeneous equation at these roots. The largest real one is {1}."
    return Step("Lundberg equation", reason, lines, [sp.exp(s * x), name])
