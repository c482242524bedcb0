"""Sizes past which a request is refused. Each is checked as soon as the size is known."""

from .errors import ModelError

LAW_ORDER = 300  # degree of a rational transform
ATOMS = 1_000_000  # atoms of a discrete law from SciPy
TABLE_SECONDS = 5  # processor time for reading a law from SciPy
PHASES = 60  # phases of the arrival process
THRESHOLDS = 1000
ROOTS = 400  # degree of the Lundberg polynomial of one layer
MATCHING_WORK = 30_000_000  # layers times the cube of that degree
DEGREE = 60  # power of x or y in a cost or penalty
MOMENT = 20  # order of a moment of the time of ruin or of dividends
DIGITS = 2000


def within(name: str, size: int, limit: int, fix: str) -> None:
    """Refuse a size over its limit."""
    if size > limit:
        raise ModelError(f"{name} is {size}, and the limit is {limit}; {fix}")
