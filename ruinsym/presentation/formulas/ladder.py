"""The ruin probability as a compound geometric tail: the formula of Pollaczek and Khinchine."""

import sympy as sp

from ...calculus.neat import neat
from ...equations.cost_equation import CostEquation
from ...equations.notation import ConvolutionPower, equal
from ...foundation.variables import x, y
from ..derivation import Step
from ..lines import Line
from ..meanings import Branch, ByFormula, Constant
from .formula import Formula
from .standard import standard

_COUNT = sp.Dummy("n", dummy_index=43)
_WHY = (
    "The kernel of the renewal equation is {0} times the density {1}, and its forcing is the tail "
    "of the kernel. So the series is the tail of a sum of a geometric number of ladder heights."
)


def compound_geometric(equation: CostEquation) -> Formula | None:
    """Return it, for a constant penalty without noise, discount or any other cost.

    The surplus must be one Lévy process without gains, and have a net profit.
    """
    (layer, *others) = equation.layers
    claims = equation.arrivals.claims
    if others or layer.is_bounded or layer.is_noisy or layer.motion.stable or len(claims) != 1:
        return None
    if not equation.is_conservative or equation.has_running_cost or equation.at_claims.density:
        return None
    if equation.penalty.has(x, y):
        return None

    measure = claims[0].measure
    mean = neat(measure.mean)
    aliases = {}
    if mean.has(sp.Integral):
        aliases[measure.mean] = mean = Constant("mu", mean)
    share = Constant("p", neat(claims[0].rates[0] * mean / layer.drift))
    size = sp.Dummy(positive=True)
    tail = standard(measure.tail.subs(y, size).xreplace({size: y}))
    density = ByFormula(neat(tail / mean), y).named("g")
    beyond = sp.Integral(ConvolutionPower(density(y), _COUNT), (y, x - equation.level, sp.oo))
    series = equation.penalty * (1 - share) * sp.Sum(share**_COUNT * beyond, (_COUNT, 1, sp.oo))

    def steps() -> list[Step]:
        line = Line(equal(sp.Function(equation.letter)(x), series))
        return [Step("Ladder heights", _WHY, [line], [share, density(y)])]

    return Formula([Branch(equation.level, series)], steps, aliases)
