"""Random combinations of model and quantity.

The closed form is held against the spectral method, verify and simulate.
"""

import numpy as np
import pytest
from common import agrees_with_simulation, close
from hypothesis import assume, given, strategies as st
from random_models import chained, general, models, quantities, rational, seeded

import ruinsym as rs
from ruinsym import x


@seeded(40)
@given(models(), st.one_of(quantities, chained))
def test_closed_forms_agree_with_the_spectral_method(model, quantity):
    points = float(model.level) + np.array([0, 0.4, 1.9, 3.3, 6])
    solution = rs.solve(model, quantity)
    assert solution.kind == "elementary"
    close(solution(points), rs.solve(model, quantity, "numeric")(points), 1e-8, 1e-11)


@pytest.mark.parametrize(
    ("laws", "interest"),
    [(rational, False), (rational, True), (general, False)],
    ids=["constant", "variable", "general"],
)
def test_solutions_verify_and_agree_with_simulation(laws, interest):
    @seeded(6)
    @given(models(laws, interest), quantities)
    def check(model, quantity):
        assume(not (model.volatility.has(x) and model.thresholds))  # too slow to simulate here
        solution = rs.solve(model, quantity)
        assume(laws is rational or len(solution.phases) == 1)
        assume(solution(float(model.level) + 0.4) > 0.01)  # 3,000 paths say nothing of a rare event
        report = solution.verify()
        assert report, report
        agrees_with_simulation(solution, float(model.level) + np.array([0.4, 2.2]), paths=3000)

    check()
