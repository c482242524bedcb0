"""Which stated conditions a numerical method is given: one for each derivative on each layer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import acb

from ...equations.conditions import Condition, PointValue
from ...equations.stated import StatedEquation, TooFew
from ...laws.law import UP
from ...numerics.balls import Balls, precision
from ...numerics.echelon import Echelon

_BITS = 128


class Counted(NamedTuple):
    """The conditions that determine the solution, and those that it is then to be held against."""

    used: list[Condition]
    extra: list[Condition]


def counted(stated: StatedEquation) -> Counted | TooFew:
    """Take each condition that is new, and that bears on a layer which still needs one."""
    equation = stated.equation
    tally = _Tally(stated)
    used = []
    extra = list(equation.conditions)
    # An integral lets a condition on one layer settle another, but that is the second choice.
    for is_local in (True, False) if equation.arrivals.jumps else (True,):
        taken = [each for each in extra if tally.takes(each.terms, is_local)]
        used += taken
        extra = [each for each in extra if not any(each is other for other in taken)]
    singular = {point.place for point in equation.singular_points}
    regular = [each for each in stated.spare if not singular & {t.place for t in each.terms}]
    meanings = [each.meaning for each in regular if tally.takes(each.terms, is_local=True)]
    return TooFew(tuple(meanings)) if meanings else Counted(used, extra)


class _Tally:
    """Matches conditions with the places for them, of which each layer has its own."""

    def __init__(self, stated: StatedEquation) -> None:
        equation = stated.equation
        self._values = stated.trial_values()
        needed = []
        for layer in equation.layers:
            pairs = zip(layer.motions, layer.flows, strict=True)
            needed.append(sum(2 if motion.is_noisy else abs(flow) for motion, flow in pairs))
        for place, _ in equation.singular_points:
            needed[place.layer] -= 1
        if stated.limits:
            needed[-1] -= len(equation.top.phases_reaching(UP))
        self._layer_of_place = np.repeat(np.arange(len(needed)), np.maximum(needed, 0))
        self._can_fill: list[np.ndarray] = []
        self._columns: dict[object, int] = {}
        self._echelon = Echelon()

    def takes(self, terms: Sequence[PointValue], is_local: bool) -> bool:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_bipartite_matching

        if len(self._can_fill) == len(self._layer_of_place):
            return False
        is_read = np.isin(self._layer_of_place, [term.place.layer for term in terms])
        can_fill = is_read if is_local else np.ones_like(is_read)
        graph = csr_array(np.array([*self._can_fill, can_fill]))
        all_have_places = (maximum_bipartite_matching(graph, perm_type="column") >= 0).all()
        if not all_have_places or not self._is_new(terms):
            return False
        self._can_fill.append(can_fill)
        return True

    def _is_new(self, terms: Sequence[PointValue]) -> bool:
        with precision(_BITS):
            balls = Balls.knowing(self._values)
            entries: dict[int, acb] = {}
            for place, phase, order, weight in terms:
                column = self._columns.setdefault((place, phase, order), len(self._columns))
                entries[column] = entries.get(column, 0) + balls(weight)
            return self._echelon.add(0, (entries, acb(0))) is None
