"""The derivations of transforms, and of results that are computed numerically."""

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.named import Named
from ..equations.notation import Between, Over, equal
from ..equations.renewal import Renewal
from ..foundation.printing.names import Glyph
from ..foundation.variables import s, t, x, y
from ..solvers.horizon import Horizon
from ..solvers.inversion.in_time import SealRecord
from ..solvers.inversion.target import Target
from ..solvers.inversion.transform import TransformRecord
from ..solvers.spectral.method import SpectralRecord
from .derivation import Step
from .lines import Line
from .statement import unstated
from .steps import bounding, setting_up, unsolved

ON_A_MESH = Step(
    "Numerical solution",
    "These are solved by polynomials on panels that are refined until the solution is resolved. "
    "A second solution, of higher degree and on a wider range, gives the error estimate.",
)
BESIDE_A_FORMULA = Step(
    "Numerical solution",
    "Values are not taken from this formula, but from the equation, by polynomials on panels.",
)


def spectral_steps(record: SpectralRecord) -> list[Step]:
    """Return the equation that is put on a mesh."""
    equation = record.equation
    if equation.is_initial_value:
        return [*setting_up(equation), bounding(equation), ON_A_MESH]
    return [*unsolved(equation), ON_A_MESH]


def transform_steps(record: TransformRecord) -> list[Step]:
    """Return the way to the Laplace transform."""
    renewal = record.renewal
    equation = renewal.equation
    found = setting_up(equation)
    if not equation.is_initial_value:
        found.append(bounding(equation))
    return [*found, *transforming(record)]


def transforming(record: TransformRecord) -> list[Step]:
    """Return the part of it that follows the equation and its conditions."""
    renewal = record.renewal
    equation = renewal.equation
    if record.target is Target.BARRIER:
        return []
    found = [lundberg_step(renewal)]
    if record.target is Target.SCALE:
        return [*found, _scale_transform_step(record)]

    if not equation.stable_noise:
        found += renewal_steps(renewal)
    text = (
        "Transforming the equation leaves one unknown value at the ruin level. It is fixed because "
        "the transform can have no pole at the root."
    )
    lines = [
        Line(equal(sp.Function(equation.letter)(equation.level), renewal.value_at_level)),
        Line(equal(_transform_of(equation.letter, equation.level), renewal.transform_as_printed)),
    ]
    return [*found, Step("Laplace transform", text, lines)]


def _scale_transform_step(record: TransformRecord) -> Step:
    equation = record.renewal.equation
    text = (
        "The scale function is the increasing solution of the homogeneous equation, with this "
        "Laplace transform."
    )
    line = Line(equal(_transform_of(equation.letter, equation.level), 1 / record.renewal.lundberg))
    return Step("Laplace transform", text, [line])


def _transform_of(letter: str, level: sp.Expr) -> sp.Expr:
    return sp.Integral(sp.exp(-s * y) * sp.Function(letter)(level + y), (y, 0, sp.oo))


def lundberg_step(renewal: Renewal) -> Step:
    """Return the Lundberg equation and its root."""
    lines = [Line(equal(renewal.lundberg, 0))]
    name = renewal.root
    if not isinstance(name, Named):
        name = Glyph("rho")
        lines.append(Line(equal(name, renewal.root)))
    text = (
        "The exponential {0} solves the homogeneous equation at these roots. "
        "The largest real one is {1}."
    )
    return Step("Lundberg equation", text, lines, [sp.exp(s * x), name])


def renewal_steps(renewal: Renewal) -> list[Step]:
    """Return the renewal equation and what follows from it."""
    equation = renewal.equation
    value = sp.Function(equation.letter)
    g = sp.Function(equation.free_letter("g"))
    h = sp.Function(equation.free_letter("h"))
    offset = x - equation.level
    density = equation.at_claims.density
    is_y_taken = density is not None and density.deficit == y
    distance = sp.Dummy("v", real=True) if is_y_taken else y
    also = " and an exponential convolution for the noise" if renewal.layer.is_noisy else ""
    convolved = sp.Integral(value(x - y) * g(y), (y, 0, offset))
    return [
        Step(
            "Renewal equation",
            f"The Dickson-Hipp operator at the root{also} undoes the derivatives, and leaves a "
            "defective renewal equation. Its kernel is the discounted density of the first drop "
            "below the start.",
            [
                Line(equal(value(x), convolved + h(offset))),
                Line(equal(g(distance), renewal.kernel.subs(y, distance))),
                Line(equal(h(distance), renewal.forcing_at(distance))),
            ],
        ),
        Step(
            "Compound geometric series",
            "Iterating the equation gives a series of convolutions; it converges as the kernel has "
            "mass at most one.",
            [Line(renewal.series), Line(equal(sp.Integral(g(y), (y, 0, sp.oo)), renewal.mass))],
        ),
    ]


def inversion_step(horizon: Horizon) -> Step:
    """Return the result as the inverse of its transform in time."""
    text = (
        "The discounted ruin probability is the Laplace transform of the time of ruin. "
        "It is inverted in the discount by a Fourier series with Euler summation."
    )
    result = sp.Function(horizon.letter)(x, horizon.time)
    transform = sp.Function(horizon.equation.letters.unknown)(x)
    return Step("Inversion", text, [Line(equal(result, horizon.inverse(transform)))])


def seal_steps(record: SealRecord) -> list[Step]:
    """Return the equation of the transform, and Seal's formula for its inverse."""
    horizon = record.horizon
    text = (
        "The discounted ruin probability is the Laplace transform of the time of ruin, and its "
        "inverse is known. A ruined path ends below the ruin level, or climbs back through it for "
        "a last time and then survives, with the chance {0} of the ballot theorem. "
    )
    ruin = sp.Function("psi")
    survival = sp.Function("phi")
    lines = _seal_lines(horizon, ruin, survival)
    if horizon.is_density:
        text += "The density is the derivative of this in the horizon. "
        slope = sp.Derivative(ruin(x, t), t)
        if horizon.time != t:
            slope = sp.Subs(slope, t, horizon.time)
        lines.append(Line(equal(sp.Function(horizon.letter)(x, horizon.time), slope)))
    if record.is_peak:
        text += (
            "To make this a sum, the claims are moved to fine lattices. "
            "Failing that, the transform is inverted."
        )
    else:
        text += (
            "Where the totals are too many to list, the claims are moved to fine lattices, "
            "or else the transform is inverted by a Fourier series."
        )
    formula = Step("Seal's formula", text, lines, [survival(t)])
    return [*unstated(unsolved(horizon.equation)), formula]


def _seal_lines(
    horizon: Horizon, ruin: type[AppliedUndef], survival: type[AppliedUndef]
) -> list[Line]:
    time = horizon.time
    total = sp.Dummy("a")
    mass = sp.Function("p")
    premium = horizon.equation.top.drift
    height = x - horizon.equation.level
    end = height + premium * time
    climb = (total - height) / premium
    ends_below = Over(mass(total, time), sp.Gt(total, end, evaluate=False))
    climbs_back = Over(mass(total, climb) * survival(time - climb), Between(height, total, end))
    share = 1 - total / (premium * t)
    ballot = Over(share * mass(total, t), sp.Le(total, premium * t, evaluate=False))
    meaning = ["is the chance that the claims up to time", t, "total", total]
    return [
        Line(equal(ruin(x, time), sp.Add(ends_below, climbs_back, evaluate=False))),
        Line(equal(survival(t), ballot)),
        Line(words=["where", mass(total, t), *meaning]),
    ]
