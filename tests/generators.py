"""Generators built by hand, for what no public builder states, and their values on a mesh."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ruinsym.calculus.assumptions import Assumptions
from ruinsym.equations.assemble import assemble
from ruinsym.equations.cost_equation import Letters
from ruinsym.models.generator import generator_of
from ruinsym.solvers.spectral.adaptive import Spectral


def generator(model, **changes):
    return replace(generator_of(model, Assumptions()), **changes)


def equation(generator, costs, letter="H"):
    return assemble(generator, costs, Assumptions(), Letters(letter))


def exact(*numbers):
    return tuple(sp.nsimplify(number, rational=True) for number in numbers)


def check_on_mesh(task, points, want, phase=None):
    """The values are within their reported errors, give or take the rounding of `want`."""
    values, errors = Spectral(task, phase)(np.asarray(points, dtype=float))
    rounding = 1e-12 * np.abs(want).max()
    assert (np.abs(values - want) <= errors + rounding).all(), (values, want, errors)
    assert (errors <= 1e-8 * np.abs(want).max()).all()
