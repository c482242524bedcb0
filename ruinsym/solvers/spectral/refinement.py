"""Refine a mesh until the solution is resolved, and then check it against a better one.

The solution is resolved relative to its local size, so far tails keep their digits. An unbounded
range is cut off where the result no longer depends on the cut.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...equations.growth import check_growth
from ...foundation.errors import Divergent
from ...foundation.variables import x, y
from ...numerics.mesh import continuation, merged, refinement
from ...numerics.panels import Interpolant
from .chains import MeshSolution
from .mesh import Mesh
from .numeric_equation import NumericChain
from .survey import Survey

#: Smaller values count as zero; the kernels that they depend on come close to underflow.
TINY = 1e-250

#: The coefficients on each panel, of the solution and of its check.
_SIZE = 17
_CHECK_SIZE = 21
#: The seasons of a periodic intensity at first, and how many each check adds.
_FIRST_SEASONS = 9
_MORE_SEASONS = 4
#: An unbounded range is first cut at this multiple of what matters in it, plus so many units.
_CUT_MULTIPLE = 8
_CUT_UNITS = 128
#: Each further panel toward infinity ends this many times as far out. The last is not resolved.
_FAR_RATIO = 3.0

#: The share of the tolerance to which a panel is resolved, and that by which a check may differ.
_PANEL_SHARE = 3e-3
_GAP_SHARE = 1e-2
#: Kinks inside panels leave errors that add up, and that only many more panels would remove.
_CROWDED_GAP_SHARE = 0.05
#: A few atoms leave kinks that are this many times larger than the last coefficients suggest.
_HIDDEN_KINKS = 5
#: A check may also differ by this many times the last coefficients of a panel.
_GAP_PER_ERROR = 10
#: A gap within this many times its room comes from crowded kinks, and not from the cut. Panels are
#: then resolved `_TIGHTENING` times better.
_KINK_GAP = 30
_TIGHTENING = 4
_MOST_CHECKS = 7
#: A gap that keeps this share of the one before has stopped closing. If it is below `_SMALL_GAP` of
#: the solution, that is no sign of an infinite cost.
_STUBBORN_GAP = 0.7
_SMALL_GAP = 0.01

_MOST_PANELS = 1500
#: When an integral term fills the matrix: the most panels times components, and the panels that
#: are allowed in any case.
_MOST_DENSE = 300
_DENSE_PANELS = 180
#: The most meshes for one check, and the most of them that may carry a lost solution farther out.
_MOST_MESHES = 41
_MOST_CONTINUATIONS = 12
#: Errors within so many times the target are good enough; so are those within `_STALLED_EXCESS`
#: times it that no longer halve.
_CLOSE_EXCESS = 5
_STALLED_EXCESS = 300
#: If too many panels ask to be cut, the target is eased by each of these in turn.
_LENIENCIES = 10.0 ** np.arange(12)
#: No panel is narrower than this many units.
_FINEST = 1e-30

#: A panel's scale is at least this share of its neighbours'. Scales stay clear of the ends of the
#: doubles, and are not used if even the first is close to underflow.
_NEIGHBOUR_SHARE = 1e-3
_SCALE_RANGE = (1e-290, 1e250)
_LEAST_FIRST_SIZE = 1e-280
#: A fall is read between these shares of the cut. Outside this range of powers it is no power.
_DECAY_PROBES = np.array([1 / 16, 1 / 8])
_DECAY_RANGE = (1e-3, 12)


class Checked(NamedTuple):
    """A solution that holds up to `span`, and its check: of higher degree and on a wider range."""

    span: float
    coarse: MeshSolution
    fine: MeshSolution


class _Demand(NamedTuple):
    """A function, and the error that it is allowed on each panel."""

    function: Interpolant
    allowed: np.ndarray

    @property
    def excess(self) -> float:
        return float((self.function.errors / self.allowed).max())


class Refiner:
    """Finds the meshes for the chain of a survey."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._chain = survey.chain
        self._domain = survey.chain.domain
        self._may_diverge = _may_diverge(survey.chain)

    def span(self, reach: float) -> float:
        """Return the range to solve on for offsets up to `reach`; nearby reaches share one."""
        domain = self._domain
        if domain.top < np.inf:
            return domain.top
        if not domain.is_truncated:
            reach = max(reach, self._chain.cuts[-1] + domain.unit)
        units = max(reach, self._survey.least_span) / domain.unit
        return domain.unit * 2 ** np.ceil(np.log2(units))

    def solve(self, span: float, tolerance: float) -> Checked:
        """Return the best that can be had toward this relative accuracy."""
        with np.errstate(all="ignore"):
            return self._checked(span, tolerance)

    def _checked(self, span: float, tolerance: float) -> Checked:
        is_crowded = self._survey.has_crowded_kinks
        can_improve = is_crowded or self._domain.is_truncated or self._chain.has_seasons
        gap_share = _CROWDED_GAP_SHARE if is_crowded else _GAP_SHARE
        target = tolerance * _PANEL_SHARE
        if is_crowded and not self._survey.is_rough:
            target /= _HIDDEN_KINKS
        mesh = self._first_mesh(span)
        typical_gaps: list[float] = []
        for attempt in range(_MOST_CHECKS):
            coarse = self._resolved(mesh, span, target)
            fine = MeshSolution(self._chain, self._check_mesh(coarse, attempt))
            lowers = coarse.mesh.edges[:-1]
            is_inside = (self._chain.red_end <= lowers) & (lowers < span)
            nodes = coarse.mesh.nodes[is_inside]
            sizes = coarse.result.sizes[is_inside]
            gaps = np.abs(fine.result(nodes) - coarse.result(nodes)).max(axis=1)
            unresolved = _GAP_PER_ERROR * coarse.result.errors[is_inside]
            room = tolerance * gap_share * sizes + unresolved + TINY
            if (gaps <= room).all() or not can_improve:
                break
            if is_crowded and (gaps <= _KINK_GAP * room).all():
                target /= _TIGHTENING
            typical_gaps.append(float(np.median(gaps)))
            if self._has_settled(typical_gaps, float(np.median(sizes))):
                break
            mesh = replace(fine.mesh, size=_SIZE)
        return Checked(span, coarse, fine)

    def _has_settled(self, gaps: Sequence[float], size: float) -> bool:
        """Whether the gaps are small and have stopped closing; raise if they stay large."""
        if len(gaps) < 3 or not gaps[-1] > _STUBBORN_GAP * gaps[-2]:
            return False
        if gaps[-1] < _SMALL_GAP * size:
            return True
        if len(gaps) > 3 and gaps[-2] > _STUBBORN_GAP * gaps[-3] and self._may_diverge:
            raise Divergent(
                "the expected cost keeps growing with the range of the surplus; raise the discount"
            )
        return False

    # The next mesh

    def _first_mesh(self, span: float) -> Mesh:
        survey = self._survey
        end = span
        if self._domain.is_truncated:
            end = _CUT_MULTIPLE * max(span, survey.farthest_feature)
            end += _CUT_UNITS * self._domain.unit
        kinks = survey.kinks(end)
        edges = merged(kinks, survey.smooth_edges(span, end))
        seasons = _FIRST_SEASONS if self._chain.has_seasons else 1
        return Mesh(edges, _SIZE, seasons, kinks, scales=np.ones(len(edges) - 1))

    def _check_mesh(self, solution: MeshSolution, attempt: int) -> Mesh:
        edges = solution.mesh.edges
        if self._domain.is_truncated:
            farther = edges[-1] * _FAR_RATIO ** np.arange(1, 1 + 2 * 2**attempt)
            edges = np.append(edges, farther[farther <= max(self._domain.farthest, farther[1])])
        seasons = solution.mesh.seasons
        if self._chain.has_seasons:
            seasons += _MORE_SEASONS
        mesh = self._mesh_after(solution, edges, solution.result)
        return replace(mesh, size=_CHECK_SIZE, seasons=seasons)

    def _mesh_after(self, solution: MeshSolution, edges: np.ndarray, guess: Interpolant) -> Mesh:
        mesh = replace(solution.mesh, edges=edges, scales=self._scales(edges, guess))
        if any(link.operator.escapes for link in self._chain.links):
            return replace(mesh, decay=_decay(solution.result))
        return mesh

    def _scales(self, edges: np.ndarray, guess: Interpolant) -> np.ndarray:
        """Return the expected size on each panel as a power of two, relative to the first."""
        if not guess.sizes[0] > _LEAST_FIRST_SIZE:
            return np.ones(len(edges) - 1)
        sizes = guess.sizes[guess.panel_of((edges[:-1] + edges[1:]) / 2)]
        neighbours = np.maximum(np.append(sizes[1:], 0), np.append(0, sizes[:-1]))
        sizes = np.maximum(sizes, _NEIGHBOUR_SHARE * neighbours)
        sizes = np.maximum(sizes, sizes[0] * self._survey.least_share(edges[:-1]))
        shares = np.clip(sizes / max(sizes[0], _LEAST_FIRST_SIZE), *_SCALE_RANGE)
        return 2.0 ** np.round(np.log2(shares))

    # Resolving

    def _resolved(self, mesh: Mesh, span: float, target: float) -> MeshSolution:
        """Cut panels until each has this relative error, or until that no longer helps."""
        excesses: list[float] = []
        while True:
            solution = MeshSolution(self._chain, mesh)
            demands = [self._demand(function, span, target) for function in solution.to_resolve]
            excess = max(0.0, *(demand.excess for demand in demands))
            most = _most_panels(solution)
            edges = self._finer_edges(mesh, demands, most)
            guess = solution.result
            if len(excesses) < _MOST_CONTINUATIONS:
                ahead = continuation(guess, span, self._survey.least_share)
                if ahead is not None:
                    edges = merged(ahead.edges, edges[edges < _last_shared_edge(ahead, mesh)])
                    guess = ahead
                    excess = np.inf
            excesses.append(excess)
            if len(edges) == len(mesh.edges) or len(edges) > most or _has_stalled(excesses):
                return solution
            mesh = self._mesh_after(solution, edges, guess)

    def _demand(self, function: Interpolant, span: float, target: float) -> _Demand:
        edges = function.edges
        sizes = function.sizes
        # Past the span, only what could still be felt inside it has to be resolved.
        floor = np.where(edges[:-1] >= span, sizes[function.panel_of(np.array(span))], 0)
        allowed = target * np.maximum(sizes, floor) + TINY
        if self._domain.is_truncated:
            allowed[edges[1:] > edges[-1] / _FAR_RATIO] = np.inf
        return _Demand(function, allowed)

    def _finer_edges(self, mesh: Mesh, demands: Sequence[_Demand], most: int) -> np.ndarray:
        """Return them. If they would be more than `most`, only the worst panels are cut."""
        finest = _FINEST * self._domain.unit
        for leniency in _LENIENCIES:
            proposals = [
                refinement(function, allowed * leniency, mesh.kinks, finest)
                for function, allowed in demands
            ]
            edges = merged(mesh.edges, _longest_by_panel(proposals, mesh.edges))
            if len(edges) <= most:
                break
        return edges


