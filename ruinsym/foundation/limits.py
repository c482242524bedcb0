"""Sizes past which a request is refused. Each is checked as soon as the size is known."""

from .errors import ModelError

#: The degree of a rational transform.
LAW_ORDER = 300
#: The atoms of a discrete law from SciPy.
ATOMS = 1_000_000
#: The seconds of processor time for reading a law from SciPy.
TABLE_SECONDS = 5
#: The phases of the arrival process.
PHASES = 60
#: The thresholds of one model.
THRESHOLDS = 1000
#: The degree of the Lundberg polynomial of one layer.
ROOTS = 400
#: The number of layers times the cube of that degree.
MATCHING_WORK = 30_000_000
#: The power of x or y in a cost or penalty.
DEGREE = 60
#: The order of a moment of the time of ruin or of dividends.
MOMENT = 20
#: The digits that a value may be asked for.
DIGITS = 2000


def within(name: str, size: int, limit: int, fix: str) -> None:
    """Refuse a size over its limit."""
    if size > limit:
        raise ModelError(f"{name} is {size}, and the limit is {limit}; {fix}")
