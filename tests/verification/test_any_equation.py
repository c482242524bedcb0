"""The checks read any cost equation: phases that differ, rates that step, and any two boundaries.

The solution is chosen first, and the costs are then made to fit it by SymPy's own integration.
"""

from dataclasses import replace
from functools import cache

import pytest
import sympy as sp
from common import RUIN, classical

import ruinsym as rs
from ruinsym import x, y
from ruinsym.calculus.assumptions import Assumptions
from ruinsym.equations.assemble import assemble
from ruinsym.equations.conditions import across_phases
from ruinsym.laws.law import DOWN, UP
from ruinsym.models.arrivals import Arrivals, Jump
from ruinsym.models.boundaries import Absorb, EndCosts, Reflect, Restart
from ruinsym.models.generator import Generator, Zone
from ruinsym.models.motion import Motion
from ruinsym.quantities.costs import Costs
from ruinsym.reductions.planning import QuantityProblem
from ruinsym.verification.formulas.candidate import Candidate
from ruinsym.verification.formulas.examination import Examination
from ruinsym.verification.report import Report
from ruinsym.verification.sampling.parameters import Region
from ruinsym.verification.sampling.trials import Trials
from ruinsym.verification.values.residuals import condition_residual, equation_residual
from ruinsym.verification.values.sampled import Sampled, formula_values

R = sp.Rational
ZERO = sp.S.Zero
ONE = sp.S.One
TOP = sp.Integer(2)
MIDDLE = R(1, 2)

#: Both phases have one value at each end, as an absorbing boundary needs.
H = (1 + x + x**2, 1 + 3 * x)
MOTIONS = (Motion(ONE, R(1, 3)), Motion(R(3, 2)))
KILLING = (R(1, 10), sp.Piecewise((ONE, x < 1), (ZERO, True)))
CLAIM_RATE = sp.Piecewise((1, x < 1), (2, True))
CLAIM = Jump(DOWN, rs.Exponential(1), (CLAIM_RATE, ONE), (ZERO, ONE))
GAIN = Jump(UP, rs.Exponential(1), (ONE, ZERO), (R(1, 4), R(3, 4)))
SWITCHING = ((-CLAIM_RATE - 2, ONE), (2 * ONE, -3 * ONE))

ENDS = [(Absorb, Reflect), (Reflect, Absorb), (Restart, Restart)]


def fitted_end(kind, level, outward):
    """Return a boundary, the costs with which H meets it, and H at an overshoot y."""
    at_level = [h.subs(x, level) for h in H]
    if kind is Absorb:
        return Absorb(level), EndCosts(penalty=2 * y, creeping=at_level[0]), [2 * y, 2 * y]
    if kind is Reflect:
        transfers = tuple(outward * h.diff(x).subs(x, level) * y for h in H)
        beyond = [value + paid for value, paid in zip(at_level, transfers, strict=True)]
        return Reflect(level), EndCosts(transfer=transfers), beyond
    fees = tuple(h.subs(x, level) - h.subs(x, MIDDLE) for h in H)
    return Restart(level, MIDDLE), EndCosts(transfer=fees), at_level


def mean_after(jump, beyond):
    room = x if jump.direction == DOWN else TOP - x
    total = 0
    for weight, inside, outside in zip(jump.restart, H, beyond, strict=True):
        landed = inside.subs(x, x + jump.direction * y)
        total += weight * sp.integrate(landed * sp.exp(-y), (y, 0, room))
        total += weight * sp.exp(-room) * sp.integrate(outside * sp.exp(-y), (y, 0, sp.oo))
    return total