def _may_diverge(chain: NumericChain) -> bool:
    """Whether the expected cost is not known to be finite; raise if it is known to be infinite."""
    if len(chain.links) > 1:
        return True
    equation = chain.last.equation
    if equation.is_initial_value:
        return False
    return not check_growth(equation) or any(known.has(x, y) for known in equation.below.known)


def _most_panels(solution: MeshSolution) -> int:
    coefficients = solution.coefficients
    if not coefficients.jumps.integrals:
        return _MOST_PANELS
    return max(_MOST_DENSE // coefficients.components, _DENSE_PANELS)


def _has_stalled(excesses: Sequence[float]) -> bool:
    latest = excesses[-1]
    if latest < _CLOSE_EXCESS or len(excesses) >= _MOST_MESHES:
        return True
    return len(excesses) > 2 and excesses[-2] / 2 < latest < _STALLED_EXCESS


def _last_shared_edge(finer: Interpolant, mesh: Mesh) -> float:
    """Return the edge up to which a function has the panels of the mesh."""
    count = len(mesh.edges)
    first_new = np.flatnonzero(finer.edges[:count] != mesh.edges).min(initial=count)
    return mesh.edges[first_new - 1]


def _longest_by_panel(proposals: Sequence[np.ndarray], edges: np.ndarray) -> np.ndarray:
    """Return, for each panel, the longest list of new edges that any one function asks for."""
    panels = [np.searchsorted(edges, proposal) for proposal in proposals]
    counts = [np.bincount(each, minlength=len(edges) + 1) for each in panels]
    winners = np.argmax(counts, axis=0)
    kept = [proposal[winners[panels[k]] == k] for k, proposal in enumerate(proposals)]
    return np.concatenate(kept)


def _decay(function: Interpolant) -> float:
    """Return the power with which an undiscounted solution falls far out.

    It is read from the slope, because a wrong condition at the cut adds a near constant.
    """
    near, far = function.derivative()(function.edges[-1] * _DECAY_PROBES)
    if not near * far > 0:
        return np.inf
    power = float(np.log2(near / far) - 1)
    least, most = _DECAY_RANGE
    return power if least < power < most else np.inf
