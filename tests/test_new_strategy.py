"""The example of docs/architecture.md: lump dividends take a field, and a line on its meaning."""

from dataclasses import dataclass, field

import numpy as np
import pytest
import sympy as sp
from common import close

import ruinsym as rs
from ruinsym.models import meaning
from ruinsym.models.boundaries import Restart

LEVEL, DOWN_TO, DISCOUNT = 4, 1, 0.1
POINTS = np.array([0.2, 1, 2.5, 4])


@dataclass(frozen=True, repr=False)
class WithLumps(rs.Model):
    lumps: tuple = field(default=(sp.Integer(LEVEL), sp.Integer(DOWN_TO)), kw_only=True)


@pytest.fixture(autouse=True)
def lumps_mean_a_restart(monkeypatch):
    def upper_end(model):
        return Restart(*model.lumps) if isinstance(model, WithLumps) else None

    monkeypatch.setattr(meaning, "upper_end", upper_end)


def first_lump(parts, discount):
    """Return the discount to the next lump, W(x) / W(b), from the points and from the last."""
    W = rs.solve(rs.Model(*parts), rs.ScaleFunction(discount))
    return W(POINTS) / W(LEVEL), W(DOWN_TO) / W(LEVEL)


@pytest.mark.parametrize(
    ("volatility", "claims", "kind"),
    [
        (0, rs.Exponential(1), "elementary"),
        (0.5, rs.Erlang(2, 2), "elementary"),
        (0, rs.Gamma(0.5, 0.5), "integral"),
    ],
)
def test_lump_dividends_are_a_geometric_sum(volatility, claims, kind):
    parts = (1.5, volatility, [rs.Claims(1, claims)])
    lump = LEVEL - DOWN_TO
    reach, again = first_lump(parts, DISCOUNT)
    mean = rs.solve(WithLumps(*parts), rs.Dividends(DISCOUNT))
    close(mean(POINTS), reach * lump / (1 - again), 1e-8)
    assert mean.kind == kind
    assert mean.verify()
    assert "one lump" in str(mean.derivation)

    later = again * lump / (1 - again)
    reach, again = first_lump(parts, 2 * DISCOUNT)
    second = rs.solve(WithLumps(*parts), rs.Dividends(DISCOUNT, moment=2))
    close(second(POINTS), reach * (lump**2 + 2 * lump * later) / (1 - again), 1e-8)
