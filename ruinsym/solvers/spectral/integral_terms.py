"""The integral over the jumps of one measure, on a mesh.

It is integrated by parts, to -∫ H′(x - y) tail(y) dy. That form also holds for infinitely many
small jumps, and loses nothing to cancellation when H varies slowly, as it does under heavy tails.
An upward jump is a downward one on the mirrored mesh.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ...laws.law import DOWN
from ...laws.measure import Measure
from ..jump_tails import kernel_of, tail_on
from .jump_terms import JumpKind
from .mesh import Mesh


def difference_matrix(mesh: Mesh, kind: JumpKind, steps: Iterable[int]) -> np.ndarray:
    """Return the map from the coefficients of f to ∫ (f(x ± y) - f(x)) ν(dy) at the nodes.

    Beyond the mesh, f keeps its value at the end. It may step at the inner edges in `steps`.
    """
    if kind.direction == DOWN:
        matrix = _downward(mesh.edges, mesh.size, kind.measure, steps)
    else:
        mirrored_steps = [mesh.count - edge for edge in steps]
        mirrored = _downward(-mesh.edges[::-1], mesh.size, kind.measure, mirrored_steps)
        matrix = mirrored[::-1, ::-1] * (-1.0) ** np.arange(mesh.size)
    return matrix.reshape(mesh.count * mesh.size, -1)


@lru_cache(maxsize=8)
def mass_beyond(mesh: Mesh, kind: JumpKind) -> np.ndarray:
    """Return the mass of the jumps that leave the mesh from each node."""
    if kind.direction == DOWN:
        return tail_on(kind.measure, mesh.edges, mesh.size)
    return tail_on(kind.measure, mesh.edges[-1] - mesh.edges[::-1], mesh.size)[::-1, ::-1]


def mass_beyond_cut(mesh: Mesh, kind: JumpKind) -> np.ndarray:
    """Return it for upward jumps, where the last panel may be too wide for a node to see them."""
    mass = mass_beyond(mesh, kind).copy()
    mass[-1] += kernel_of(kind.measure).unseen(mesh.widths[-1], mesh.size, power=0)[::-1]
    return mass


def _downward(edges: np.ndarray, size: int, measure: Measure, steps: Iterable[int]) -> np.ndarray:
    """Return the difference matrix by node, panel and degree."""
    kernel = kernel_of(measure)
    matrix = -kernel.matrix(edges, size).reshape(-1, len(edges) - 1, size)
    at_lower_end = (-1.0) ** np.arange(size)
    for edge in steps:
        # A step is a point mass in f′.
        crossing = tail_on(measure, edges - edges[edge], size)
        crossing[edge] += kernel.unseen(edges[edge + 1] - edges[edge], size, power=0)
        matrix[:, edge] -= crossing.reshape(-1, 1) * at_lower_end
        matrix[:, edge - 1] += crossing.reshape(-1, 1)
    return matrix
