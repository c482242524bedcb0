"""Sample paths follow their model."""

import numpy as np
import pytest

import ruinsym as rs

CLASSICAL = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))


def test_paths_rise_at_the_premium_and_fall_in_jumps():
    drawn = rs.sample_paths(CLASSICAL, 1, 10, paths=20, seed=1)
    assert 0 < np.isfinite(drawn.ruin_times).sum() < len(drawn) == 20
    for times, surplus, ruin in zip(drawn.times, drawn.surplus, drawn.ruin_times, strict=True):
        waits, changes = np.diff(times), np.diff(surplus)
        assert (times[0], surplus[0], times[-1]) == (0, 1, min(ruin, 10))
        assert changes[waits > 0] == pytest.approx(1.5 * waits[waits > 0])
        assert (changes[waits == 0] < 0).all() and (surplus[:-1] >= 0).all()
        assert (surplus[-1] < 0) == np.isfinite(ruin)


def test_corners_at_thresholds_and_the_barrier_are_points():
    drawn = rs.sample_paths(
        rs.Model(2, level=-1).with_threshold(2, 1).with_barrier(3), 0, 5, paths=1
    )
    assert drawn.times[0].tolist() == [0, 1, 2, 5] and drawn.surplus[0].tolist() == [0, 2, 3, 3]
    assert (drawn.level, drawn.thresholds, drawn.barrier) == (-1, (2,), 3)


def test_curved_paths_have_enough_points():
    drawn = rs.sample_paths(rs.Model(0).with_interest(0.5), 1, 4, paths=1)
    assert drawn.times[0].size > 500
    assert drawn.surplus[0] == pytest.approx(np.exp(drawn.times[0] / 2))


def test_noisy_paths_stay_below_the_barrier_and_end_on_the_level():
    drawn = rs.sample_paths(rs.brownian(-1, 1).with_barrier(2), 3, 50, seed=1)
    for times, surplus, ruin in zip(drawn.times, drawn.surplus, drawn.ruin_times, strict=True):
        assert surplus[:2].tolist() == [3, 2] and surplus[1:].max() <= 2
        assert (times[-1], surplus[-1]) == (ruin, 0)


def test_a_seed_fixes_the_paths():
    model = rs.levy(3, rs.GammaProcess(2, 1))
    first, second = (rs.sample_paths(model, 5, 2, paths=2, seed=4) for _ in range(2))
    assert all(map(np.array_equal, first.surplus, second.surplus))


def test_a_start_below_the_level_is_one_point():
    drawn = rs.sample_paths(CLASSICAL, -1, 5, paths=2)
    assert drawn.ruin_times.tolist() == [0, 0] and drawn.surplus[1].tolist() == [-1]


def two_regimes():
    models = [rs.Model(2).with_barrier(3), rs.Model(-1).with_threshold(1, 0).with_barrier(2)]
    return rs.regime_switching(models, [[-1, 1], [1, -1]], [1, 0])


def test_each_stretch_has_the_slope_and_the_barrier_of_its_regime():
    drawn = rs.sample_paths(two_regimes(), 1, 20, seed=1)
    assert (drawn.thresholds, drawn.barrier, drawn.barriers) == ((1,), 3, (3, 2))
    for times, surplus, regimes in zip(drawn.times, drawn.surplus, drawn.regimes, strict=True):
        waits = np.diff(times)
        falling = regimes[:-1] == 1
        assert regimes[0] == 0 and (surplus[regimes == 1] <= 2).all()
        assert np.diff(surplus)[falling] == pytest.approx(-waits[falling])
        assert (np.diff(surplus)[~falling & (waits > 0)] >= 0).all()


def test_a_plot_has_the_stretches_of_each_regime_in_one_line():
    figure = pytest.importorskip("matplotlib.figure")
    drawn = rs.sample_paths(two_regimes(), 1, 20, seed=1)
    ax = rs.plot_paths(drawn, figure.Figure().subplots())
    lines, labels = ax.get_legend_handles_labels()
    assert labels == ["regime 1", "regime 2"]
    lengths = [np.nansum(np.diff(line.get_xdata())) for line in lines]
    assert sum(lengths) == pytest.approx(sum(times[-1] for times in drawn.times))
    assert np.nanmax(lines[1].get_ydata()) == 2


def test_paths_go_on_below_the_level_until_the_delay_ends():
    drawn = rs.sample_paths(rs.Model(-1).with_grace_period(2), 1, 5, paths=1)
    assert drawn.times[0] == pytest.approx([0, 1, 3])
    assert drawn.surplus[0] == pytest.approx([1, 0, -2])
    assert drawn.ruin_times == pytest.approx([3])
    endless = rs.sample_paths(rs.brownian(-1, 1).without_ruin(), -1, 50, paths=1, seed=1)
    assert endless.times[0][-1] == pytest.approx(50) and endless.surplus[0][-1] < -20


@pytest.mark.parametrize(
    "changes", [{"horizon": 0}, {"horizon": np.inf}, {"x": [1, 2]}, {"paths": 0}, {"seed": "a"}]
)
def test_bad_input_is_named(changes):
    with pytest.raises(rs.ModelError, match=f"{next(iter(changes))} must be"):
        rs.sample_paths(**{"model": CLASSICAL, "x": 1, "horizon": 1} | changes)
