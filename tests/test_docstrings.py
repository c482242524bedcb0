"""Every example in a docstring gives what it shows."""

import doctest
import importlib
import pkgutil

import numpy as np
import pytest
import sympy as sp

import ruinsym as rs

#: The names that the examples take for granted.
GIVEN = {"rs": rs, "sp": sp, "np": np, "x": rs.x, "y": rs.y}


def examples():
    for found in pkgutil.walk_packages(rs.__path__, "ruinsym."):
        module = importlib.import_module(found.name)
        for example in doctest.DocTestFinder().find(module, extraglobs=GIVEN):
            if example.examples:
                yield example


@pytest.mark.parametrize("example", list(examples()), ids=lambda example: example.name)
def test_example_gives_what_it_shows(example):
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert not result.failed
