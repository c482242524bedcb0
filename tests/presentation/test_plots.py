"""Plots: their values, their marks and their default range."""

import pytest
from common import POINTS, RUIN, alpha, classical, close
from matplotlib.figure import Figure

import ruinsym as rs


def test_plots_take_and_return_axes_and_draw_the_values():
    first, second, third = Figure().subplots(3)
    solution = rs.solve(classical.with_threshold(2, alpha), RUIN)
    assert solution.plot(POINTS, first, log=True, vary={alpha: [0.1, 0.3]}, simulation=500) is first
    curves = [line for line in first.lines if len(line.get_xdata()) == len(POINTS)]
    close(curves[-1].get_ydata(), solution.subs({alpha: 0.3})(POINTS))
    assert first.get_yscale() == "log"
    assert (
        rs.plot_paths(rs.sample_paths(classical, 1, horizon=5, paths=3, seed=0), ax=second)
        is second
    )
    assert len(second.lines) >= 3
    assert rs.plot_lundberg(classical, ax=third) is third
    assert "-0.3333" in [text.get_text() for text in third.texts]


@pytest.mark.parametrize(
    ("model", "marks"),
    [
        (classical, []),
        (classical.with_threshold(2, 0.1).with_barrier(30), [2, 30]),
        (classical.with_debit_interest(0.2), [0]),
    ],
)
def test_the_default_range_shows_a_mark_at_each_strategy(model, marks):
    curve, *lines = rs.solve(model, rs.Annuity(0.1)).plot(ax=Figure().subplots()).lines
    assert curve.get_xdata()[0] == float(model.level)
    assert [line.get_xdata()[0] for line in lines] == marks


def test_only_sample_paths_are_drawn_as_paths():
    with pytest.raises(rs.ModelError, match="sample_paths"):
        rs.plot_paths([1, 2])
