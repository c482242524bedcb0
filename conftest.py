"""Names that the examples in docstrings take for granted."""

import numpy as np
import pytest
import sympy as sp

import ruinsym as rs


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(rs=rs, sp=sp, np=np, x=rs.x, y=rs.y)
