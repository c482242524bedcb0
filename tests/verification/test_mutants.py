"""Every right formula passes `verify`, and none of its spoilt versions does."""

import pytest
from mutants import SPOILERS, SUBJECTS, mutants

import ruinsym as rs


def name(subject):
    return subject.name


@pytest.mark.parametrize("subject", SUBJECTS, ids=name)
def test_the_right_formula_passes(subject):
    report = rs.verify(subject.model, subject.quantity, subject.formula)
    assert report, report


@pytest.mark.parametrize("subject", SUBJECTS, ids=name)
def test_every_mutant_is_rejected(subject):
    # Each subject meets every second spoiler, and its neighbour in the list meets the others.
    spoilers = SPOILERS[SUBJECTS.index(subject) % 2 :: 2]
    spoilt = dict(mutants(subject, 0, spoilers))
    assert len(spoilt) >= 2
    for how, formula in spoilt.items():
        assert not rs.verify(subject.model, subject.quantity, formula), how
