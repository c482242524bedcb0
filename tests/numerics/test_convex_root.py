"""Real roots of Lundberg functions, in doubles."""

import math

import pytest

from ruinsym.numerics.convex_root import convex_root, first_root


@pytest.mark.parametrize("guess", [1e-9, 0.125, 0.3, 0.5, 1e9])
def test_root_does_not_depend_on_the_guess(guess):
    def lundberg(r):
        return r / (1 - r) - 2 * r if r < 1 else 1e100

    assert convex_root(lundberg, guess) == pytest.approx(0.5, rel=1e-14)


def test_function_may_start_below_zero():
    assert convex_root(lambda r: r**2 - 2, 100.0) == pytest.approx(math.sqrt(2), rel=1e-14)


def test_root_is_zero_if_the_function_is_nowhere_negative():
    assert convex_root(lambda r: r**2 + r, 1.0) == 0


def test_root_is_infinite_if_the_function_is_never_positive():
    assert convex_root(lambda r: -r, 1.0) == math.inf


@pytest.mark.parametrize("sign", [1, -1])
def test_first_root_may_be_one_of_the_points(sign):
    assert first_root(lambda r: sign * (r - 2), [0, 1, 2, 3]) == 2


def test_nothing_is_evaluated_beyond_the_first_root():
    assert first_root(lambda r: math.sqrt(4 - r) - 1, [0, 2, 4, 6]) == pytest.approx(3)


def test_no_change_of_sign_gives_no_root():
    assert first_root(math.exp, [0, 1, 2]) is None
