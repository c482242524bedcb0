"""Reference values, each from a method that shares nothing with ruinsym's; `source` names it."""

from .core import CORE
from .data import DATA
from .general import GENERAL
from .hard import HARD
from .regimes import REGIMES
from .ruin_time import TIME
from .variable import VARIABLE

CASES = [*CORE, *VARIABLE, *GENERAL, *TIME, *DATA, *HARD, *REGIMES]
