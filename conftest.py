"""One thread for each test worker, and the names that the examples in docstrings take for granted."""

import os

# The workers fill the cores already, and BLAS threads that wait for a core spin. NumPy reads this when it is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
import sympy as sp

import ruinsym as rs


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(rs=rs, sp=sp, np=np, x=rs.x, y=rs.y)
