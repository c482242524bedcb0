"""Functions with endlessly many steps, such as floor(y).

On a bounded range their steps are listed; their integrals to infinity are geometric series.
"""

import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import Divergent
from ..foundation.variables import x, y
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly, decays
from .factoring import factorise

#: Functions that step where their argument is a whole number.
STAIRS = (sp.floor, sp.ceiling, sp.frac, sp.Mod)
#: No more steps than this are listed, since each becomes a layer.
_MOST_STEPS = 100


def has_stairs(function: sp.Expr) -> bool:
    """Whether a function of y has a floor, a ceiling or a remainder in it."""
    return any(part.has(y) for part in function.atoms(*STAIRS))


def in_floors(function: sp.Expr) -> sp.Expr:
    """Return a function with its remainders written by floors."""
    without_mod = function.replace(sp.Mod, lambda a, b: a - b * sp.floor(a / b))
    return without_mod.rewrite([sp.frac], sp.floor)


def linear_stairs(function: sp.Expr) -> list[sp.Expr]:
    """Return the floors and ceilings of ax + b in a function, where a and b are numbers."""
    return [
        stair
        for stair in function.atoms(sp.floor, sp.ceiling)
        if stair.free_symbols == {x} and _argument(stair).diff(x).is_number
    ]


def _argument(stair: sp.Expr) -> sp.Expr:
    (argument,) = stair.args
    return argument


def _height(stair: sp.Expr, n: int | sp.Expr) -> int | sp.Expr:
    """Return the value of a floor or a ceiling whose argument is between n and n + 1."""
    if isinstance(stair, sp.ceiling):
        return n + 1
    return n


def with_steps_listed(function: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """Return a function of x on a bounded range, with its floors and ceilings as Piecewise.

    One that has too many steps there stays as it is.
    """
    if not function.has(*STAIRS) or not (upper - lower).is_number or upper is sp.oo:
        return function
    function = in_floors(function)
    for stair in linear_stairs(function):
        argument = _argument(stair)
        first, last = sorted(int(sp.floor(argument.subs(x, end))) for end in (lower, upper))
        if last - first > _MOST_STEPS:
            continue
        steps = [(_height(stair, n), argument < n + 1) for n in range(first, last)]
        listed = sp.Piecewise(*steps, (_height(stair, last), True), evaluate=False)
        function = function.xreplace({stair: listed})
    return function


def stair_integral(function: sp.Expr, density: ExpPoly, assumed: Assumptions) -> sp.Expr | None:
    """Return ∫₀^∞ function(y) density(y) dy.

    The result is None unless the function is an exponential polynomial in y and floor(y / width).

    >>> stair_integral(sp.floor(y), ExpPoly.parse(sp.exp(-y), y), Assumptions())
    1/(-1 + E)
    """
    function = in_floors(function)
    stairs = [part for part in function.atoms(sp.floor, sp.ceiling) if part.has(y)]
    width = _common_width(stairs)
    if width is None:
        return None
    n = sp.Dummy("n", real=True)
    heights = {stair: _height(stair, n) for stair in stairs}
    on_step = ExpPoly.parse(function.xreplace(heights), y)
    if on_step is None or any(rate.has(n) for rate in on_step.orders()):
        return None
    over_step = (on_step * density).integral(n * width, (n + 1) * width, assumed)
    summand = ExpPoly.parse(over_step, n)
    if summand is None:
        return None
    return factorise(_sum_over_steps(summand, assumed))


def _common_width(stairs: list[sp.Expr]) -> sp.Expr | None:
    """Return the positive constant w if all stairs have the argument y / w."""
    widths = {y / _argument(stair) for stair in stairs}
    if len(widths) != 1:
        return None
    (width,) = widths
    if width.has(y) or not width.is_positive:
        return None
    return width


def _sum_over_steps(summand: ExpPoly, assumed: Assumptions) -> sp.Expr:
    """Sum over n = 0, 1, …, by Σ n^k q^n = (q d/dq)^k 1 / (1 - q)."""
    q = sp.Dummy()
    total = sp.S.Zero
    for rate, power, coefficient in summand:
        if not decays(rate, assumed):
            raise Divergent(
                "the integrand does not decay: "
                f"each step is exp({shown(rate)}) times the one before"
            )
        series = 1 / (1 - q)
        for _ in range(power):
            series = q * series.diff(q)
        total += coefficient * series.xreplace({q: sp.exp(rate)})
    return total
