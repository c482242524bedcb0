"""A result on the page: as text, as LaTeX, and with its derivation."""

from functools import cached_property

import sympy as sp

from ..evaluation.result import Result
from ..foundation.printing import Naming
from .definitions import explained, legend_lines
from .derivation import Derivation, Step, with_definitions
from .layout import Layout, aligned
from .lines import Line, parts_of, with_commas
from .naming import naming_for
from .narration import statement_lines, steps_of
from .range_ends import with_named_ends
from .statement import heading_of, ruined_lines, shown_ranges

_ONE_OF_SEVERAL_CASES = (
    "The ranges of the arguments decide the layers. One case is derived here, and the others go "
    "alike."
)


class Display:
    """What is shown of a result. Nothing is built until it is asked for."""

    def __init__(self, result: Result) -> None:
        self._result = result

    def text(self) -> str:
        return "\n  ".join(line.written(self.naming) for line in self._lines)

    def latex(self) -> str:
        layout = Layout(self.naming)
        lines = [*self._lines, *legend_lines(parts_of(self._lines), self.naming)]
        return aligned([row for line in lines for row in line.typeset(layout)])

    def derivation(self) -> Derivation:
        result = self._result
        cases = result.cases.each
        has_cases = len(cases) > 1
        derived = cases[0]
        steps = []
        if has_cases:
            derived = next((case for case in cases if case.form.expr != 0), derived)
            ranges = Line(words=["Let", *with_commas(shown_ranges(derived))])
            steps.append(Step("Case", _ONE_OF_SEVERAL_CASES, [ranges]))
        steps += steps_of(derived.form.record)
        if has_cases or derived.form.shown:
            steps.append(Step("Result", "This is the quantity asked for.", self._statement))
        return with_definitions(steps, result.conditions, result.problem.given)

    def apart(self, expr: sp.Expr) -> sp.Expr:
        """Return an expression whose bound variables print as none of the user's symbols does."""
        return self._naming_of_given.apart(expr)

    @cached_property
    def _naming_of_given(self) -> Naming:
        return naming_for((), self._result.problem.given)

    @cached_property
    def naming(self) -> Naming:
        """The names under which the symbols are shown."""
        return naming_for(parts_of(self._lines), self._result.problem.given)

    @cached_property
    def _lines(self) -> list[Line]:
        lines = explained(self._statement, self._result.conditions, known=set())
        if not self._result.form.shown:
            return lines
        return [*lines, *(Line(words=remark) for remark in self._result.problem.remarks)]

    @cached_property
    def _statement(self) -> list[Line]:
        """The result on every range of x, without definitions."""
        problem = self._result.problem
        cases = self._result.cases.each
        lines = []
        for case in cases:
            lines += heading_of(case)
            lines += statement_lines(problem, case.form)
        ruined = ruined_lines(problem, cases[0].form)
        if [line.relation for line in lines] == [line.relation for line in ruined]:
            return [Line(lines[0].relation)]
        if len(cases) > 1:
            return [*lines, Line(words=["In every case:"]), *ruined]
        if not self._result.form.shown:
            return [*lines, *ruined]
        return with_named_ends([*lines, *ruined])
