"""The payments of one payoff add up, in combinations that no named quantity has."""

import numpy as np
import sympy as sp

import ruinsym as rs
from ruinsym import x, y
from ruinsym.simulation.escape import Escape
from ruinsym.simulation.formulas import Formula
from ruinsym.simulation.payoffs import Payoff
from ruinsym.simulation.process import Dynamics, Process
from ruinsym.simulation.roulette import run_batch


def test_a_running_cost_does_not_displace_the_cost_of_small_claims():
    # Far from ruin, a unit of time costs 1 and brings claims of mean 2; the annuity is 1.
    model = rs.levy(3, rs.GammaProcess(2, 1))
    payoff = Payoff(discount=1, running=Formula(sp.S.One, x), per_claim=Formula(y, x, y))
    start = 1000.0
    paths = 20_000
    with np.errstate(all="ignore"):
        process = Process(Dynamics(model), [payoff], start)
        escape = Escape(process, paths)
    tally = run_batch(process, escape, start, paths, np.random.SeedSequence(1), max_steps=1000)
    assert abs(tally.mean - 3) < 4 * tally.stderr < 0.05
