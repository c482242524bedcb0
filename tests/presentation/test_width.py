"""The estimate of a line's width."""

import pytest

from ruinsym.presentation.width import width


def test_a_fraction_is_as_wide_as_its_wider_half():
    assert width(r"\frac{a + b}{c}") == width(r"\frac{a}{b + c}") > width("a + b")


def test_an_exponent_is_set_smaller():
    assert width("e") < width("e^{a + b}") < width("e a + b")


def test_of_several_rows_the_widest_counts():
    def cases(*rows):
        return width(r"f = \begin{cases}" + r" \\ ".join(rows) + r"\end{cases}")

    assert cases("a + b + c", "a") == pytest.approx(cases("a + b + c"))
