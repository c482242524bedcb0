"""A model and its generator determine each other."""

import numpy as np
import pytest
import sympy as sp
from common import POINTS, RUIN, agrees_with_simulation, b, beta, c, close, delta, lam, r, sigma
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import t, x, y
from ruinsym.calculus.special import GammaDensity

f, f1, f2, q = sp.symbols("f f1 f2 q", cls=sp.Function)
k, eta = rs.symbols("k eta")
Int = sp.Integral
SLOPE = f(x).diff(x)
EXP = rs.Exponential(beta)


def written_out(shape, z):
    return z ** (shape - 1) * sp.exp(-z) / sp.gamma(shape)


LAWS = [
    EXP,
    rs.Erlang(3, beta),
    rs.Hypoexponential([1, 3]),
    rs.Mixture([0.25, 0.75], [rs.Exponential(2), rs.Exponential(1)]),
    rs.Gamma(k, beta),
    rs.Gamma(2.5, 2),
    rs.Lomax(k, beta),
    rs.Lomax(3, 2),
    rs.Pareto(k, beta),
    rs.Weibull(k, beta),
    rs.Weibull(0.5, 2),
    rs.LogNormal(0.25, sigma),
    rs.Uniform(1, 3),
    rs.Degenerate(b),
    rs.Density(q(y)),
    rs.Density(2 * sp.exp(-y) * (1 - sp.cos(y))),
    rs.Density(2 / (sp.pi * (1 + y**2))),
]
SAME = [
    *(rs.Model(c, sigma, [rs.Claims(lam, law)]) for law in LAWS),
    rs.Model(-c, jumps=[rs.Claims(1, rs.Erlang(2, 1)), rs.Gains(lam, rs.Exponential(eta))]),
    rs.Model(c, jumps=[rs.Claims(2 + sp.sin(t), EXP)]),
    rs.geometric_brownian(r, sigma, 1),
    rs.jang(c, r, sigma, lam, EXP),
    rs.ornstein_uhlenbeck(c, -r, sigma, level=-1),
    rs.levy(c, rs.GammaProcess(k, beta)),
    rs.levy(c, rs.InverseGaussianProcess(k, beta), sigma),
    rs.levy(c, rs.StableProcess(0.5)),
    rs.levy(c, rs.Subordinator(sp.exp(-(y**2)) / y)),
    rs.brownian(c, 0).with_stable_noise(1.5, k),
]
WITH_PHASES = [
    rs.sparre_andersen(c, rs.Erlang(2, lam), EXP, sigma),
    rs.sparre_andersen(c, rs.Hypoexponential([1, 2]), rs.TwoSided(0.25, rs.Erlang(2, 1), EXP)),
    rs.markov_arrivals(c, [[-3, 1], [1, -2]], [[2, 0], [0.5, 0.5]], rs.Lomax(3, 2), [1, 0]),
]


@pytest.mark.parametrize("model", SAME, ids=repr)
def test_a_model_comes_back_from_its_generator(model):
    again = rs.from_generator(model.generator(f(x)), f(x), model.level)
    if isinstance(getattr((*model.jumps, None)[0], "sizes", None), rs.Mixture | rs.Density):
        assert sp.simplify(again.jumps[0].sizes.density - model.jumps[0].sizes.density) == 0
        assert again.jumps[0].intensity == lam
    else:
        assert again == model


@pytest.mark.parametrize("model", WITH_PHASES, ids=repr)
def test_and_so_does_one_with_phases(model):
    functions = [f1(x), f2(x)]
    assert rs.from_generator(model.generator(functions), functions) == model


@pytest.mark.parametrize(
    "model",
    [
        rs.kou(0.5, 0.5, 1, 0.3, 3, 2),
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_threshold(2, 0.25).with_interest(0.1, 3),
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_debit_interest(0.5),
        rs.cramer_lundberg(2, 1, rs.Exponential(1)).with_excess_of_loss(2, 0.1),
        rs.cramer_lundberg(3, 1, rs.Empirical([1, 1, 2.5])),
        rs.cramer_lundberg(9, 1, rs.Empirical(np.arange(1, 402) / 40)),
        rs.sparre_andersen(2, rs.PhaseType([1, 0], [[-2, 1], [1, -3]]), rs.Exponential(1)),
    ],
    ids=range(7),
)
def test_other_models_come_back_as_the_same_process(model):
    size = len(rs.equation(model, RUIN).integro_differential) // len(
        rs.equation(model, RUIN).layers
    )
    functions = [f1(x), f2(x)][:size]
    again = rs.from_generator(model.generator(functions), functions, model.level)
    close(rs.solve(again, RUIN)(POINTS), rs.solve(model, RUIN)(POINTS), 1e-7)


