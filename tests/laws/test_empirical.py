"""The law of observed claims."""

import numpy as np
import pandas as pd

import ruinsym as rs


def test_lists_arrays_and_series_give_the_same_law():
    law = rs.Empirical([2, 0.1])
    assert rs.Empirical(np.array([0.1, 2])) == law
    assert rs.Empirical(pd.Series([0.1, 2.0])) == law


def test_treaties_act_on_each_observation():
    assert rs.Empirical([1, 5]).limited(3).scaled(0.5).mean == 1
