"""Laws that are known by numbers, as they appear in formulas: by a name that carries its table."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.named import Definition, Handle, Tabulated
from ..foundation.arguments import decimal
from ..foundation.printing import Typeset, escaped
from ..numerics.arithmetic import Arithmetic


class Table(Definition):
    """The numbers that make up a law. Its one label is for the reader; tables are equal if their content is."""

    @property
    @abstractmethod
    def kinks(self) -> np.ndarray:
        """The points at which the tail is not smooth, or changes fast."""

    @abstractmethod
    def tail(self, points: np.ndarray) -> np.ndarray:
        """Return the mass above each point."""

    def density(self, points: np.ndarray) -> np.ndarray:
        """Return the density, atoms left out."""
        return np.zeros(np.shape(points))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return self.labels[0]

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        return []

    def statement(self, index: int) -> sp.Basic:
        return Handle(self, index)

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class _OfTable(Typeset, Tabulated):
    """A function of a table. It shows the table's label, since a model may hold several."""

    letter: str
    letter_tex: str

    @property
    def table(self) -> Table:
        return self.args[0].definition

    @property
    def switches(self) -> list[sp.Expr]:
        return [self.args[1] - decimal(kink) for kink in self.table.kinks]

    def _as_text(self, printer: Any) -> str:
        return f"{self.letter}[{self.table}]({printer._print(self.args[1])})"

    def _as_latex(self, printer: Any) -> str:
        return rf"{self.letter_tex}_{{{escaped(repr(self.table))}}}{{\left({printer._print(self.args[1])}\right)}}"


class TableDensity(_OfTable):
    """The density of a table at a point."""

    letter = letter_tex = "f"

    def on_arrays(self, points: Any) -> np.ndarray:
        return self.table.density(np.asarray(points, dtype=float))


class TableTail(_OfTable):
    """The mass of a table above a point."""

    letter = "Fbar"
    letter_tex = r"\bar{F}"

    def on_arrays(self, points: Any) -> np.ndarray:
        return self.table.tail(np.asarray(points, dtype=float))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -TableDensity(*self.args) if argindex == 2 else sp.S.Zero
