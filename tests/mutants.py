"""Right formulas for many kinds of model, and seeded ways to spoil them."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from common import RUIN, b, beta, c, delta, lam, sigma, symbolic

import ruinsym as rs
from ruinsym import t, x, y, z

R = sp.Rational
mu = rs.symbols("mu")


@dataclass
class Subject:
    """A right formula: the one `typed` from the literature, or else the solver's.

    `unit` is the size of its money amounts. `homogeneous` solves the equation without costs and
    meets the conditions at the ruin level, so that only the condition at the far end can tell that
    a multiple was added.
    """

    name: str
    model: rs.Model
    quantity: object
    typed: sp.Expr | None = None
    homogeneous: sp.Expr | None = None
    unit: sp.Expr = sp.S.One

    @cached_property
    def formula(self):
        return rs.solve(self.model, self.quantity).expr if self.typed is None else self.typed

    @property
    def symbols(self):
        return sorted(self.formula.free_symbols - {x}, key=str)

    def place(self, draws, far=False):
        """Return a level at which the formula is stated."""
        if self.model.barrier is not None:
            return self.model.level + (self.model.barrier - self.model.level) * R(
                draws.randint(5, 95), 100
            )
        return self.model.level + self.unit * (size(draws, 1, 6) if far else size(draws, -1, 1))


def size(draws, least, most):
    """Return a number between two powers of ten."""
    return R(f"{10 ** draws.uniform(least, most):.3g}")


def error(draws):
    return draws.choice([-1, 1]) * size(draws, -12, -0.5)


def _with_excess(inside, barrier):
    return sp.Piecewise((inside, x <= barrier), (x - barrier + inside.subs(x, barrier), True))


PSI = lam / (beta * c) * sp.exp(-(beta - lam / c) * x)
_ROOT = sp.sqrt(mu**2 + 2 * delta * sigma**2)
_UP = (_ROOT - mu) / sigma**2
_DOWN = -(_ROOT + mu) / sigma**2
_SCALE = sp.exp(_UP * x) - sp.exp(_DOWN * x)
_SEGERDAHL = rs.GammaQ(10, 20 + x) / (rs.GammaQ(10, 20) + 20**10 * sp.exp(-20) / sp.factorial(10))
_BY_TIME = (
    sp.erfc((x + mu * t) / sp.sqrt(2 * t))
    + sp.exp(-2 * mu * x) * sp.erfc((x - mu * t) / sp.sqrt(2 * t))
) / 2
_CLASSICAL = rs.cramer_lundberg(2, 1, rs.Exponential(1))
_MARKOV = rs.markov_arrivals(
    2, [[-1.5, 1], [0.5, -2]], [[0.5, 0], [0.5, 1]], rs.Exponential(1), [0.3, 0.7]
)


def _scaled(unit):
    psi = sp.exp(-x / (2 * unit)) / 2
    model = rs.cramer_lundberg(2 * unit, 1, rs.Exponential(1 / unit))
    return Subject(f"compound Poisson in units of {float(unit):g}", model, RUIN, psi, 1 - psi, unit)


SUBJECTS = [
    Subject("compound Poisson in symbols", symbolic, RUIN, PSI, 1 - PSI),
    _scaled(R(10**7)),
    _scaled(R(1, 10**6)),
    Subject(
        "mean time of ruin",
        rs.cramer_lundberg(1, 2, rs.Exponential(1)),
        rs.Annuity(0),
        x + 1,
        2 * sp.exp(x) - 1,
    ),
    Subject("Brownian", rs.brownian(mu, sigma), rs.GerberShiu(1, delta), sp.exp(_DOWN * x), _SCALE),
    Subject("driftless Brownian", rs.brownian(0, 10**5), RUIN, sp.S.One, x, R(10**5)),
    Subject(
        "Brownian barrier",
        rs.brownian(mu, sigma).with_barrier(b),
        rs.Dividends(delta),
        _with_excess(_SCALE / _SCALE.diff(x).subs(x, b), b),
        _SCALE,
    ),
    Subject("geometric Brownian", rs.geometric_brownian(0.04, 0.2, 1), RUIN, 1 / x, 1 - 1 / x),
    Subject(
        "geometric Brownian with a slow root",
        rs.geometric_brownian(R(1999, 2000), 1, 1),
        rs.GerberShiu(1, R(1, 2000)),
        1 / x,
        x ** R(1, 1000) - 1 / x,
    ),
    Subject(
        "geometric Brownian, mean time",
        rs.geometric_brownian(0.45, 1, 1),
        rs.Annuity(0),
        20 * sp.log(x),
        x ** R(1, 10) - 1,
    ),
    Subject(
        "Ornstein-Uhlenbeck",
        rs.ornstein_uhlenbeck(1, 1, 1),
        RUIN,
        sp.erfc(x + 1) / sp.erfc(1),
        1 - sp.erfc(x + 1) / sp.erfc(1),
    ),
    Subject("interest", _CLASSICAL.with_interest(0.1), RUIN, _SEGERDAHL, 1 - _SEGERDAHL),
    Subject("finite horizon", rs.brownian(mu, 1), rs.RuinProbability(horizon=t), _BY_TIME),
    Subject(
        "renewal", rs.sparre_andersen(2, rs.Erlang(2, 2), rs.Exponential(1)), rs.GerberShiu(y, 0.1)
    ),
    Subject("threshold", _CLASSICAL.with_threshold(3, 0.5), rs.Dividends(0.1)),
    Subject("threshold in symbols", symbolic.with_threshold(b, mu), RUIN),
    Subject(
        "barrier", rs.cramer_lundberg(3, 1, rs.Erlang(2, 1)).with_barrier(5), rs.Dividends(0.1)
    ),
    Subject("two-sided jumps", rs.kou(0.35, 0.4, 1, 0.4, 3, 2), rs.GerberShiu(1, 0.1, "claim")),
    Subject(
        "moment of the time", _CLASSICAL, rs.RuinTimeMoment(2), homogeneous=1 - sp.exp(-x / 2) / 2
    ),
    Subject("moment of dividends", _CLASSICAL.with_barrier(3), rs.Dividends(0.1, moment=2)),
    Subject("quadratic cost", _CLASSICAL, rs.OperatingCost(x**2, 0.1)),
    Subject("Markov arrivals", _MARKOV, RUIN),
    Subject("second-last claim", _CLASSICAL, rs.GerberShiu(sp.exp(-z), 0.1)),
    Subject("gamma waits", rs.sparre_andersen(2, rs.Gamma(1.5, 1.5), rs.Exponential(1)), RUIN),
]


def scaled_formula(subject, draws):
    return subject.formula * (1 + error(draws))


def scaled_rates(subject, draws):
    if not subject.formula.has(x):
        return None
    level = subject.model.level
    return subject.formula.xreplace({x: level + (x - level) * (1 + error(draws))})


def scaled_term(subject, draws):
    sums = [
        part for part in subject.formula.atoms(sp.Add) if any(f.has(x) for f in part.atoms(sp.exp))
    ]
    if not sums:
        return None
    total = draws.choice(sorted(sums, key=sp.default_sort_key))
    term = draws.choice(sorted(total.args, key=sp.default_sort_key))
    return subject.formula.xreplace({total: total + error(draws) * term})


def added_constant(subject, draws):
    return subject.formula + error(draws)


def added_homogeneous(subject, draws):
    homogeneous = subject.homogeneous
    if homogeneous is None and subject.quantity == RUIN:
        homogeneous = 1 - subject.formula
    return None if homogeneous is None else subject.formula + error(draws) * homogeneous


def _bump(subject, draws, far):
    centre = subject.place(draws, far)
    distance = (x - centre) / ((centre - subject.model.level) * size(draws, -8, -0.5))
    shape = draws.choice(
        [
            sp.exp(-(distance**2)),
            sp.exp(sp.expand(-(distance**4))),
            1 / (1 + distance**8),
            1 / sp.cosh(distance),
            sp.Max(0, 1 - distance**2),
            sp.tanh(distance + 1) - sp.tanh(distance - 1),
            sp.Piecewise((1, sp.Abs(distance) < 1), (0, True)),
        ]
    )
    if draws.random() < 0.5:
        return subject.formula * (1 + error(draws) * shape)
    return subject.formula + error(draws) * shape * subject.unit


def near_bump(subject, draws):
    return _bump(subject, draws, far=False)


def far_bump(subject, draws):
    return _bump(subject, draws, far=True)


def wrong_tail(subject, draws):
    if subject.model.barrier is not None:
        return None
    start = subject.place(draws, far=True) - subject.model.level
    share = (x - subject.model.level) / start
    onset = draws.choice(
        [share**40 / (1 + share**40), sp.erfc(30 * (1 - share)), sp.Min(sp.floor(share), 1)]
    )
    return subject.formula * (1 + error(draws) * onset)


def wrong_branch(subject, draws):
    start = subject.place(draws, far=draws.random() < 0.5)
    return sp.Piecewise((subject.formula, x < start), (subject.formula * (1 + error(draws)), True))


def wrong_at_one_level(subject, draws):
    level = draws.choice([subject.model.level, subject.place(draws)])
    return sp.Piecewise((subject.formula + error(draws), sp.Eq(x, level)), (subject.formula, True))


def wrong_above_barrier(subject, draws):
    if (barrier := subject.model.barrier) is None:
        return None
    above = draws.choice(
        [
            subject.formula.xreplace({x: barrier}),
            subject.formula + error(draws) * (x - barrier),
            subject.formula + error(draws) * sp.Max(x - barrier - size(draws, 0, 6), 0),
            subject.formula
            * (1 + error(draws) * sp.exp(-((x - barrier - size(draws, 1, 4)) ** 2))),
        ]
    )
    return sp.Piecewise((subject.formula, x <= barrier), (above, True))


def wrong_in_parameter_region(subject, draws):
    if not subject.symbols:
        return None
    first = draws.choice(subject.symbols)
    second = draws.choice(subject.symbols)
    edge = size(draws, 1, 5)
    share = draws.choice([first / edge, 1 / (first * edge), first * second / edge])
    region = draws.choice(
        [
            1 - sp.Min(1, 1 / share),
            sp.Max(share - 1, 0),
            sp.Abs(share - 1) + share - 1,
            sp.sqrt(sp.expand((share - 1) ** 2)) + share - 1,
            1 + sp.sign(share - 1),
            sp.Heaviside(share - 1),
            sp.floor(share),
            sp.exp(-((1000 * (share - 1)) ** 2)),
            sp.Piecewise((1, (share > 1) & (share < R(1001, 1000))), (0, True)),
            sp.Piecewise((1, sp.Eq(first, edge)), (0, True)),
        ]
    )
    return subject.formula * (1 + error(draws) * region)


def swapped_symbols(subject, draws):
    if len(subject.symbols) < 2:
        return None
    first, second = draws.sample(subject.symbols, 2)
    return subject.formula.xreplace({first: second, second: first})


SPOILERS: list[Callable] = [
    scaled_formula,
    scaled_rates,
    scaled_term,
    added_constant,
    added_homogeneous,
    near_bump,
    far_bump,
    wrong_tail,
    wrong_branch,
    wrong_at_one_level,
    wrong_above_barrier,
    wrong_in_parameter_region,
    swapped_symbols,
]


def mutants(subject, seed, spoilers=SPOILERS):
    """Yield each spoiler that applies to a subject, with the wrong formula that it makes."""
    for spoil in spoilers:
        formula = spoil(subject, random.Random(f"{subject.name} {spoil.__name__} {seed}"))
        if formula is not None:
            yield spoil.__name__, formula