@pytest.mark.parametrize(
    "jumps",
    [
        lam * Int((f(x - y) - f(x)) * beta * sp.exp(-beta * y), (y, 0, sp.oo)),
        lam * beta * Int(f(x - y) * sp.exp(-beta * y), (y, 0, x)) - lam * f(x),
        lam * (Int(f(y) * beta * sp.exp(-beta * (x - y)), (y, -sp.oo, x)) - f(x)),
        lam * beta * sp.exp(-beta * x) * Int(f(y) * sp.exp(beta * y), (y, 0, x)) - lam * f(x),
        Int(lam * (f(x + y) - f(x)) * beta * sp.exp(beta * y), (y, -sp.oo, 0)),
        lam * Int((f(x - y / beta) - f(x)) * sp.exp(-y), (y, 0, sp.oo)),
    ],
)
def test_every_spelling_of_a_jump(jumps):
    assert rs.from_generator(c * SLOPE + jumps, f(x)) == rs.cramer_lundberg(c, lam, EXP)


def test_jumps_of_both_signs_in_one_integral_and_a_variable_of_the_users_own():
    u = sp.Symbol("u")
    jumps = Int((f(u + x) - f(u)) * sp.exp(-2 * abs(x)), (x, -sp.oo, sp.oo))
    law = rs.Exponential(2)
    want = rs.Model(x, 1, [rs.Claims(0.5, law), rs.Gains(0.5, law)])
    assert rs.from_generator(u * f(u).diff(u) + f(u).diff(u, 2) / 2 + jumps, f(u)) == want


def test_a_compensating_slope_goes_into_the_drift():
    jumps = Int((f(x - y) - f(x) + y * SLOPE) * beta * sp.exp(-beta * y), (y, 0, sp.oo))
    assert rs.from_generator(c * SLOPE + jumps, f(x)).drift == c + 1 / beta


@pytest.mark.parametrize("seed", range(4))
def test_floats_that_balance_up_to_rounding(seed):
    intensity, rate, shape = np.random.default_rng(seed).uniform(1, 3, 3).tolist()
    density = rate**shape / float(sp.gamma(shape)) * y ** (shape - 1) * sp.exp(-rate * y)
    jumps = Int(intensity * f(x - y) * density, (y, 0, sp.oo)) - intensity * f(x)
    (claims,) = rs.from_generator(9 * SLOPE + jumps, f(x)).jumps
    close(
        [claims.intensity, claims.sizes.shape, claims.sizes.rate], [intensity, shape, rate], 1e-13
    )


def test_a_typed_generator_is_solved_verified_and_simulated():
    jumps = Int((f(x - y) - f(x)) * 4 * y * sp.exp(-2 * y), (y, 0, sp.oo))
    model = rs.from_generator(1.5 * SLOPE + f(x).diff(x, 2) / 8 + jumps, f(x)).with_barrier(3)
    dividends = rs.solve(model, rs.Dividends(0.2))
    assert dividends.verify()
    agrees_with_simulation(dividends, np.array([1.0]), paths=4000)


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        (SLOPE - delta * f(x), rs.ModelError, r"leaves -delta times f\(x\)"),
        (SLOPE + Int(f(x - y) * sp.exp(-y), (y, 0, sp.oo)), rs.ModelError, "constant to zero"),
        (SLOPE + x, rs.ModelError, "the term x does not hold the function"),
        (SLOPE * f(x), rs.ModelError, "not linear in f"),
        (-f(x).diff(x, 2), rs.ModelError, "half a variance"),
        (f(x) - f(x - 1), rs.ModelError, "intensity must be zero or positive"),
        (f(x).diff(x, 3), rs.Unsupported, r"Derivative\(f\(x\), \(x, 3\)\) is not understood"),
        (f(x / 2) - f(x), rs.Unsupported, r"f\(x/2\) is not understood"),
        (Int(f(x * y) - f(x), (y, 0, 1)), rs.Unsupported, "not understood"),
        (Int(f(x - y) * sp.exp(-y) / y, (y, 0, sp.oo)), rs.Unsupported, "infinite mass"),
        (Int((f(x - y) - f(x)) * sp.exp(-x * y), (y, 0, sp.oo)), rs.Unsupported, "depend on x"),
        ("f'(x)", rs.ModelError, "expression must be"),
        ([SLOPE, SLOPE], rs.ModelError, "one of each for every phase"),
    ],
)
def test_what_is_no_generator_is_refused(given, error, words):
    with pytest.raises(error, match=words):
        rs.from_generator(given, f(x))


