"""Laws that are known by numbers, as they appear in formulas: by a name that carries its table."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..calculus.named import Definition, Handle, Tabulated
from ..foundation.arguments import decimal
from ..foundation.identity import fingerprint
from ..foundation.printing import Typeset, escaped
from ..numerics.arithmetic import Arithmetic, Number

#: A label shows this many characters of its table's fingerprint, enough to tell a few apart.
_LABEL_CHARACTERS = 4


class Table(Definition):
    """The numbers that make up a law.

    Its one label is for the reader; tables are equal if their content is.
    """

    def _identify(self, label: str, *numbers: object) -> None:
        """Set the content, and a label in which {} stands for the start of its fingerprint."""
        digest = fingerprint(*numbers)
        self.content = (digest,)
        self.labels = (label.format(digest[:_LABEL_CHARACTERS]),)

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

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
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
        handle, _ = self.args
        return handle.definition

    @property
    def _point(self) -> sp.Expr:
        _, point = self.args
        return point

    @property
    def switches(self) -> list[sp.Expr]:
        return [self._point - decimal(kink) for kink in self.table.kinks]

    def _as_text(self, printer: StrPrinter) -> str:
        return f"{self.letter}[{self.table}]({printer._print(self._point)})"

    def _as_latex(self, printer: LatexPrinter) -> str:
        label = escaped(repr(self.table))
        point = printer._print(self._point)
        return rf"{self.letter_tex}_{{{label}}}{{\left({point}\right)}}"


class TableDensity(_OfTable):
    """The density of a table at a point."""

    letter = "f"
    letter_tex = "f"

    def on_arrays(self, points: ArrayLike) -> np.ndarray:
        return self.table.density(np.asarray(points, dtype=float))


class TableTail(_OfTable):
    """The mass of a table above a point."""

    letter = "Fbar"
    letter_tex = r"\bar{F}"

    def on_arrays(self, points: ArrayLike) -> np.ndarray:
        return self.table.tail(np.asarray(points, dtype=float))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == 2:
            return -TableDensity(*self.args)
        return sp.S.Zero
