"""Nothing that a model derives goes stale, whatever the order of the with_ calls and of subs."""

import dataclasses
import pickle
import random
from functools import reduce
from itertools import permutations

import pytest
import sympy as sp
from common import b, c, classical, close, r, symbolic

import ruinsym as rs
from ruinsym import t, x

E = rs.Exponential(1)
NUMBERS = dict(
    debit=0.1,
    share=0.5,
    loading=0.3,
    rate=0.02,
    risk=0.2,
    above=20,
    level=4,
    after=2,
    alpha=2,
    scale=0.3,
)
BASES = {
    "poisson": classical,
    "renewal": rs.sparre_andersen(1.5, rs.Erlang(2, 2), E, 0.5),
    "dependent": rs.sparre_andersen(
        1.5, E, rs.Mixture([sp.exp(-t), 1 - sp.exp(-t)], [E, rs.Exponential(2)])
    ),
}


def steps(v):
    return [
        lambda model: model.with_debit_interest(v["debit"]),
        lambda model: model.with_quota_share(v["share"], v["loading"]),
        lambda model: model.with_investment(v["rate"], v["risk"]),
        lambda model: model.with_interest(v["rate"], above=-v["above"]),
        lambda model: model.with_interest(0.01, above=1, cap=3),
        lambda model: model.with_threshold(v["level"], 0.1),
        lambda model: model.with_barrier(9),
        lambda model: model.with_service_payments(v["after"], rs.Exponential(4)),
        lambda model: model.with_stable_noise(v["alpha"], v["scale"]),
        lambda model: model.with_stable_noise(1.5, 0.1),
        lambda model: model.with_stable_noise(1.7, 0.1),
    ]


def built(model, chosen):
    return reduce(lambda made, step: step(made), chosen, model)


@pytest.mark.parametrize("name", BASES)
def test_the_order_of_the_steps_does_not_matter(name):
    chosen = steps(NUMBERS)
    first = built(BASES[name], chosen)
    close(first.income.subs(x, first.level), 0, atol=1e-14)
    for seed in range(4):
        random.Random(seed).shuffle(chosen)
        assert built(BASES[name], chosen) == first


@pytest.mark.parametrize("name", ["poisson", "renewal"])
def test_values_put_in_afterwards_give_the_same_model(name):
    chosen = steps({key: rs.symbols(key) for key in NUMBERS})
    random.Random(1).shuffle(chosen)
    general = built(BASES[name], chosen)
    for above in (20, 2):
        numbers = NUMBERS | {"above": above}
        direct = built(BASES[name], steps(numbers))
        late = general.subs(numbers)
        close([late.level, late.drift.subs(x, 1)], [direct.level, direct.drift.subs(x, 1)])
        assert dataclasses.replace(late, drift=direct.drift, level=direct.level) == direct


def test_a_treaty_whose_price_is_an_integral_commutes_too():
    chosen = [
        lambda model: model.with_excess_of_loss(2, 0.3),
        lambda model: model.with_service_payments(2, E),
    ]
    model = rs.sparre_andersen(3, rs.Gamma(2.5, 2), rs.LogNormal(0, 1))
    assert built(model, chosen) == built(model, chosen[::-1])


def test_the_level_of_absolute_ruin_follows_a_treaty():
    model = classical.with_debit_interest(0.1).with_quota_share(0.5, 0.3)
    assert model.level == sp.Rational(-17, 2)
    assert pickle.loads(pickle.dumps(model)).with_investment(0.07, 0).level == -5
    close(rs.solve(model, rs.GerberShiu(1, 0.05))([-8, 0]), [0.900672158802, 0.0111636467357], 1e-8)


@pytest.mark.parametrize("approximation", [rs.de_vylder, rs.diffusion_approximation])
def test_the_level_of_absolute_ruin_follows_an_approximation(approximation):
    model = BASES["renewal"]
    assert approximation(model.with_debit_interest(0.1)) == approximation(
        model
    ).with_debit_interest(0.1)


def test_a_level_that_was_stated_stays_put():
    stated = rs.Model(1.5, jumps=[rs.Claims(1, E)], level=-5, debit_rate=r)
    assert stated.with_quota_share(0.5, 0.3).subs({r: 0.1}).level == -5
    derived = classical.with_debit_interest(0.1)
    assert dataclasses.replace(derived, level=-5).with_investment(0.02, 0.1).level == -5
    assert rs.Model(1.5, jumps=derived.jumps, level=-15, debit_rate=0.1).with_quota_share(
        0.5, 0.3
    ).level == sp.Rational(-17, 2)


@pytest.mark.parametrize(("step", "level"), [(5, -10), (10, -10), (15, -15), (20, -20), (25, -20)])
def test_a_symbolic_level_is_right_for_every_order_of_the_symbols(step, level):
    def model(where):
        return rs.Model(
            sp.Piecewise((1, x < -where), (2, True)), jumps=[rs.Claims(1, E)]
        ).with_debit_interest(0.1)

    assert (
        model(step).level == model(b).level.subs(b, step) == model(b).subs({b: step}).level == level
    )


def test_a_threshold_that_the_level_passes_is_refused_in_any_order():
    debit = classical.with_debit_interest(0.1)
    for order in permutations(
        [lambda m: m.with_threshold(-10, 0.1), lambda m: m.with_quota_share(0.5, 0.3)]
    ):
        with pytest.raises(rs.ModelError, match="at least the ruin level, -17/2"):
            built(debit, order)


def test_a_treaty_is_priced_for_the_claims_that_service_payments_leave():
    # Of Erlang(2, 1) waits cut off at 1, the share 1 - 2/e ends in a claim, and their mean
    # is 2 - 3/e.
    model = (
        rs.sparre_andersen(2, rs.Erlang(2, 1), E)
        .with_quota_share(0.5, 0.2)
        .with_service_payments(1, E)
    )
    close(model.drift, 2 - 1.2 * 0.5 * (1 - 2 / sp.E) / (2 - 3 / sp.E))


@pytest.mark.parametrize(
    ("name", "build", "value"),
    [
        ("share", lambda v: classical.with_quota_share(v, 0.2), 1.5),
        ("loading", lambda v: classical.with_excess_of_loss(2, v), -0.1),
        ("volatility", lambda v: classical.with_investment(0.1, v), -0.1),
        ("scale", lambda v: classical.with_stable_noise(2, v), -0.1),
        ("premium", lambda v: rs.cramer_lundberg(v, 1, E), -1),
        ("loading", lambda v: rs.cramer_lundberg(None, 1, E, loading=v), -2),
        ("level", lambda v: rs.geometric_brownian(1, 1, v), 0),
        ("volatility", lambda v: rs.jang(1, 1, v, 1, E), -1),
        ("absolute ruin", lambda v: classical.with_debit_interest(0.1).with_quota_share(0.1, v), 2),
    ],
)
def test_subs_refuses_what_the_builder_refuses(name, build, value):
    symbol = sp.Symbol("v", real=True)
    with pytest.raises(rs.ModelError, match=name):
        build(value)
    with pytest.raises(rs.ModelError, match=name):
        build(symbol).with_barrier(50).subs({symbol: value})


def test_a_displayed_model_says_which_order_of_its_symbols_it_shows():
    open_order = classical.with_interest(0.1, above=c).with_threshold(b, 0.1)
    assert r"&\text{for } c > b" in open_order.latex()
    assert r"&\text{for }" not in symbolic.with_debit_interest(r).latex()
