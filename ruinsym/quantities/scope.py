"""Which quantities have a meaning for which models."""

from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import z
from ..models.model import Model
from ..models.rates import check_one_each
from ..models.regimes import regimes_of
from . import catalogue
from .costs import Quantity


def check_defined(quantity: Quantity, model: Model) -> None:
    """Refuse a quantity that speaks of a kind of ruin or of claim which the model does not have."""
    regimes = regimes_of(model)
    discount = getattr(quantity, "discount", None)
    if isinstance(discount, tuple):
        check_one_each("discount", discount, len(regimes))
    if isinstance(quantity, catalogue.ScaleFunction) and (model.ruin_rule or len(regimes) > 1):
        raise Unsupported(
            "a scale function belongs to one Lévy model with ordinary ruin; take the model "
            "without regimes and without a rule of ruin"
        )
    if _recalls_a_claim(quantity) and len({regime.barrier for regime in regimes}) > 1:
        raise Unsupported(
            "the surplus after the second-last claim needs one barrier for all regimes; "
            "use a penalty in x and y"
        )
    if model.ruin_rule is not None:
        _check_in_the_red(quantity, model.ruin_rule.method)


def _recalls_a_claim(quantity: Quantity) -> bool:
    if isinstance(quantity, catalogue.GerberShiu):
        return bool(quantity.penalty.has(z))
    return isinstance(quantity, catalogue.RuinDensity) and quantity.previous is not None


def _check_in_the_red(quantity: Quantity, method: str) -> None:
    why = f"after {method}, ruin is no crossing of the level and comes with no claim"
    if getattr(quantity, "cause", None) is not None:
        raise ModelError(f"cause has no meaning here: {why}; leave it out")
    if _recalls_a_claim(quantity):
        raise ModelError(f"z and previous have no meaning here: {why}; use x and y")
    if isinstance(quantity, catalogue.RuinDensity) and None not in (
        quantity.surplus,
        quantity.deficit,
    ):
        raise ModelError(f"surplus and deficit have no joint density here: {why}; give one of them")