@cache
def equation_between(lower_kind, upper_kind):
    lower, at_lower, below = fitted_end(lower_kind, ZERO, DOWN)
    upper, at_upper, above = fitted_end(upper_kind, TOP, UP)
    after_claim = mean_after(CLAIM, below)
    after_gain = mean_after(GAIN, above)
    running = []
    for i, h in enumerate(H):
        switches = SWITCHING[i][0] * H[0] + SWITCHING[i][1] * H[1]
        jumps = CLAIM.rates[i] * after_claim + GAIN.rates[i] * after_gain
        running.append(KILLING[i] * h - MOTIONS[i].applied(h) - switches - jumps)

    arrivals = Arrivals((ONE, ZERO), SWITCHING, (CLAIM, GAIN))
    generator = Generator((Zone(ZERO, MOTIONS),), arrivals, lower, upper)
    costs = Costs(KILLING, tuple(running), at_lower=at_lower, at_upper=at_upper)
    return assemble(generator, costs, Assumptions())


def examined(equation, formulas):
    problem = QuantityProblem(classical, RUIN)  # stands for any without symbols or a horizon
    trials = Trials(equation, Region(problem, []), formulas, seed=0)
    return Report(tuple(Examination(problem, Candidate(equation, formulas), trials).checks()))


def worst_in_doubles(equation, formulas):
    sampled = Sampled(equation, formula_values(formulas), unit=1.0, noise=1e-10)
    residuals = [condition_residual(sampled, group) for group in across_phases(equation.conditions)]
    for layer in equation.layers:
        middle = float(layer.lower + layer.upper) / 2
        residuals.append(equation_residual(sampled, layer, middle, None))
    return max(residuals)


@pytest.mark.parametrize("ends", ENDS)
def test_the_solution_holds_exactly_and_in_doubles(ends):
    equation = equation_between(*ends)
    report = examined(equation, H)
    assert report.is_exact, report
    assert worst_in_doubles(equation, H) < 1e-7


@pytest.mark.parametrize("ends", ENDS)
def test_the_solution_holds_where_the_jump_integrals_take_quadrature(ends):
    disguised = [h * (1 + x) / sp.sqrt(1 + 2 * x + x**2) for h in H]
    report = examined(equation_between(*ends), disguised)
    assert report, report
    assert not report.is_exact


@pytest.mark.parametrize("ends", ENDS)
def test_an_error_in_one_phase_is_found(ends):
    equation = equation_between(*ends)
    spoilt = [H[0], H[1] + x * (TOP - x) / 100]
    assert not examined(equation, spoilt)
    assert worst_in_doubles(equation, spoilt) > 1e-4


@pytest.mark.parametrize("ends", ENDS)
def test_each_condition_is_checked(ends):
    equation = equation_between(*ends)
    for number, condition in enumerate(equation.conditions):
        conditions = list(equation.conditions)
        conditions[number] = replace(condition, value=condition.value + 1)
        changed = replace(equation, conditions=tuple(conditions))
        assert len(examined(changed, H).failures) == 1


@pytest.mark.parametrize("ends", ENDS)
def test_a_formula_above_the_upper_end_must_be_what_the_boundary_makes_it(ends):
    equation = equation_between(*ends)
    _, _, beyond = fitted_end(ends[1], TOP, UP)

    def extended(error):
        pairs = zip(H, beyond, strict=True)
        return [sp.Piecewise((h, x <= TOP), (b.subs(y, x - TOP) + error, True)) for h, b in pairs]

    assert examined(equation, extended(0)).is_exact
    assert not examined(equation, extended(R(1, 100)))


def test_injections_on_an_open_range_must_not_grow():
    claim = Jump(DOWN, rs.Exponential(1), (ONE,), (ONE,))
    arrivals = Arrivals((ONE,), ((-ONE,),), (claim,))
    generator = Generator((Zone(ZERO, (Motion(sp.Integer(2)),)),), arrivals, Reflect(ZERO))
    costs = Costs(R(2, 3), at_lower=EndCosts(transfer=y))
    equation = assemble(generator, costs, Assumptions())

    # The Lundberg roots are -2/3 and 1/2, and a sum with both solves the equation without costs.
    right = sp.exp(-2 * x / 3) / 2
    homogeneous = 6 * sp.exp(x / 2) + sp.exp(-2 * x / 3)
    assert examined(equation, [right]).is_exact
    (failure,) = examined(equation, [right + homogeneous]).failures
    assert "growth" in failure.name