@pytest.mark.parametrize(
    "claims", [None, {(0, 1): rs.Erlang(2, eta)}], ids=["quiet switches", "a claim at a switch"]
)
def test_regimes_come_back_from_their_generator(claims):
    models = [rs.cramer_lundberg(c, lam, EXP), rs.Model(-b, sigma, [rs.Gains(r, EXP)])]
    model = rs.regime_switching(models, [[-k, k], [1, -1]], [1, 0], claims)
    assert rs.from_generator(model.generator([f1(x), f2(x)]), [f1(x), f2(x)]) == model


@pytest.mark.parametrize("intensity", [lam / (1 + x), sp.Piecewise((lam, x < b), (r, True))])
def test_and_so_does_an_intensity_in_the_surplus(intensity):
    model = rs.cramer_lundberg(c, intensity, EXP)
    assert rs.from_generator(model.generator(f(x)), f(x)) == model


def test_a_change_of_regime_at_a_varying_rate_is_refused():
    rows = [f1(x).diff(x) + x * (f2(x) - f1(x)), -f2(x).diff(x) + f1(x) - f2(x)]
    with pytest.raises(rs.Unsupported, match="from f1 to f2 must have a constant rate"):
        rs.from_generator(rows, [f1(x), f2(x)])


def test_the_martingales_of_the_classical_model():
    model = rs.cramer_lundberg(c, lam, EXP)
    assert sp.simplify(model.generator(sp.exp(-rs.adjustment_coefficient(model) * x))) == 0
    assert sp.simplify(model.generator(x - (c - lam / beta) * t)) == 0
    exponent = c * r + lam * (beta / (beta + r) - 1)
    assert sp.simplify(model.generator(sp.exp(r * x - exponent * t))) == 0


@pytest.mark.parametrize(
    "model",
    [
        rs.kou(0.5, 0.5, 1, 0.3, 3, 2),
        rs.cramer_lundberg(2, 1, rs.Uniform(0, 2)),
        rs.levy(2, rs.GammaProcess(1, 2)),
        rs.cramer_lundberg(2, 1, rs.Gamma(2.5, 2)).with_interest(0.1),
    ],
    ids=range(4),
)
@pytest.mark.parametrize("g", [x**2 * sp.exp(x / 2), sp.sin(x), x**2, sp.atan(x)])
def test_closed_forms_agree_with_the_integrals(model, g):
    general = model.generator(f(x)).replace(f, sp.Lambda(x, g)).doit(integrals=False).subs(x, 2)
    numbers = {}
    for integral in general.atoms(Int):
        integrand = integral.function.replace(GammaDensity, written_out)
        numbers[integral], _ = quad(sp.lambdify(y, integrand), 0, 40, points=[2], epsabs=1e-12)
    close(complex(model.generator(g).subs(x, 2).evalf()).real, general.xreplace(numbers), 1e-9)


def test_a_solution_is_harmonic_and_a_gain_ends_at_the_barrier():
    model = rs.Model(-1, jumps=[rs.Gains(2, rs.Exponential(1))]).with_barrier(3)
    annuity = rs.solve(model, rs.Annuity(0.25)).expr
    residual = model.generator(annuity) - annuity / 4 + 1
    assert abs(residual.subs(x, sp.Rational(3, 2)).evalf(30)) < 1e-20


def test_general_waits_have_their_hazard_rate():
    model = rs.sparre_andersen(c, rs.Weibull(2, 1), EXP)
    assert sp.simplify(model.generator(x + t) - (c + 1 - 2 * t * (t + 1 / beta))) == 0


def test_a_function_without_a_mean_is_refused():
    model = rs.cramer_lundberg(c, lam, EXP)
    with pytest.raises(rs.Divergent, match="no mean"):
        model.generator(sp.exp(-2 * beta * x))
    with pytest.raises(rs.ModelError, match="holds only if beta > r"):
        model.generator(sp.exp(-r * x)).subs({r: 2, beta: 1})
    with pytest.raises(rs.Divergent, match="no such moment"):
        rs.cramer_lundberg(1, 1, rs.Lomax(1.5, 1)).generator(x**2)
