"""Why a perpetual put is exercised where it is (Mordecki, 2002; Alili and Kyprianou, 2005)."""

from collections.abc import Sequence

import sympy as sp

from ..equations.notation import Chance, Mean, MeanOn, equal
from ..foundation.printing import Glyph, Notation
from ..foundation.variables import x
from ..presentation.derivation import Step
from ..presentation.lines import Line
from ..presentation.paths import PATH

_STOP = Glyph("T")
_LOWEST = Glyph("J")
_LEVEL = Glyph("b")


class Best(Notation):
    """The supremum over a variable."""

    tex = r"\sup_{{{1}}} {0}"
    text = "sup({0} over {1})"


def price_step(price: sp.Expr, strike: sp.Expr, discount: sp.Expr) -> Step:
    """Return the definition of the price."""
    payoff = sp.Max(strike - sp.exp(PATH(_STOP)), 0, evaluate=False)
    line = Line(equal(price, Best(Mean(sp.exp(-discount * _STOP) * payoff), _STOP)))
    text = (
        "Let {0} be the log price, started at {1}. The put is worth the best discounted payoff "
        "over all stopping times {2}. Its price is convex and falls in {3}, so it is exercised on "
        "first falling below some level."
    )
    return Step("Quantity", text, [line], [Glyph("X"), x, _STOP, sp.exp(x)])


def level_steps(
    strike: sp.Expr, discount: sp.Expr, level: sp.Expr, fall: Sequence[Line]
) -> list[Step]:
    """Return the best `level`. The lines of `fall` give the discounted chance to fall by x."""
    share = Mean(sp.exp(_LOWEST))
    gain = strike - sp.exp(x + _LOWEST) / share
    passed = sp.Lt(x + _LOWEST, _LEVEL, evaluate=False)
    stopped = Mean(sp.exp(-discount * _STOP) * (strike - sp.exp(PATH(_STOP))))
    horizon = (
        "an independent exponential time whose rate is the discount"
        if discount != 0
        else "infinity"
    )
    any_level = (
        f"Let {{0}} be the lowest value of {{1}} up to {horizon}, and {{2}} the first time below a "
        "level {3}. After {2} the lowest value starts afresh, independent of the past. So"
    )
    best = (
        "That is greatest if the event is just where the integrand is positive, which gives the "
        "best level."
    )
    chance = sp.Function("m")(x)
    mean = 1 - sp.Integral(sp.exp(-x) * chance, (x, 0, sp.oo))
    law = "The law of {0} is that of ruin from a level of zero:"
    law_lines = [
        Line(equal(Chance(sp.Lt(x + _LOWEST, 0, evaluate=False)), chance)),
        *fall,
        Line(words=["Integrating by parts,"]),
        Line(equal(share, mean)),
        Line(
            words=["and so the put is exercised below", level, ". Its price is a penalty for that."]
        ),
    ]
    return [
        Step(
            "Any level",
            any_level,
            [Line(equal(stopped, MeanOn(gain, passed)))],
            [_LOWEST, Glyph("X") - x, _STOP, _LEVEL],
        ),
        Step("Exercise", best, [Line(equal(sp.exp(_LEVEL), strike * share))]),
        Step("Lowest price", law, law_lines, [_LOWEST]),
    ]
