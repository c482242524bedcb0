"""The density of a landing for exponential claims and any waits, from its transform."""

import sympy as sp

from ...calculus.neat import neat
from ...equations.notation import MeanOn, equal
from ...foundation.printing import Glyph, Primed, Random
from ...foundation.variables import s, x, z
from ...solvers.reversal import ReversalRecord
from ..derivation import Step
from ..lines import Line
from ..meanings import Branch, ByFormula, ByTransform
from .formula import Formula

_CLAIM_TO_CLAIM = (
    "The Laplace transform {0} in the place of landing is the value of an exponential cost at each "
    "claim that does not ruin. Over one wait and its claim, {1} is multiplied by a constant, which "
    "is one at {2}. So the transform has one term for the cost and one for that root."
)
_INVERSION = (
    "The denominator is the transform of a scale function {0}: that of the surplus with time "
    "reversed. The term for the cost is a shift of it by the start."
)


def by_reversal(record: ReversalRecord) -> Formula:
    """Return the inverse of (3.19) of Cheung (2011)."""
    equation = record.equation
    rate, root = record.claim_rate, record.root
    height = x - equation.level
    of_wait = neat(record.stream.waits.transform(s))
    wait = ByFormula(of_wait, s).named("phi")(equation.discount + equation.top.drift * s)
    denominator = s - rate + rate * wait
    scale = ByTransform(1 / denominator).named("W")
    falling = (rate + root) * sp.exp(root * height)
    from_above = falling * scale(record.landing - equation.level)
    climb = scale(record.landing - x)
    from_below = from_above - rate * climb + Primed(climb, 1)

    def steps() -> list[Step]:
        landed = sp.Function(equation.letter)(x, z + equation.level)
        transform = sp.Integral(sp.exp(-s * z) * landed, (z, 0, sp.oo))
        name = sp.Function("Phi")(x)
        first = Random("T_1")
        after = sp.Function("X")(first)
        paid = sp.exp(-s * (after - equation.level)) + name.func(after)
        survives = sp.Ge(after, equation.level, evaluate=False)
        for_cost, for_root = Glyph("A"), Glyph("B")
        general = for_cost * sp.exp(-s * height) + for_root * sp.exp(root * height)
        lines = [
            Line(equal(name, transform)),
            Line(words=["With", after, "for the surplus just after the first claim,"]),
            Line(equal(name, MeanOn(sp.exp(-equation.discount * first) * paid, survives))),
            Line(words=["We put in"]),
            Line(equal(name, general)),
            Line(
                words=["The terms in", sp.exp(-s * height), "and", sp.exp(-rate * height), "give"]
            ),
            Line(equal(for_cost, (1 + for_cost) * rate * wait / (rate - s))),
            Line(equal((1 + for_cost) / (rate - s) + for_root / (rate + root), 0)),
            Line(words=["so that"]),
            Line(equal(name, (falling - rate * wait * sp.exp(-s * height)) / denominator)),
        ]
        objects = [name, sp.exp(s * x), equal(s, root)]
        shifted = equal(rate * wait / denominator, 1 - (s - rate) / denominator)
        return [
            Step("Laplace transform", _CLAIM_TO_CLAIM, lines, objects),
            Step(
                "Inversion",
                _INVERSION,
                [*scale.meaning.lines(scale), Line(shifted)],
                [scale(x)],
                [scale],
            ),
        ]

    return Formula([Branch(equation.level, from_below), Branch(record.landing, from_above)], steps)
