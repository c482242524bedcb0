"""The coefficients of an operator on the panels of one mesh."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ...equations.conditions import Place
from ...foundation.errors import Unsupported
from ...foundation.variables import x
from ...laws.law import DOWN
from ...numerics.floats import evaluated
from .jump_terms import JumpTerms, jump_terms
from .mesh import Mesh
from .numeric_equation import NumericOperator

#: Next to one of its zeros, a drift may have the wrong sign by this share of its largest value.
_DRIFT_ROUNDING = 1e-12


class Coefficients:
    """The motion and the jumps, panel by panel, and the first-order system that they make.

    Its `components` are H in each state, then H′ in each state if it `has_slopes`, and from
    `first_average` on the averages of the jumps.

    Attributes
    ----------
    starts
        The first panel of each layer, and last the number of panels.
    layer
        That of each panel.
    site
        The place of each node in the arrays of the `jumps`: by panel, and by node if rates vary.
    is_noisy, flow
        By panel and state.
    drift, variance
        By state, panel and node.
    """

    def __init__(self, operator: NumericOperator, mesh: Mesh) -> None:
        self.operator = operator
        self.mesh = mesh
        self.starts = np.append(np.searchsorted(mesh.edges, operator.lowers), mesh.count)
        self.layer = np.repeat(np.arange(len(operator.lowers)), np.diff(self.starts))
        self.is_noisy = self.by_panel_and_state(operator.is_noisy)
        self.flow = self.by_panel_and_state(operator.flows)
        self.states = self.flow.shape[1]
        self.drift = self._at_nodes(operator.drifts)
        self.variance = self._at_nodes(operator.variances)
        self.site, self.jumps = self._jump_terms()
        self.has_slopes = bool(self.is_noisy.any())
        self.first_average = 2 * self.states if self.has_slopes else self.states
        self.components = self.first_average + len(self.jumps.averages)
        self._check_signs()

    @property
    def is_at_rest(self) -> np.ndarray:
        """By panel and state, whether nothing moves between jumps."""
        return ~self.is_noisy & (self.flow == 0)

    @property
    def resting_edges(self) -> np.ndarray:
        """The inner edges below a panel that is at rest in some state; H may step at each."""
        return np.flatnonzero(self.is_at_rest[1:].any(axis=1)) + 1

    def by_panel_and_state(self, by_layer_and_phase: np.ndarray) -> np.ndarray:
        return np.repeat(by_layer_and_phase[self.layer], self.mesh.seasons, axis=1)

    def panels_of(self, layer: int) -> slice:
        return slice(self.starts[layer], self.starts[layer + 1])

    def panel_at(self, place: Place) -> int:
        """Return the panel that ends at a place."""
        above = int(self.starts[place.edge])
        inner = self.operator.inner_points.get(place)
        if inner is not None:
            above = int(np.abs(self.mesh.edges - inner).argmin())
        return above if place.side == DOWN else above - 1

    def _jump_terms(self) -> tuple[np.ndarray, JumpTerms]:
        mesh = self.mesh
        layers = self.operator.equation.layers
        if not any(layer.arrivals.vary for layer in layers):
            return self.layer[:, None], self.operator.jump_terms(mesh.seasons)
        surplus = mesh.nodes + self.operator.domain.level
        surpluses = [surplus[self.panels_of(layer)] for layer in range(len(layers))]
        sites = np.arange(surplus.size).reshape(surplus.shape)
        return sites, jump_terms(layers, mesh.seasons, surpluses)

    def _at_nodes(self, by_layer_and_phase: Sequence[Sequence[sp.Expr]]) -> np.ndarray:
        mesh = self.mesh
        values = np.empty((self.states, mesh.count, mesh.size))
        for layer, formulas in enumerate(by_layer_and_phase):
            panels = self.panels_of(layer)
            found = {each: evaluated(each, {x: mesh.nodes[panels]}) for each in set(formulas)}
            for phase, formula in enumerate(formulas):
                values[mesh.states_of(phase), panels] = found[formula]
        return values

    def _check_signs(self) -> None:
        along_flow = self.drift * self.flow.T[:, :, None]
        has_turned = (along_flow < -_DRIFT_ROUNDING * np.abs(self.drift).max()).any()
        if has_turned or not (self.variance >= 0).all() or not np.isfinite(self.drift).all():
            raise Unsupported(
                "the drift changes sign at points that cannot be found, or a coefficient is not "
                "real; use simulate"
            )
