"""Names that tell two things with one label apart, for SymPy's printers."""

from weakref import WeakKeyDictionary

import sympy as sp
from sympy.printing.printer import Printer

#: For each printer that is at work, the things of each label in the order in which it met them.
_MET: WeakKeyDictionary[Printer, dict[str, list[sp.Expr]]] = WeakKeyDictionary()


def rank_in_print(printer: Printer, thing: sp.Expr, label: str) -> int:
    """Return 1 for the first thing of a label that a printer meets, 2 for the second, and so on."""
    namesakes = _MET.setdefault(printer, {}).setdefault(label, [])
    if thing not in namesakes:
        namesakes.append(thing)
    return namesakes.index(thing) + 1


class Where(dict[sp.Expr, sp.Basic]):
    """The definitions in an expression. They print under the names that the expression does."""

    def __init__(self, definitions: dict[sp.Expr, sp.Basic], of: sp.Basic) -> None:
        super().__init__(definitions)
        self._of = of

    def __reduce__(self) -> tuple[object, ...]:
        return Where, (dict(self), self._of)

    def __repr__(self) -> str:
        printer = sp.StrPrinter()
        printer.doprint(self._of)
        pairs = (map(printer.doprint, pair) for pair in self.items())
        return "{" + ", ".join(map(": ".join, pairs)) + "}"
