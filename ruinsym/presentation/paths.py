"""What the opening of a derivation says of the paths: their ruin, their regime and the discount."""

from collections.abc import Sequence

import sympy as sp

from ..calculus.indexed import Square
from ..equations.notation import FirstTime, equal
from ..foundation.variables import t, x
from ..models.model import Model
from ..models.regimes import RegimeSwitching, regimes_of
from ..models.ruin_rules import BankruptcyRate, GracePeriod
from ..quantities.costs import Quantity
from .exponents import fits_a_line
from .lines import Line, Word, with_commas
from .meanings import ByFormula

PATH = sp.Function("X")
_REGIME = sp.Function("J")
_EARLIER = sp.Dummy("u", real=True, dummy_index=45)


def ruin_lines(model: Model, tau: sp.Expr) -> list[Line]:
    """Return when ruin comes."""
    is_below = sp.Lt(PATH(t), model.level, evaluate=False)
    match model.ruin_rule:
        case None:
            return [Line(equal(tau, FirstTime(t, is_below)))]
        case BankruptcyRate():
            rules = [regime.ruin_rule for regime in regimes_of(model)]
            rates = [rule.rate for rule in rules if isinstance(rule, BankruptcyRate)]
            rate = _on_path(rates, t)
            lead: list[Word] = ["While", is_below, ", ruin comes at the rate"]
            if rate.has(sp.Piecewise):
                return [Line(words=lead), Line(rate)]
            return [Line(words=[*lead, rate, "."])]
        case GracePeriod(delay=delay):
            words: list[Word] = ["Ruin comes when one stay below", model.level, "outlasts"]
            if isinstance(delay, sp.Expr):
                return [Line(words=[*words, "the time", delay, "."])]
            return [Line(words=[*words, "a delay, which is drawn anew each time from", delay, "."])]
    return [Line(words=["There is no ruin, so", equal(tau, sp.oo), "."])]


def regime_lines(model: Model) -> list[Line]:
    """Return how the regime changes, if there are any."""
    if not isinstance(model, RegimeSwitching):
        return []
    words: list[Word] = ["The regime", _REGIME(t), "is a Markov chain."]
    matrix = Square.of(sp.Matrix(model.switching))
    if not fits_a_line(matrix):
        return [Line(words=words)]
    words += ["It starts with the probabilities", *with_commas(model.initial)]
    return [Line(words=[*words, ", and has the intensity matrix"]), Line(matrix)]


def discounted(quantity: Quantity, time: sp.Expr) -> sp.Expr:
    """Return the present value of one at a time. A discount that varies adds up along the path."""
    discount = getattr(quantity, "discount", sp.S.Zero)
    rate = _on_path(discount if isinstance(discount, tuple) else [discount], _EARLIER)
    if not rate.has(_EARLIER):
        return sp.exp(-rate * time)
    total = ByFormula(sp.Integral(rate, (_EARLIER, 0, t)), t).named("Lambda")
    return sp.exp(-total(time))


def _on_path(rates: Sequence[sp.Expr], time: sp.Expr) -> sp.Expr:
    """Return a rate at a time, given as a function of x for each regime."""
    at_time = [rate.xreplace({x: PATH(time)}) for rate in rates]
    if len(set(at_time)) == 1:
        return at_time[0]
    cases = [(rate, sp.Eq(_REGIME(time), number)) for number, rate in enumerate(at_time, 1)]
    return sp.Piecewise(*cases, evaluate=False)
