"""The picture of the Lundberg function."""

import pytest
from matplotlib.figure import Figure

import ruinsym as rs


def labels(model, discount=0):
    """Return the alignment of each root's label, by its text."""
    ax = rs.plot_lundberg(model, discount, ax=Figure().subplots())
    return {text.get_text(): text.get_horizontalalignment() for text in ax.texts}


@pytest.mark.parametrize(
    ("model", "root"),
    [
        (rs.cramer_lundberg(2, 1, rs.Exponential(1)), "-0.5"),
        (rs.cramer_lundberg(0.5, 1, rs.Exponential(1)), "1"),
        (rs.brownian(1, 2), "-0.5"),
    ],
)
def test_a_root_that_is_a_power_of_two_is_marked(model, root):
    assert set(labels(model)) == {root, "0"}


def test_a_label_is_off_the_curve_though_nothing_is_drawn_left_of_zero():
    model = rs.cramer_lundberg(2, 1, rs.Exponential(1)).with_stable_noise(1.5, 0.5)
    assert labels(model, 0.1) == {"0.08468": "right"}
