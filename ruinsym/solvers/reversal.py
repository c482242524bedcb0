"""Where the surplus lands after a claim, for exponential claims and any waits (Cheung, 2011).

Read backward in time, the claims are a steady climb that Poisson events break, and the waits are
falls. So the density of landing at z from zero is that of landing at zero from z, for a compound
Poisson surplus whose claims are the discounted waits. Other starts follow by Cheung's (3.8).
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import sympy as sp

from ..equations.assemble import equation_of
from ..equations.cost_equation import CostEquation
from ..foundation.arguments import decimal
from ..foundation.variables import y
from ..laws import traits
from ..laws.density import Density
from ..laws.law import UP
from ..laws.rational import Exponential
from ..models.arrivals import Age
from ..models.model import Model
from ..models.streams import Claims, RenewalClaims
from ..numerics.floats import as_double
from ..numerics.panels import Interpolant, rule
from ..quantities.catalogue import at_ruin
from ..quantities.costs import Costs, PointMass
from .closed.embedded import EmbeddedRecord, solve_from_claim_to_claim
from .forms import ClosedForm, Numerical, Record
from .method import Declined
from .spectral.adaptive import Spectral

#: The solution on the mesh is fitted to this share of the accuracy that it promises.
_FIT_SHARE = 0.1
#: The promise is this many times that of the mesh, whose errors it adds up.
_LOSS = 10


@dataclass(frozen=True)
class ReversalRecord(Record):
    """The density at `landing`. The transform of the time of ruin is a multiple of e^(root · x)."""

    equation: CostEquation
    stream: RenewalClaims
    claim_rate: sp.Expr
    root: sp.Expr
    landing: sp.Expr


def solve_by_reversal(equation: CostEquation) -> Numerical | Declined:
    """Return the density of landing at one point."""
    declined = Declined("time is reversed for a landing, exponential claims and smooth waits")
    clock = equation.arrivals.clock
    density = equation.at_claims.density
    if not isinstance(clock, Age) or density is None or density.landing is None:
        return declined
    if equation.assumed.compare(density.landing, equation.level) < 0:
        return declined
    stream = clock.stream
    top = equation.top
    if not isinstance(stream.sizes, Exponential) or stream.after is not None or stream.waits.atoms:
        return declined
    if clock.is_delayed or equation.is_open_below:
        return declined
    is_one_climb = all(layer.diagonal == top.diagonal for layer in equation.layers)
    if equation.is_bounded or not (is_one_climb and top.is_constant and top.flow == UP):
        return declined

    model = Model(top.drift, jumps=[stream])
    ending = at_ruin(sp.S.One, equation.discount)
    transform = solve_from_claim_to_claim(equation_of(model, ending, equation.assumed))
    assert isinstance(transform, ClosedForm) and isinstance(transform.record, EmbeddedRecord)
    roots = transform.record.solution.spectrum.roots
    root = roots[0].expr if roots else sp.S.Zero
    record = ReversalRecord(equation, stream, stream.sizes.rate, root, density.landing)
    return Numerical(partial(_Reversed, record), record)


def _reversed_equation(record: ReversalRecord) -> CostEquation:
    """Return the equation of landing at zero, for the reversed surplus in units of time."""
    equation = record.equation
    waits = record.stream.waits
    intensity = record.claim_rate * equation.top.drift
    kept = sp.S.One
    if equation.discount != 0:
        kept = decimal(float(as_double(waits.transform(equation.discount))))
        waits = Density(waits.density * sp.exp(-equation.discount * y) / kept)
    costs = Costs(intensity * (1 - kept), density=PointMass(landing=sp.S.Zero))
    return equation_of(Model(1, jumps=[Claims(intensity * kept, waits)]), costs, equation.assumed)


class _Reversed:
    """The values, from one solution on a mesh and its integrals."""

    def __init__(self, record: ReversalRecord, phase: int | None) -> None:
        equation = record.equation
        self._mesh = Spectral(_reversed_equation(record))
        self.tolerance = _LOSS * self._mesh.tolerance
        self._landing = float(as_double(record.landing))
        self._height = self._landing - float(as_double(equation.level))
        self._premium = float(as_double(equation.top.drift))
        self._root = float(as_double(record.root))
        self._amplitude = float(as_double(record.claim_rate + record.root))
        self._kinks = [float(as_double(kink)) for kink in traits.kinks(record.stream.waits)]

    def _from_zero(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the density of landing at these heights from zero, and its error."""
        values, errors = self._mesh(heights / self._premium)
        return values / self._premium, errors / self._premium

    @cached_property
    def _fitted(self) -> Interpolant:
        """That density up to the landing, on panels over which e^(root · x) changes little."""
        even = np.linspace(0, self._height, 2 + int(-self._root * self._height))
        kinks = np.clip(self._premium * np.array(self._kinks), 0, self._height)
        tolerance = _FIT_SHARE * self._mesh.tolerance
        return Interpolant.fit(
            lambda at: self._from_zero(at)[0], np.union1d(even, kinks), tolerance
        )

    def _integrals(self, lowest: np.ndarray) -> np.ndarray:
        """Return those of that density times e^(root · (height - lowest)), up to the landing."""
        if not self._height:
            return np.zeros(len(lowest))
        edges = np.union1d(self._fitted.edges, lowest)
        nodes, weights = rule(edges[:-1], edges[1:])
        decay = np.exp(self._root * (nodes - edges[:-1, None]))
        by_panel = (self._fitted(nodes) * decay * weights).sum(axis=1)
        across = np.exp(self._root * np.diff(edges))
        onward = np.zeros(len(edges))
        for panel in reversed(range(len(by_panel))):
            onward[panel] = by_panel[panel] + across[panel] * onward[panel + 1]
        return onward[np.searchsorted(edges, lowest)]

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        climbs = np.minimum(self._landing - points, self._height)
        lowest = np.maximum(climbs, 0)
        directly, errors = self._from_zero(lowest)
        by_lower_starts = self._amplitude * self._integrals(lowest)
        falls = np.exp(self._root * (lowest - climbs))
        errors = errors + self._mesh.tolerance * by_lower_starts
        return falls * (directly + by_lower_starts), falls * errors
