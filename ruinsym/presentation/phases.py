"""What the phases of an equation stand for, in words."""

from collections.abc import Sequence

from ..equations.cost_equation import CostEquation
from ..models.motion import Tied, Transfer

#: With more regimes, the phases of each are not listed.
_MOST_LISTED = 4


def noun_for_phases(equation: CostEquation) -> str:
    """Return "regimes" if each has one phase."""
    return "regimes" if len(set(equation.regimes)) == equation.arrivals.size else "phases"


def sentences_on_phases(equation: CostEquation) -> list[str]:
    """Return whose the phases are, and what happens in them that a generator does not show."""
    sentences = _on_regimes(equation)
    motions = equation.layers[0].motions
    tied = [phase for phase, motion in enumerate(motions) if isinstance(motion, Tied)]
    if tied:
        clocked = [phase for phase in range(len(motions)) if phase not in tied]
        sentences.append(
            f"Above that level it is in {_listed(tied)}. Below, it is in {_listed(clocked)}, which "
            "also hold the phase of the delay, and ruin comes when that runs out. On the other "
            "side, the function of a phase is the mean over those into which it turns there."
        )
    elif equation.red is not None and any(rate != 0 for rate in equation.red.rates):
        sentences.append("There ruin ends it at a rate, which the generator takes off.")
    if any(isinstance(motion, Transfer) for motion in equation.top.motions):
        sentences.append("No time passes above the barrier of a regime, as the excess is paid out.")
    return sentences


def _on_regimes(equation: CostEquation) -> list[str]:
    count = len(set(equation.regimes))
    if not 1 < count <= _MOST_LISTED or count == equation.arrivals.size:
        return []
    numbered = list(enumerate(equation.regimes))
    return [
        f"Regime {regime + 1} is {_listed([phase for phase, own in numbered if own == regime])}."
        for regime in range(count)
    ]


def _listed(phases: Sequence[int]) -> str:
    """Return some phases, numbered from one, as alternatives."""
    *others, last = (str(phase + 1) for phase in phases)
    return f"phase {', '.join(others)} or {last}" if others else f"phase {last}"
