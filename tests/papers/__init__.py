"""What the five papers say, for each row of the manual's table of them."""

from . import cheung, dassios_embrechts, feng, levy
from .expectations import CHECKS

__all__ = ["CHECKS", "cheung", "dassios_embrechts", "feng", "levy"]
