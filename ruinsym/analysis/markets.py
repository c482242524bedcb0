"""What the reinsurance treaties of one kind cost a model, in doubles."""

from abc import ABC, abstractmethod
from functools import cache
from typing import ClassVar

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.assemble import equation_of
from ..foundation.arguments import decimal
from ..foundation.errors import AccuracyError, ModelError
from ..laws.law import DOWN, Law
from ..models.meaning import upper_end
from ..models.model import Model
from ..models.streams import RenewalClaims
from ..numerics.convex_root import NO_ABSOLUTE_ERROR
from ..numerics.floats import as_double
from ..quantities.costs import Costs
from .growth_rate import jump_kinds, moment_excess
from .scope import require_ordinary

#: The digits of a best retention. The optimum is flat, so a search cannot vouch for many more.
DIGITS = 6
#: A retention below this share of the market's unit counts as none at all.
NOTHING = 1e-9
#: Premiums and adjustment coefficients that differ by less than this share differ by rounding.
ROUNDING = 1e-13
#: A search that has come to the end of its range goes on in steps of this factor.
STRIDE = 4.0
#: The relative accuracy of the limit that breaks even. Each trial takes a quadrature, and the
#: searches need no more than a lower end.
_ROUGH = 1e-2
#: If a limit of this many mean claims does not break even, none is taken to.
_HIGHEST_LIMIT = 1e30
#: If r Y is no larger than this, e^(rY) - 1 equals r Y in doubles.
_LINEAR = 1e-17


class Market(ABC):
    """The treaties of one kind at one `loading`. A retention is a share or a limit.

    Attributes
    ----------
    claims
        For each kind of claim that a treaty covers, how often it comes and its law.
    payments
        The laws of the service payments, which no treaty covers.
    profit
        The mean gain per unit time at a large surplus; None if that depends on the surplus.
    mean_loss, mean_claim
        Of the claims that are covered: per unit time, and per claim.
    """

    #: The retention at which nothing is ceded.
    everything: ClassVar[float]

    def __init__(self, model: Model, loading: sp.Expr) -> None:
        if upper_end(require_ordinary(model, "the best retention")) is not None:
            raise ModelError(
                "model has a barrier, which makes ruin certain under any treaty; "
                "pass it without one"
            )
        model.with_quota_share(1, loading)  # refuses claims that cannot be priced
        self.model = model
        self.loading = loading
        self.equation = equation_of(model, Costs(), Assumptions())
        self.claims = _covered_claims(model)
        renewals = [stream for stream in model.jumps if isinstance(stream, RenewalClaims)]
        self.payments = [stream.payments for stream in renewals if stream.payments is not None]
        self.profit: float | None = None
        if self.equation.top.is_constant:
            self.profit = float(as_double(self.equation.top.drift - model.outflow))
        if not self.claims or (self.profit is not None and self.profit <= 0):
            raise ModelError(
                "model must have claims and a net profit; no reinsurance helps otherwise"
            )
        self.mean_loss = sum(rate * float(as_double(law.mean)) for rate, law in self.claims)
        self.mean_claim = self.mean_loss / sum(rate for rate, _ in self.claims)

    @property
    @abstractmethod
    def unit(self) -> float:
        """The scale of the retentions."""

    @abstractmethod
    def ceded(self, retention: float) -> float:
        """Return the mean of what is ceded per unit time."""

    @abstractmethod
    def _retention_ceding(self, amount: float) -> float:
        """Return the retention at which an amount is ceded per unit time, or one just below it."""

    @abstractmethod
    def _under_treaty(self, retention: float) -> Model: ...

    @property
    def keeps_jumps(self) -> bool:
        """Whether the surplus can jump down though all claims are ceded."""
        return bool(self.payments or self.equation.stable_noise)

    def cost(self, retention: float) -> float:
        """Return the reinsurer's premium."""
        return (1 + float(self.loading)) * self.ceded(retention)

    def can_cede_all(self, income: float | np.ndarray) -> np.ndarray:
        """Whether an income pays the premium for ceding everything."""
        return np.greater_equal(income, self.cost(0) * (1 - ROUNDING))

    def break_even(self) -> float:
        """Return the retention below which the loading takes all the profit, or else zero."""
        if self.profit is None or float(self.loading) * self.mean_loss <= self.profit:
            return 0.0
        return self._retention_ceding(self.profit / float(self.loading))

    def reinsured(self, retention: float) -> Model:
        """Return the model under a treaty."""
        if retention == self.everything:
            return self.model
        return self._under_treaty(float(f"{retention:.12g}"))


class QuotaShare(Market):
    """The insurer keeps a share of each claim."""

    everything = 1.0

    @property
    def unit(self) -> float:
        return 1.0

    def ceded(self, retention: float) -> float:
        return (1 - retention) * self.mean_loss

    def _retention_ceding(self, amount: float) -> float:
        return 1 - amount / self.mean_loss

    def _under_treaty(self, retention: float) -> Model:
        return self.model.with_quota_share(retention, self.loading)


class ExcessOfLoss(Market):
    """The insurer keeps each claim up to a limit."""

    everything = np.inf

    def __init__(self, model: Model, loading: sp.Expr) -> None:
        super().__init__(model, loading)
        # A limited law keeps the tables that it has made.
        self.limited = cache(_limited)
        self._mean_kept = cache(self._find_mean_kept)

    @property
    def unit(self) -> float:
        return self.mean_claim

    def ceded(self, retention: float) -> float:
        if retention == 0:
            return self.mean_loss
        return self.mean_loss - self._mean_kept(retention)

    def _find_mean_kept(self, limit: float) -> float:
        """Each mean is taken as the slope at zero of a moment generating function."""
        r = -_LINEAR / limit
        means = [
            (rate, moment_excess(self.limited(law, limit), r) / r) for rate, law in self.claims
        ]
        return sum(rate * mean for rate, mean in means)

    def _retention_ceding(self, amount: float) -> float:
        from scipy.optimize import brentq

        def excess(limit: float) -> float:
            return self.ceded(limit) - amount

        low = 0.0
        high = self.unit
        while excess(high) > 0:
            low = high
            high *= STRIDE
            if high > _HIGHEST_LIMIT * self.unit:
                raise AccuracyError(
                    "loading is so high that no retention within the range of a double "
                    "pays for itself"
                )
        limit = float(brentq(excess, low, high, xtol=NO_ABSOLUTE_ERROR, rtol=_ROUGH))
        return limit * (1 - _ROUGH)

    def _under_treaty(self, retention: float) -> Model:
        return self.model.with_excess_of_loss(retention, self.loading)


def _covered_claims(model: Model) -> list[tuple[float, Law]]:
    claims = [(kind.rate, kind.law) for kind in jump_kinds(model.jumps) if kind.direction == DOWN]
    return [(rate, law) for rate, law in claims if rate != 0]


def _limited(law: Law, limit: float) -> Law:
    return law.limited(decimal(limit))
