"""The spectral method as an entry of the dispatch."""

from dataclasses import dataclass
from functools import partial

from ...equations.chain import Chain
from ...equations.cost_equation import CostEquation
from ...equations.growth import check_growth
from ...models.arrivals import Age
from ..forms import Numbers, Numerical, Record
from ..method import Declined
from .adaptive import Spectral
from .grace import Paced
from .numeric_equation import as_chain
from .open_end import Deepening


@dataclass(frozen=True)
class SpectralRecord(Record):
    """The equation that is put on a mesh."""

    equation: CostEquation


def on_mesh(task: CostEquation | Chain, phase: int | None = None) -> Numbers:
    """Return the spectral method, whatever the lower end."""
    chain = as_chain(task)
    if chain.links[0].delay is not None:
        return Paced(chain, phase)
    if chain.links[0].is_open_below:
        return Deepening(chain, partial(Spectral, phase=phase))
    return Spectral(task, phase)


def why_not_spectral(equation: CostEquation) -> Declined | None:
    """Return the reason if the equation has a term that no mesh here represents."""
    if equation.stable_noise:
        return Declined(
            "stable noise is solved with Poisson or Lévy claims and a constant premium, for the "
            "ruin probability, a constant penalty or cost, the scale function and barrier "
            "dividends; for the rest use rs.simulate",
            is_advice=True,
        )
    if isinstance(equation.arrivals.clock, Age):
        return Declined(
            "this needs waits with a rational transform and no service payments; use rs.simulate, "
            "or replace the waits by a mixture of Erlang laws with rs.fit",
            is_advice=True,
        )
    if equation.delay is not None and any(size == 0 for size, _ in equation.delay.atoms):
        return Declined(
            "a grace period that is zero with some probability is not solved; put a short positive "
            "time in its place, or use rs.simulate",
            is_advice=True,
        )
    return None


def solve_on_mesh(equation: CostEquation) -> Numerical | Declined:
    """Return the equation with the spectral method, which runs when a value is asked for."""
    check_growth(equation)
    declined = why_not_spectral(equation)
    if declined is not None:
        return declined
    numbers = partial(on_mesh, equation)
    return Numerical(numbers, SpectralRecord(equation), equation.arrivals.size)


def solve_chain_on_mesh(chain: Chain, record: Record) -> Numerical | Declined:
    """Return a chain with the spectral method, which solves all links on one mesh."""
    first = chain.links[0]
    declined = why_not_spectral(first)
    if declined is not None:
        return declined
    return Numerical(partial(on_mesh, chain), record, first.arrivals.size)
