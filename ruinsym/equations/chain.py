"""Several equations that are solved in turn, each with the ones before it in its costs."""

from dataclasses import dataclass

from ..models.arrivals import Vector
from .cost_equation import CostEquation


@dataclass(frozen=True)
class Chain:
    """Equations on one range, with the same motion and phases.

    Attributes
    ----------
    links
        Their costs may hold the unknown functions of earlier links, as `statements.unknowns` names
        them: at x, where a claim lands, or at an end of the range. They may differ in the
        discount, and in which jumps end the process.
    result
        In each phase, a sum of the unknown functions at x, each times a known function of x.
        Beyond the upper end it goes on as the last link does.
    """

    links: tuple[CostEquation, ...]
    result: Vector
