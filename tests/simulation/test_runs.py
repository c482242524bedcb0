"""The form of an estimate, its repeatability, and what is refused."""

import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import sympy as sp

import ruinsym as rs
from ruinsym import x, y, z
from ruinsym.simulation import batches

CLASSICAL = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))
RUIN = rs.RuinProbability()


def test_results_take_the_shape_of_x():
    one = rs.simulate(CLASSICAL, RUIN, sp.Rational(1), paths=500, seed=1)
    many = rs.simulate(CLASSICAL, RUIN, [[1, -1], [2, 1]], paths=500, seed=1)
    assert all(type(number) is float for number in (one.value, one.stderr, one.x, *one.interval))
    assert all(array.shape == (2, 2) for array in (many.value, many.stderr, many.x, *many.interval))
    assert many.value[0, 0] == many.value[1, 1] == one.value
    assert rs.simulate(CLASSICAL, RUIN, []).value.shape == (0,)


def test_estimate_states_its_method():
    estimate = rs.simulate(CLASSICAL, RUIN, 1, paths=500, seed=1)
    assert "Russian roulette" in repr(estimate) and "no time step" in repr(estimate)
    assert r"\begin{array}" in estimate._repr_latex_()
    assert (
        "horizon 2"
        in rs.simulate(rs.brownian(1, 1), rs.RuinProbability(horizon=2), 1, paths=50).truncation
    )


def test_interval_has_width_when_no_path_or_every_path_is_ruined():
    none = rs.simulate(CLASSICAL, RUIN, 100, paths=1000, seed=1)
    every = rs.simulate(CLASSICAL.with_barrier(1), RUIN, 1, paths=1000, seed=1)
    assert none.interval == pytest.approx((0, 0.0038), abs=1e-4)
    assert every.interval == pytest.approx((0.9962, 1), abs=1e-4)
    assert rs.simulate(CLASSICAL, rs.GerberShiu(y), 100, paths=100, seed=1).interval[1] == np.inf


def test_intervals_cover_the_truth_under_roulette():
    model, truth = rs.brownian(1, 1), np.exp(-1)
    intervals = [
        rs.simulate(model, RUIN, 0.5, paths=300, seed=seed).interval for seed in range(100)
    ]
    assert sum(low < truth < high for low, high in intervals) >= 89


def test_paths_that_rare_large_claims_can_bring_back_are_not_thinned_away():
    claims = rs.Empirical([0.5] * 999 + [300])
    estimate = rs.simulate(rs.cramer_lundberg(2, 1, claims), RUIN, 0, paths=50_000, seed=2)
    truth = 0.7995 / 2  # the mean claim over the premium
    assert estimate.stderr < 1.2 * np.sqrt(truth * (1 - truth) / 50_000)
    assert abs(estimate.value - truth) < 4 * estimate.stderr


def test_an_unseeded_run_can_be_repeated():
    first = rs.simulate(CLASSICAL, rs.Annuity(1), 1, paths=100)
    assert rs.simulate(CLASSICAL, rs.Annuity(1), 1, paths=100, seed=first.seed).value == first.value
    assert rs.simulate(CLASSICAL, rs.Annuity(1), 1, paths=100).value != first.value


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(batches, "BATCH", 300)
    model = rs.sparre_andersen(2 + x / (1 + x), rs.Gamma(1.5, 1.5), rs.Lomax(3, 2)).with_barrier(4)

    def run(executor=None):
        estimate = rs.simulate(
            model, rs.Dividends(0.5), [1, 2], paths=1000, seed=3, executor=executor
        )
        return estimate.value.tolist(), estimate.stderr.tolist()

    return run


def test_a_seed_fixes_the_result_on_threads_and_processes(run):
    with (
        ThreadPoolExecutor(3) as threads,
        ProcessPoolExecutor(2, mp_context=get_context("spawn")) as processes,
    ):
        assert run() == run(threads) == run(processes)


def test_a_seed_fixes_the_result_on_dask(run):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        cluster.get_client() as client,
    ):
        assert run() == run(client.get_executor())


def test_progress_bar_shows_on_request_and_is_optional(capsys, monkeypatch):
    pytest.importorskip("tqdm")
    rs.simulate(CLASSICAL, RUIN, 1, paths=100, progress=True)
    assert "paths" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm", None)
    rs.simulate(CLASSICAL, RUIN, 1, paths=100, progress=True)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "classical"}, "model must be built"),
        ({"model": rs.brownian(rs.symbols("c"), 1)}, "model has no value for c"),
        (
            {"model": rs.cramer_lundberg(1, 1, rs.Density(sp.Function("q")(y)))},
            "model has no value for q",
        ),
        ({"quantity": rs.RuinProbability}, "quantity must be an instance"),
        ({"quantity": rs.Transition(1)}, "quantity has no value for z"),
        ({"x": float("nan")}, "x must be finite"),
        ({"x": np.array([1, np.inf])}, "x must be finite"),
        ({"x": "1"}, "x must be a real number"),
        ({"x": [[1], [1, 2]]}, "x must be"),
        ({"x": rs.symbols("u")}, "x must be a number"),
        ({"paths": 1}, "paths must be a whole number of at least 2"),
        ({"seed": -1}, "seed must be"),
        ({"executor": ThreadPoolExecutor}, "executor must be"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(rs.ModelError, match=message):
        rs.simulate(**{"model": CLASSICAL, "quantity": RUIN, "x": 1} | changes)


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (CLASSICAL, rs.Annuity(0)),
        (CLASSICAL, rs.ClaimCosts(y, 0)),
        (CLASSICAL.with_threshold(2, 0.1), rs.Dividends(0)),
        (CLASSICAL, rs.GerberShiu(sp.exp(y))),
        (rs.cramer_lundberg(2, 1, rs.Lomax(2, 1)), rs.GerberShiu(y**2, 0.1)),
        (rs.levy(3, rs.GammaProcess(2, 1)), rs.ClaimCosts(1, 0.1)),
    ],
)
def test_infinite_quantities_are_refused(model, quantity):
    with pytest.raises(rs.Divergent):
        rs.simulate(model, quantity, 1)


@pytest.mark.parametrize(
    ("model", "quantity", "message"),
    [
        (CLASSICAL.with_barrier(80), RUIN, "max_steps"),
        (rs.brownian(0, 1), rs.RuinTimeMoment(1), "tail of index"),
        (CLASSICAL.with_interest(1), rs.OperatingCost(x, 0.5), "still to come"),
    ],
)
def test_what_cannot_be_reached_is_an_error(model, quantity, message):
    with pytest.raises(rs.AccuracyError, match=message):
        rs.simulate(model, quantity, 1, paths=5000, seed=1, max_steps=500)


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (CLASSICAL.with_interest(0.1), rs.ScaleFunction(0)),
        (rs.cramer_lundberg(2, 1, rs.Degenerate(1)), rs.Transition(0.1, at=1)),
        (rs.levy(3, rs.GammaProcess(2, 1)), rs.GerberShiu(z)),
    ],
)
def test_combinations_without_meaning_are_unsupported(model, quantity):
    with pytest.raises(rs.Unsupported):
        rs.simulate(model, quantity, 1)
