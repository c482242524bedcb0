"""The Laplace transform of a law that has values for its density but no formula."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from ..calculus.arithmetic import Arithmetic
from ..calculus.named import Certified, Definition, Handle
from ..foundation.errors import AccuracyError, Unsupported
from ..numerics.panels import rule
from .law import Law


class Nodes(Definition):
    """A quadrature rule that stands for a law, to about twelve digits."""

    def __init__(self, law: Law) -> None:
        edges = law._density_table.edges
        edges = np.union1d(edges, law._scale * np.arange(1, 40) / 4)
        points, weights = (part.ravel() for part in rule(edges[:-1], edges[1:]))
        masses = weights * law._density_values(points)
        if not abs(masses.sum() - 1) < 1e-11:
            raise AccuracyError(f"the density of {law} integrates to {masses.sum():.12g}; state it with rs.Density")
        self.points, self.masses = points[masses > 1e-22], masses[masses > 1e-22]
        self.labels = ("V",)
        self.content = (hashlib.sha256(self.points.tobytes() + self.masses.tobytes()).hexdigest(),)

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        return []

    def statement(self, index: int) -> sp.Basic:
        return Handle(self, index)

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class WaitTransform(Certified):
    """E[V^k exp(-sV)] by a rule; the arguments are the rule, k and s."""

    @classmethod
    def eval(cls, nodes: Handle, power: sp.Expr, point: sp.Expr) -> sp.Expr | None:
        return sp.S.One if power == 0 and point == 0 else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -WaitTransform(self.args[0], self.args[1] + 1, self.args[2]) if argindex == 3 else sp.S.Zero

    def evaluate_in(self, arithmetic: Arithmetic) -> Any:
        nodes, power, point = self.args[0].definition, int(self.args[1]), arithmetic(self.args[2])
        if not isinstance(point, acb):
            return arithmetic.other(self)
        if point.real * float(nodes.points[-1]) < -10:  # the tail that the rule leaves out would count
            raise Unsupported("this needs waits with a formula for their density; state it with rs.Density")
        pairs = list(zip(map(arb, nodes.points.tolist()), map(arb, nodes.masses.tolist()), strict=True))
        return sum(mass * v**power * (-point * v).exp() for v, mass in pairs) / sum(mass for _, mass in pairs)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        wait = sp.Symbol("V")
        term = printer._print(wait ** self.args[1] * sp.exp(-self.args[2] * wait))
        return rf"E\left[{term}\right]" + (f"^{{{exp}}}" if exp else "")


def tabulated_transform(law: Law, point: sp.Expr) -> sp.Expr:
    return WaitTransform(Handle(Nodes(law), 0), 0, point)
