"""A noisy path that is reflected earns and pays by where it is, and not by where it was heading."""

import pytest

import ruinsym as rs
from ruinsym import x

#: Little noise and no claims leave little variance, so a bias of 0.3% shows. Values by collocation.
CASES = {
    "interest": (rs.Model(1 + x / 2, 0.1).with_barrier(2), 2.00125),
    "falling-dividend-rate": (
        rs.Model(2, 0.1).with_threshold(0, 1 - x / 2).with_barrier(2),
        2.0025,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_nothing_is_earned_on_what_was_paid_out(name):
    model, value = CASES[name]
    estimate = rs.simulate(model, rs.Dividends(1), 2, paths=6000, seed=1)
    assert abs(estimate.value - value) < 4 * estimate.stderr < 0.004


def test_dividends_with_noise_interest_heavy_claims_and_gains():
    jumps = [rs.Claims(1, rs.Lomax(3, 2)), rs.Gains(0.25, rs.Degenerate(1))]
    model = rs.Model(1 + x / 10, 0.5, jumps).with_barrier(3)
    estimate = rs.simulate(model, rs.Dividends(0.2), 2, paths=5000, seed=1)
    assert abs(estimate.value - 2.68133063) < 4 * estimate.stderr < 0.12
