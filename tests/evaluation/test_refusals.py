"""Compiled functions, generated source and `subs` accept what the builders accept.

They also pair pandas objects by label.
"""

import itertools
import random

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from common import RUIN, beta, c, close, lam, symbolic

import ruinsym as rs
from ruinsym import t, y, z

E = rs.Exponential
SYMBOLS = sp.symbols("a b d", real=True)
TRIED = (-2, -0.5, 0, 0.5, 1, 2, 4)
POINTS = np.array([-0.5, 0.3, 2.5])
TRANSFORM = rs.GerberShiu(1, 0.1)
#: Each takes three numbers or symbols, and builds a model and a quantity.
BUILDERS = {
    "premium": lambda a, b, d: (rs.cramer_lundberg(a, b, E(d)), RUIN),
    "loading": lambda a, b, d: (rs.cramer_lundberg(intensity=b, claims=E(d), loading=a), RUIN),
    "cancelled": lambda a, b, d: (
        rs.cramer_lundberg(2, 1, E(1)).with_threshold(a, b).with_barrier(d),
        RUIN,
    ),
    "thresholds": lambda a, b, d: (
        rs.brownian(1, d).with_threshold(a, 0.5).with_threshold(b, 1),
        rs.Dividends(0.1),
    ),
    "two-sided": lambda a, b, d: (
        rs.cramer_lundberg(2, 1, rs.TwoSided(a, E(b), E(1))),
        rs.GerberShiu(1, d),
    ),
    "weights": lambda a, b, d: (
        rs.cramer_lundberg(9, 1, rs.Mixture([a, 1 - a], [E(b), E(d)])),
        TRANSFORM,
    ),
    "signed": lambda a, b, d: (
        rs.cramer_lundberg(a, 1, rs.Mixture([2, -1], [E(b), E(d)])),
        TRANSFORM,
    ),
    "density": lambda a, b, d: (
        rs.cramer_lundberg(9, d, rs.Density(a * sp.exp(-b * y))),
        TRANSFORM,
    ),
    "phases": lambda a, b, d: (
        rs.cramer_lundberg(9, 1, rs.PhaseType([1, 0], [[-a, a], [b, -b - d]])),
        TRANSFORM,
    ),
    "treaty": lambda a, b, d: (
        rs.cramer_lundberg(4, 1, E(1)).with_quota_share(a, b),
        rs.Annuity(d),
    ),
    "geometric": lambda a, b, d: (rs.geometric_brownian(a, b, d), TRANSFORM),
    "deficit": lambda a, b, d: (
        rs.cramer_lundberg(2, 1, E(1)),
        rs.RuinDensity(a, surplus=b, deficit=d),
    ),
}


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except (rs.RuinError, ValueError):
        return None


def from_source(solution):
    scope = {}
    exec(solution.source(), scope)  # noqa: S102
    return scope["f"]


def compare_routes(build, trials):
    solution = rs.solve(*build(*SYMBOLS))
    compiled, generated = solution.lambdify(*SYMBOLS), from_source(solution)
    counts = {"refused": 0, "generated": 0}

    def solved_directly(numbers):
        return rs.solve(*build(*numbers))(POINTS)

    def solved_in_symbols(numbers):
        return solution.subs(dict(zip(SYMBOLS, numbers, strict=True)))(POINTS)

    for numbers in trials:
        want = outcome(solved_directly, numbers)
        substituted = outcome(solved_in_symbols, numbers)
        # Several equal sets, since a regime of its own is derived only for more than a few.
        swept = outcome(compiled, POINTS, *(np.full((4, 1), number) for number in numbers))
        plain = outcome(generated, POINTS, *numbers)
        if want is None:
            assert substituted is None, numbers
            assert swept is None, numbers
            assert plain is None, numbers
            counts["refused"] += 1
            continue
        close(substituted, want, 1e-9)
        close(swept[0], want, 1e-9)
        if plain is not None:
            close(plain, want, 1e-7, 1e-12)
            counts["generated"] += 1
    return counts


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("name", BUILDERS)
def test_every_route_refuses_what_the_builder_refuses(name):
    trials = random.Random(1).sample(list(itertools.product(TRIED, repeat=3)), 8)
    counts = compare_routes(
        BUILDERS[name], [*trials, (0.5, 1, 2), (2, 2, 4), (2, 1, 2), (2, 2, 1), (1, 1, 0)]
    )
    assert counts["refused"]
    assert counts["generated"]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1, 0])
def test_a_bad_rate_is_refused_even_below_the_ruin_level(bad):
    solution = rs.solve(symbolic, RUIN)
    with pytest.raises(rs.ModelError):
        solution.lambdify(beta, c, lam)(-1, [1, bad], 2, 1)
    with pytest.raises(ValueError, match="beta"):
        from_source(solution)(-1, [1, bad], 2, 1)


