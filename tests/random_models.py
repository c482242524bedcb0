"""Seeded random models and quantities."""

import sympy as sp
from hypothesis import settings, strategies as st

import ruinsym as rs
from ruinsym import t, x, y, z

rates = st.sampled_from([1, 1.5, 2, 3])
rational = st.one_of(
    st.builds(rs.Exponential, rates),
    st.builds(rs.Erlang, st.integers(2, 3), rates.map(lambda rate: 2 * rate)),
    rates.map(lambda rate: rs.Mixture([2, -1], [rs.Exponential(rate), rs.Exponential(2 * rate)])),
    st.just(rs.PhaseType([1, 0, 0], [[-6, 6, 0], [0, -6, 6], [3, 0, -6]])),
    st.just(rs.PhaseType([0.5, 0.5], [[-2, 1], [1, -2]])),
)
general = st.sampled_from(
    [rs.Gamma(2.5, 3), rs.Lomax(4.5, 3), rs.Uniform(0.2, 1.4), rs.Degenerate(0.7), rs.Weibull(2, 1)]
)


@st.composite
def models(draw, laws=rational, interest=False):
    premium, noise, claims = (
        draw(st.sampled_from([0.8, 1.7, 2.5])),
        draw(st.sampled_from([0, 0, 0.7])),
        draw(laws),
    )
    two_sided, dependent = (
        rs.TwoSided(0.3, draw(rational), claims),
        rs.Mixture([sp.exp(-t), 1 - sp.exp(-t)], [claims, rs.Exponential(3)]),
    )
    model = draw(
        st.sampled_from(
            [
                rs.cramer_lundberg(premium, 1, claims, noise),
                rs.cramer_lundberg(premium, 1, two_sided, noise),
                rs.sparre_andersen(premium, draw(rational), claims, noise),
                rs.sparre_andersen(premium, rs.Exponential(1), dependent, noise),
                rs.markov_arrivals(
                    premium, [[-1.5, 1], [0.5, -2]], [[0.5, 0], [0.5, 1]], claims, [0.3, 0.7], noise
                ),
                rs.Model(
                    -0.5, noise, [rs.Gains(1, draw(rational)), rs.Claims(0.3, claims)], level=-1
                ),
            ]
        )
    )
    if interest:
        model = draw(
            st.sampled_from(
                [
                    model.with_interest(0.05),
                    model.with_interest(0.1, 1, 3),
                    model.with_investment(0.05, 0.2),
                ]
            )
        )
    for level in (1.5, 3)[: draw(st.integers(0, 2))]:
        model = model.with_threshold(level, draw(st.sampled_from([0.3, premium, premium + 0.4])))
    return model.with_barrier(4) if draw(st.booleans()) else model


penalties = st.sampled_from(
    [
        1,
        y,
        x * y,
        sp.exp(-x - y),
        sp.Min(y, 1),
        sp.Max(x - y, 0),
        sp.Piecewise((1, x + y > 2), (0, True)),
    ]
)
quantities = st.one_of(
    st.builds(rs.GerberShiu, penalties, st.just(0.2), st.sampled_from([None, "claim"])),
    st.sampled_from(
        [rs.Dividends(0.2), rs.Annuity(0.2), rs.Utility(1, 0.2), rs.ClaimCosts(sp.Min(x, y), 0.2)]
    ),
    st.sampled_from(
        [rs.OperatingCost(sp.Abs(x - 2), 0.3), rs.OperatingCost(sp.exp(-x) * sp.sin(x), 0.2)]
    ),
)
chained = st.sampled_from(
    [
        rs.Dividends(0.2, 2),
        rs.GerberShiu(sp.exp(-z - y), 0.2),
        rs.Transition(0.2, 2.2),
        rs.RuinDensity(0.2, deficit=0.5),
    ]
)


def seeded(count):
    return settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=["too_slow", "filter_too_much"],
    )
