"""Regimes and rules of ruin as values, and the input that they refuse."""

import pickle

import pytest
import sympy as sp
from common import RUIN, b, classical, r, symbolic

import ruinsym as rs
from ruinsym import t, x, z

EXP = rs.Exponential(1)
NOISY = rs.brownian(1, 2)
SWITCHING = [[-1, 1], [2, -2]]


def two(first=classical, second=NOISY, switching=SWITCHING, initial=(1, 0), claims=None):
    return rs.regime_switching([first, second], switching, initial, claims)


@pytest.mark.parametrize(
    "step",
    [
        lambda model: model.with_barrier(3),
        lambda model: model.with_threshold(1, 0.2),
        lambda model: model.with_interest(0.1),
        lambda model: model.with_quota_share(0.5, 0.2),
        lambda model: model.with_bankruptcy_rate(-x),
        lambda model: model.with_grace_period(rs.Erlang(2, 1)),
        lambda model: model.without_ruin(),
    ],
    ids=["barrier", "threshold", "interest", "treaty", "rate", "grace", "no ruin"],
)
def test_a_step_applies_to_each_regime_and_commutes_with_a_barrier(step):
    assert step(two()) == two(step(classical), step(NOISY))
    assert pickle.loads(pickle.dumps(step(two()))) == step(two())
    noisy = classical.with_stable_noise(2, 1)
    assert step(classical).with_stable_noise(2, 1) == step(noisy)


def test_a_treaty_covers_the_claim_at_a_switch():
    net = two(claims={(1, 0): EXP}).with_quota_share(0.5, 0.2)
    price = 2 * sp.Rational(1, 2) * sp.Rational(6, 5)
    kept = classical.with_quota_share(0.5, 0.2)
    assert net == two(kept, rs.brownian(1 - price, 2), claims={(1, 0): rs.Exponential(2)})


def test_values_reach_every_part():
    model = two(symbolic, switching=[[-r, r], [1, -1]], claims={(0, 1): rs.Exponential(b)})
    given = model.with_bankruptcy_rate(r).subs({r: 1, b: 3})
    plain = two(symbolic, switching=[[-1, 1], [1, -1]], claims={(0, 1): rs.Exponential(3)})
    assert given == plain.with_bankruptcy_rate(1)


def test_an_infinite_rate_and_no_delay_are_classical_ruin():
    assert classical.with_bankruptcy_rate(sp.oo) == classical
    assert classical.with_grace_period(0) == classical
    assert classical.with_bankruptcy_rate(r).subs({r: sp.oo}) == classical


def test_a_periodic_intensity_may_step_in_the_surplus():
    steps = sp.Piecewise((2, x < 1), (1, True))
    assert rs.Claims((1 + sp.sin(2 * sp.pi * t)) * steps, EXP).period == 1


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: two(switching=[[-1, 2], [2, -2]]), "row 0 of switching must sum to zero"),
        (lambda: two(switching=[[1, -1], [2, -2]]), "switching"),
        (lambda: two(switching=[[0]]), "switching"),
        (lambda: two(initial=[0.5, 0.6]), "initial"),
        (lambda: two(initial=[1]), "initial"),
        (lambda: two(second=rs.Model(1, level=-1)), "must share one ruin level"),
        (lambda: two(second=EXP), r"models\[1\] must be built"),
        (lambda: two(second=two()), "regimes of its own"),
        (lambda: two(claims={(0, 0): EXP}), r"claims has the key \(0, 0\)"),
        (lambda: two(claims={(0, 2): EXP}), "from 0 to 1"),
        (lambda: two(claims=EXP), "claims must be a dict"),
        (lambda: two(second=NOISY.without_ruin()), "rules of ruin contradict"),
        (lambda: two(classical.with_grace_period(1), NOISY.with_grace_period(2)), "contradict"),
        (lambda: classical.without_ruin().with_bankruptcy_rate(1), "contradicts"),
        (lambda: classical.with_bankruptcy_rate(1).with_grace_period(1), "contradicts"),
        (lambda: classical.with_debit_interest(0.1).with_grace_period(1), "with_debit_interest"),
        (lambda: classical.with_grace_period(1).with_debit_interest(0.1), "with_debit_interest"),
        (lambda: classical.with_bankruptcy_rate(-1), "rate must be zero or positive"),
        (lambda: classical.with_bankruptcy_rate(x), "rate must be zero or positive wherever"),
        (lambda: classical.with_grace_period(-1), "delay"),
        (lambda: classical.with_grace_period("1"), "delay"),
        (lambda: rs.Claims(sp.Piecewise((-1, x < 1), (1, True)), EXP), "intensity must be zero"),
        (lambda: rs.solve(rs.cramer_lundberg(2, 3 - x, EXP), RUIN), "intensity must be zero"),
        (lambda: rs.solve(classical, rs.Annuity(1 - x)), "discount must be zero"),
        (lambda: rs.solve(two(), rs.Annuity([1, 1, 1])), "one for each regime"),
        (lambda: rs.Annuity([1, -1]), r"discount\[1\]"),
        (lambda: rs.sparre_andersen(2, EXP, EXP, first_wait="steady"), "first_wait must be"),
        (lambda: rs.solve(NOISY.without_ruin(), rs.GerberShiu(z)), "no meaning"),
        (lambda: rs.solve(NOISY.with_grace_period(1), rs.RuinProbability("claim")), "cause"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_input_is_named(build, words):
    with pytest.raises(rs.ModelError, match=words):
        build()


@pytest.mark.parametrize("model", [two(), classical.with_bankruptcy_rate(1)], ids=repr)
def test_a_classical_result_refuses_what_it_does_not_cover(model):
    with pytest.raises(rs.Unsupported, match=r"without (regimes|with_bankruptcy_rate)"):
        rs.lundberg_bound(model)


IN_STEPS = rs.cramer_lundberg(2, sp.Piecewise((1, x < 2), (0.5, True)), rs.Exponential(1))


@pytest.mark.parametrize("form", ["volterra", "renewal_equation", "slope_at_zero"])
@pytest.mark.parametrize("model", [IN_STEPS, classical.with_bankruptcy_rate(1)])
def test_classical_integral_forms_are_refused_where_they_do_not_hold(model, form):
    with pytest.raises(rs.Unsupported):
        getattr(rs.equation(model, RUIN), form)


def test_the_equation_of_a_fixed_delay_is_shown_whole_or_not_at_all():
    equation = rs.equation(classical.with_grace_period(1), RUIN)
    assert "psi(x) = u(x, 1)" in str(equation)
    for part in ("cost", "integro_differential", "ode", "boundary_conditions"):
        with pytest.raises(rs.Unsupported, match="time that is left"):
            getattr(equation, part)


def test_an_intensity_is_checked_in_every_season():
    model = rs.cramer_lundberg(1, 1 + x * sp.sin(t), rs.Exponential(1)).with_barrier(3)
    with pytest.raises(rs.ModelError, match="intensity at t = "):
        rs.solve(model, rs.Dividends(1))


def test_what_a_method_does_not_cover_is_named():
    general = rs.sparre_andersen(2, rs.Gamma(1.5, 1), rs.Exponential(1))
    with pytest.raises(rs.Unsupported, match="with_bankruptcy_rate needs waits"):
        rs.solve(general.with_bankruptcy_rate(1), RUIN)
    with pytest.raises(rs.Unsupported, match="do not depend on x"):
        rs.de_vylder(IN_STEPS)
    with pytest.raises(rs.ModelError, match="without_ruin"):
        rs.optimal_barrier(classical.without_ruin(), 0.1)