def test_a_variable_as_an_argument_is_checked_too():
    density = rs.solve(rs.cramer_lundberg(2, 1, E(1)), rs.RuinDensity(0.1, surplus=1, deficit=y))
    with pytest.raises(rs.ModelError, match="deficit"):
        density.lambdify(y)(0.5, -0.2)
    with pytest.raises(ValueError, match="y >= 0"):
        from_source(density)(0.5, -0.2)


def test_a_horizon_put_in_for_t_leaves_a_seasonal_intensity_alone():
    seasonal = rs.cramer_lundberg(2, 1 + sp.sin(t) / 2, E(1))
    assert rs.solve(seasonal, rs.RuinProbability(horizon=t)).subs({t: 3}).model == seasonal


def test_source_refuses_a_resonance_that_rounding_hides():
    a = rs.symbols("a")
    solution = rs.solve(rs.cramer_lundberg(1.5, 1, E(1)), rs.Utility(a))
    with pytest.raises(ValueError, match="assumes"):
        from_source(solution)(1, 1 - 1 / 1.5)


def test_source_refuses_an_end_of_a_range_where_the_formula_is_zero_over_zero():
    a, b, d = SYMBOLS
    model = rs.markov_arrivals(3, [[-a - b, a], [1, -1 - d]], [[b, 0], [0, d]], E(1), [1, 0])
    with pytest.raises(ValueError, match="singular"):
        from_source(rs.solve(model, TRANSFORM))(0.3, 2, 2, 0)
    share = rs.symbols("share")
    ceding = rs.solve(rs.cramer_lundberg(2, 1, E(1)).with_quota_share(share, 0.2), RUIN)
    close(from_source(ceding)(0, 1), 0.5)


def test_source_covers_every_case_of_a_density():
    density = rs.solve(rs.cramer_lundberg(2, 1, E(1)).with_threshold(2, 0.5), rs.Transition(0.1))
    landings = np.array([0.5, 2, 3])
    close(from_source(density)(1, landings), [density.subs({z: each})(1) for each in landings])


PSI = rs.solve(rs.cramer_lundberg(c, 1, E(1)), RUIN).lambdify(c)
CAPITAL = pd.DataFrame([[0.0, 1.0], [2.0, 3.0]], index=["a", "b"], columns=["p", "q"])


def test_frames_are_paired_by_both_labels():
    premiums = CAPITAL + 2
    got = PSI(CAPITAL, premiums.loc[["b", "a"], ["q", "p"]])
    assert got.index.equals(CAPITAL.index)
    assert got.columns.equals(CAPITAL.columns)
    close(got, PSI(CAPITAL.to_numpy(), premiums.to_numpy()))


def test_a_series_runs_along_the_axis_whose_labels_it_has():
    close(PSI(CAPITAL, pd.Series({"q": 3, "p": 2})), PSI(CAPITAL.to_numpy(), [2, 3]))
    close(PSI(CAPITAL, pd.Series({"b": 3, "a": 2})), PSI(CAPITAL.to_numpy(), [[2], [3]]))
    assert PSI(pd.Series({"b": 1, "a": 0}), CAPITAL + 2).loc["b", "q"] == pytest.approx(PSI(1, 5))
    assert PSI(pd.Series({"b": 1, "a": 0}), pd.Series({"a": 2, "b": 4}))["b"] == pytest.approx(
        PSI(1, 4)
    )


@pytest.mark.parametrize(
    "premiums",
    [
        CAPITAL.rename(columns={"q": "r"}),
        CAPITAL[["p"]],
        pd.Series([2, 3]),
        pd.Series([2, 3], index=["p", "p"]),
    ],
)
def test_labels_that_do_not_match_are_refused(premiums):
    with pytest.raises(rs.ModelError, match="labels of c"):
        PSI(CAPITAL, premiums + 2)


def test_source_does_not_pair_by_position():
    with pytest.raises(ValueError, match="labels"):
        from_source(rs.solve(rs.cramer_lundberg(c, 1, E(1)), RUIN))(
            CAPITAL, CAPITAL[["q", "p"]] + 2
        )


def test_source_takes_zero_for_a_positive_symbol_where_the_builders_do():
    discount, rate = rs.symbols("delta beta")
    function = from_source(
        rs.solve(rs.cramer_lundberg(1.5, 1, rs.Exponential(rate)), rs.GerberShiu(1, discount))
    )
    close(function(3, 1, 0), 2 / 3 * np.exp(-1))
    with pytest.raises(ValueError, match="beta > 0"):
        function(3, 0, 0.1)
