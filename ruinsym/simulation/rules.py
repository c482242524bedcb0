"""How ruin comes to a path that goes on below the ruin level."""

from dataclasses import dataclass

import numpy as np

from ..models.model import Model
from ..models.regimes import regimes_of, streams_of
from ..models.ruin_rules import BankruptcyRate, GracePeriod
from ..models.streams import LevyClaims, StableNoise
from .grace import EarlyRuin, Grace
from .hazards import Bankruptcy, Hazard
from .layers import Layers

#: The rate of bankruptcy at the ruin level is read this far below it, in units of the level or one.
JUST_BELOW = 1e-12


@dataclass(frozen=True)
class Rule:
    """The rule of one regime. It is empty under ordinary ruin, and where there is no ruin."""

    #: The rate of ruin.
    hazard: Hazard | None = None
    #: The clock of a grace period, which all regimes share.
    grace: Grace | None = None
    #: How long a path may typically be just below the level before it is ruined.
    time: float = np.inf

    @property
    def ruins(self) -> bool:
        """Whether ruin can come below the level."""
        return self.hazard is not None or self.grace is not None

    def rates(self, u: np.ndarray) -> np.ndarray:
        """Return roughly the rate of ruin of a path that stays at each surplus."""
        if self.grace is not None:
            return (u < 0) / self.time
        if self.hazard is not None:
            return self.hazard.means(u)
        return np.zeros(u.size)


def rules_of(model: Model, layers: list[Layers]) -> list[Rule]:
    """Return the rule of each regime, given the layers of each."""
    if not isinstance(model.ruin_rule, GracePeriod):
        return list(map(_rule_of_rate, regimes_of(model), layers))
    endless = any(isinstance(stream, LevyClaims | StableNoise) for stream in streams_of(model))
    noisy = endless or not all(own.variance.is_zero for own in layers)
    grace = Grace(model.ruin_rule.law, noisy)
    return [_rule_of_grace(grace, own) for own in layers]


def _rule_of_rate(regime: Model, layers: Layers) -> Rule:
    rule = regime.ruin_rule
    if not isinstance(rule, BankruptcyRate) or rule.rate == 0:
        return Rule()
    hazard = Bankruptcy(rule.rate, layers)
    (at_level,) = hazard.means(np.array([-JUST_BELOW * max(abs(layers.level), 1)]))
    return Rule(hazard, time=1 / at_level if at_level > 0 else np.inf)


def _rule_of_grace(grace: Grace, layers: Layers) -> Rule:
    hazard = EarlyRuin(grace, layers) if grace.peak else None
    return Rule(hazard, grace, grace.typical)
