"""A result on the page: as text, as LaTeX, and with its derivation."""

from functools import cached_property

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..evaluation.result import Result
from ..foundation.printing import Naming
from ..reductions.computed import ComputedForm
from ..solvers.forms import ClosedForm
from .conditions import minimal, written
from .definitions import explained, legend_lines
from .derivation import Derivation, Step, with_definitions
from .expectations import quantity_steps
from .formulas.choice import formula_of
from .formulas.expression import Expression
from .formulas.formula import Formula
from .layout import Layout, aligned
from .lines import Line, parts_of, typeset, with_commas
from .naming import naming_for
from .narration import statement_lines, steps_to
from .range_ends import end_names, with_ends_in, with_named_ends
from .statement import heading_of, ruined_lines, shown_ranges

_ONE_OF_SEVERAL_CASES = (
    "The ranges of the arguments decide the layers. One case is derived here, and the others go "
    "alike."
)


class Page:
    """Lines with their definitions, which print as text and as LaTeX."""

    def __init__(self, lines: list[Line], given: frozenset[sp.Basic]) -> None:
        self._lines = lines
        #: The names under which the symbols are shown.
        self.naming = naming_for(parts_of(lines), given)

    def text(self) -> str:
        return "\n  ".join(line.written(self.naming) for line in self._lines)

    def latex(self) -> str:
        lines = [*self._lines, *legend_lines(parts_of(self._lines), self.naming)]
        return aligned(typeset(lines, Layout(self.naming)))


class Display:
    """What is shown of a result. Nothing is built until it is asked for."""

    def __init__(self, result: Result) -> None:
        self._result = result

    @cached_property
    def page(self) -> Page:
        """The formula with its definitions and conditions."""
        problem = self._result.problem
        lines = explained(self._statement, self._shown_conditions, known=set())
        if self.formulas[0] is not None:
            lines += [Line(words=remark) for remark in problem.remarks]
        return Page(lines, problem.given)

    @cached_property
    def formulas(self) -> list[Formula | None]:
        """The formula in each case."""
        result = self._result
        return [formula_of(result.problem, case.form, self._assumed) for case in result.cases.each]

    @cached_property
    def _assumed(self) -> Assumptions:
        return Assumptions.of(self._result.conditions)

    @property
    def has_theorem(self) -> bool:
        """Whether a result whose numbers come from a numerical method has an exact formula."""
        return not isinstance(self._result.form, ClosedForm) and None not in self.formulas

    @cached_property
    def _theorems(self) -> list[Expression]:
        if not self.has_theorem or self._result.problem.about is None:
            return []
        model = self._result.model
        return [Expression(each, model, self.page.naming) for each in filter(None, self.formulas)]

    @cached_property
    def expr(self) -> sp.Expr:
        """The solver's formula; for a numerical result, the theorem that the page states."""
        result = self._result
        if not self._theorems or result.problem.is_read_below_level:
            return result.expr
        assert isinstance(result.form, ComputedForm)
        return result.form.stated(result.cases.joined([each.expr for each in self._theorems]))

    @property
    def where(self) -> dict[sp.Expr, sp.Basic]:
        """What the names in a theorem stand for."""
        return {name: own for each in self._theorems for name, own in each.where.items()}

    @cached_property
    def conditions(self) -> list[sp.Basic]:
        """What the formulas assume."""
        return minimal(self._assumed.conditions if self.has_theorem else self._result.conditions)

    @cached_property
    def _shown_conditions(self) -> list[sp.Basic]:
        aliases = {old: new for each in self.formulas if each for old, new in each.aliases.items()}
        return [written(condition, aliases) for condition in self.conditions]

    def derivation(self) -> Derivation:
        result = self._result
        pairs = list(zip(result.cases.each, self.formulas, strict=True))
        has_cases = len(pairs) > 1
        derived, formula = pairs[0]
        steps = quantity_steps(result.problem)
        if has_cases:
            derived, formula = next((each for each in pairs if each[0].form.expr != 0), pairs[0])
            ranges = Line(words=["Let", *with_commas(shown_ranges(derived))])
            steps.append(Step("Case", _ONE_OF_SEVERAL_CASES, [ranges]))
        steps += steps_to(derived.form, formula)
        if has_cases or formula is not None:
            steps.append(Step("Result", "Altogether,", self._statement))
        names = end_names(lower for lower, _ in derived.form.shown)
        steps = [with_ends_in(step, names) for step in steps]
        return with_definitions(steps, self._shown_conditions, result.problem.given)

    def apart(self, expr: sp.Expr) -> sp.Expr:
        """Return an expression whose bound variables print as none of the user's symbols does."""
        return self._naming_of_given.apart(expr)

    @cached_property
    def _naming_of_given(self) -> Naming:
        return naming_for((), self._result.problem.given)

    @cached_property
    def _statement(self) -> list[Line]:
        """The result on every range of x, without definitions."""
        problem = self._result.problem
        cases = self._result.cases.each
        lines = []
        for case, formula in zip(cases, self.formulas, strict=True):
            lines += heading_of(case)
            lines += statement_lines(problem, case.form, formula)

        ruined = ruined_lines(problem, cases[0].form)
        if [line.relation for line in lines] == [line.relation for line in ruined]:
            return [Line(lines[0].relation)]
        if len(cases) > 1:
            return [*lines, Line(words=["In every case:"]), *ruined]
        if self.formulas[0] is None:
            return [*lines, *ruined]
        return with_named_ends([*lines, *ruined])
