"""Special functions under stated conditions."""

from ...calculus.exponential_polynomial import ExpPoly, decays
from ...equations.annihilation import LayerOde
from ...equations.long_run import Trend
from ...equations.stated import StatedEquation
from ...foundation.variables import x
from ..closed.special_layer import SpecialLayer, special_layer
from ..method import Declined
from .far_field import far_field
from .limits import LimitRow


def special_with_limits(
    ode: LayerOde, label: str, stated: StatedEquation, is_open: bool
) -> tuple[SpecialLayer, list[LimitRow]] | None:
    """Return the general solution on a layer; if it `is_open`, the part that meets the limits."""
    if ode.layer.feedback:
        return None
    if not is_open:
        solution = special_layer(ode, label, None)
        return None if solution is None else (solution, [])
    far = far_field(stated) if stated.limits and not ode.layer.arrivals.vary else None
    if far is None or isinstance(far, Declined):
        return None
    solution = special_layer(ode, label, far.direction)
    if solution is None:
        return None
    if ode.layer.is_conservative and far.direction is Trend.ESCAPES:
        terms = ExpPoly.parse(solution.particular, x)
        assumed = stated.equation.assumed
        if terms is not None and not all(decays(rate, assumed) for rate in terms.orders()):
            return None
    return solution.plus(far.constant), []
