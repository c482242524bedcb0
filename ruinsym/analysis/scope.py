"""What the classical results assume of a model."""

from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..models.model import Model
from ..models.regimes import RegimeSwitching
from ..models.streams import PoissonStream


def require_ordinary(model: Model, purpose: str) -> Model:
    """Return a model that has one regime, ruin at the level, and claims that keep one pace."""
    if isinstance(model, RegimeSwitching):
        feature = "regimes"
    elif model.ruin_rule is not None:
        feature = model.ruin_rule.method
    elif any(getattr(stream, "first_wait", None) is not None for stream in model.jumps):
        feature = "first_wait"
    elif any(isinstance(each, PoissonStream) and each.intensity.has(x) for each in model.jumps):
        feature = "an intensity that depends on x"
    else:
        return model
    raise Unsupported(f"{purpose} needs a model without {feature}; use rs.solve or rs.simulate")
