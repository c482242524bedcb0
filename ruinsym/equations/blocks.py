"""The classes of phases on a layer. Its determinant is the product of theirs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import sympy as sp

from .characteristic import Characteristic
from .layers import Layer
from .many_regimes import characteristic_of
from .matrix_exponent import MatrixExponent
from .notation import equal


@dataclass(frozen=True, eq=False)
class Block:
    """Some `phases` of a layer whose matrix is `exponent`, taken as a `layer` by themselves."""

    exponent: MatrixExponent
    phases: tuple[int, ...]
    layer: Layer
    characteristic: Characteristic

    @classmethod
    def whole(cls, layer: Layer, characteristic: Characteristic) -> Self:
        """Return all phases together, with the jumps that their characteristic counts."""
        arrivals = characteristic.arrivals
        own = layer if arrivals is layer.arrivals else replace(layer, arrivals=arrivals)
        return cls(MatrixExponent(own), tuple(range(arrivals.size)), own, characteristic)

    @cached_property
    def parts(self) -> list["Block"]:
        """Its classes of phases."""
        classes = self.layer.arrivals.classes
        if len(classes) == 1:
            return [self]
        layers = map(self.layer.of_phases, classes)
        return [
            Block(self.exponent, phases, layer, characteristic_of(layer))
            for phases, layer in zip(classes, layers, strict=True)
        ]

    @property
    def conservative_parts(self) -> list["Block"]:
        """The classes that nothing leaves or kills."""
        return [part for part in self.parts if part.layer.is_conservative]

    @property
    def lundberg_equation(self) -> sp.Eq:
        """κ(s) = δ for one phase, and else that the determinant is zero."""
        if self.exponent.has_regimes:
            return self.exponent.lundberg_equation(self.phases)
        function = self.characteristic.function
        if len(self.phases) > 1:
            return equal(function, 0)
        (killing,) = self.layer.leaks
        return equal(function + killing, killing)
