"""What the classical results assume of a model."""

from ..foundation.errors import Unsupported
from ..models.model import Model
from ..models.regimes import RegimeSwitching, has_varying_intensity


def require_ordinary(model: Model, purpose: str) -> Model:
    """Return a model that has one regime, ruin at the level, and claims that keep one pace."""
    if isinstance(model, RegimeSwitching):
        feature = "regimes"
    elif model.ruin_rule is not None:
        feature = model.ruin_rule.method
    elif any(getattr(stream, "first_wait", None) is not None for stream in model.jumps):
        feature = "first_wait"
    elif has_varying_intensity(model):
        feature = "an intensity that depends on x"
    else:
        return model
    raise Unsupported(f"{purpose} needs a model without {feature}; use rs.solve or rs.simulate")
