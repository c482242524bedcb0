"""What an estimate says in words about how it was made."""

import numpy as np

from .process import Process
from .tally import Tally
from .walk import Walk

#: Below this tail index the payments have no variance, so the standard error cannot be trusted.
NO_VARIANCE = 2.0
#: With fewer paths that paid anything, their mean is far from normal.
FEW_PAYMENTS = 30
#: The steps "near the ruin level" are those between these multiples of the model's length.
NEAR_FROM = 0.01
NEAR_TO = 10


def scheme(process: Process) -> str:
    """Say how paths move between jumps."""
    schemes = [_scheme(walk) for walk in process.walks]
    if len(set(schemes)) == 1:
        sentences = schemes[:1]
    else:
        sentences = [f"Regime {regime}: {own}" for regime, own in enumerate(schemes, 1)]
    if any(walk.effects for walk in process.walks):
        sentences.append("Rates that vary are met by thinning, which has no bias.")
    return " ".join(sentences)


def _scheme(walk: Walk) -> str:
    mesh = walk.mesh
    if mesh.endless:
        summed = "Jumps"
    elif mesh.leaps_from < np.inf:
        summed = f"Above x = {walk.layers.level + mesh.leaps_from:.3g}, jumps"
    else:
        return _steps(walk)
    return (
        f"{_steps(walk)} {summed} under a tenth of the distance to a boundary are summed, "
        "matching three cumulants."
    )


def _steps(walk: Walk) -> str:
    if walk.always_noisy:
        return _noisy_steps(walk)
    if walk.flow.curved.any():
        return "Runge-Kutta steps between jumps, over which the drift changes by about 5% at most."
    return "Exact between jumps, with no time step."


def _noisy_steps(walk: Walk) -> str:
    mesh = walk.mesh
    grid = mesh.grid
    near = (grid.points > NEAR_FROM * grid.length) & (grid.points < NEAR_TO * grid.length)
    limits = mesh.limit
    if near.any():
        limits = limits[near]
    kind = "Second-order"
    if walk.diffusion.uniform and not walk.layers.variance.varies.any() and not mesh.endless:
        kind = "Exact Gaussian"
    return (
        f"{kind} steps with a Brownian bridge, at most {limits.min():.2g} to {limits.max():.2g} "
        "long near the ruin level and longer far from it."
    )


def truncation(horizon: float, tallies: list[Tally]) -> str:
    """Say how the paths were ended."""
    end = "ruin"
    if horizon < np.inf:
        end = f"ruin or to the horizon {horizon:g}"
    dropped = sum(tally.dropped for tally in tallies)
    if not dropped:
        return f"No truncation: every path ran to {end}."
    share = dropped / sum(tally.paths for tally in tallies)
    return (
        f"Russian roulette, which has no bias, ended {share:.1%} of the paths; "
        f"the rest ran to {end}."
    )


def doubts(tallies: list[Tally]) -> list[str]:
    """Say why the intervals may mislead, for payments that have no known bound."""
    if not tallies:
        return []
    remarks = []
    index = min(tally.tail_index for tally in tallies)
    if index < NO_VARIANCE:
        remarks.append(
            f"The payments have a tail of index about {index:.1f}, so the error may be understated."
        )
    fewest = min(tally.nonzero for tally in tallies)
    if fewest < min(FEW_PAYMENTS, tallies[0].paths):
        remarks.append(
            f"From some x only {fewest} paths paid anything, so the interval there is rough."
        )
    return remarks
