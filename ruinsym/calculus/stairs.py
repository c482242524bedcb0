"""Functions with endlessly many steps, such as floor(y): their pieces, and their integrals as geometric series."""

import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import Divergent
from ..foundation.variables import x, y
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly, real_part

#: Functions that step where their argument is a whole number.
STAIRS = (sp.floor, sp.ceiling, sp.frac, sp.Mod)
_MOST_STEPS = 100  # each becomes a layer


def has_stairs(function: sp.Expr) -> bool:
    """Whether a function of y has a floor, a ceiling or a remainder in it."""
    return any(part.has(y) for part in function.atoms(*STAIRS))


def in_floors(function: sp.Expr) -> sp.Expr:
    """Return a function with its remainders written by floors."""
    return function.replace(sp.Mod, lambda a, b: a - b * sp.floor(a / b)).rewrite(
        [sp.frac], sp.floor
    )


def linear_stairs(function: sp.Expr) -> list[sp.Expr]:
    """Return the floors and ceilings in a function whose arguments are linear in x, with numbers for coefficients."""
    stairs = function.atoms(sp.floor, sp.ceiling)
    return [part for part in stairs if part.free_symbols == {x} and part.args[0].diff(x).is_number]


def with_steps_listed(function: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """Return a function of x on a bounded range, with each floor or ceiling of few enough steps as a Piecewise."""
    if not function.has(*STAIRS) or not (upper - lower).is_number or upper is sp.oo:
        return function
    function = in_floors(function)
    for stair in linear_stairs(function):
        argument = stair.args[0]
        first, last = sorted(int(sp.floor(argument.subs(x, end))) for end in (lower, upper))
        if last - first <= _MOST_STEPS:
            shift = int(isinstance(stair, sp.ceiling))
            steps = [(n + shift, argument < n + 1) for n in range(first, last)]
            function = function.xreplace(
                {stair: sp.Piecewise(*steps, (last + shift, True), evaluate=False)}
            )
    return function


def stair_integral(function: sp.Expr, density: ExpPoly, assumed: Assumptions) -> sp.Expr | None:
    """Return ∫₀^∞ function(y) density(y) dy, if the function is an exponential polynomial in y and floor(y / width).

    >>> stair_integral(sp.floor(y), ExpPoly.parse(sp.exp(-y), y), Assumptions())
    1/(-1 + E)
    """
    function = in_floors(function)
    stairs = [part for part in function.atoms(sp.floor, sp.ceiling) if part.has(y)]
    widths = {y / part.args[0] for part in stairs}
    if len(widths) != 1 or (width := widths.pop()).has(y) or not width.is_positive:
        return None
    n = sp.Dummy("n", real=True)
    on_step = ExpPoly.parse(
        function.xreplace({part: n + int(isinstance(part, sp.ceiling)) for part in stairs}), y
    )
    if on_step is None or any(rate.has(n) for rate in on_step.orders()):
        return None
    terms = ExpPoly.parse((on_step * density).integral(n * width, (n + 1) * width, assumed), n)
    if terms is None:
        return None
    ratio, total = sp.Dummy(), sp.S.Zero
    for rate, power, amplitude in terms:
        if assumed.compare(real_part(rate), usual=-1) >= 0:
            raise Divergent(
                f"the integrand does not decay: each step is exp({shown(rate)}) times the one before"
            )
        series = 1 / (1 - ratio)
        for _ in range(power):
            series = ratio * series.diff(ratio)
        total += amplitude * series.xreplace({ratio: sp.exp(rate)})
    return sp.factor(total)
