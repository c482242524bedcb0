"""From a solver's record to the steps of its derivation."""

from dataclasses import replace
from functools import singledispatch

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.notation import equal
from ..evaluation.sensitivity import DerivativeRecord
from ..foundation.variables import x
from ..reductions.combination import BuiltRecord
from ..reductions.joint_density import LastClaimRecord
from ..reductions.moments import DifferentiationRecord, MomentChainRecord, MomentsRecord
from ..reductions.previous_claim import PreviousClaimChainRecord, PreviousClaimRecord
from ..reductions.problem import Problem
from ..solvers.closed.bessel import BesselRecord
from ..solvers.closed.constant import ConstantRecord
from ..solvers.closed.embedded import EmbeddedRecord
from ..solvers.closed.first_wait import FirstWaitRecord
from ..solvers.closed.layered import LayeredRecord
from ..solvers.closed.passage import PassageRecord
from ..solvers.closed.residues import ResidueRecord
from ..solvers.forms import ClosedForm, Form, Record
from ..solvers.inversion.delay import DelayRecord
from ..solvers.inversion.in_time import FourierRecord, SealRecord
from ..solvers.inversion.transform import TransformRecord
from ..solvers.reversal import ReversalRecord
from ..solvers.spectral.method import SpectralRecord
from .closed_steps import (
    bessel_steps,
    constant_steps,
    embedded_steps,
    first_wait_step,
    layered_steps,
    passage_steps,
    residue_steps,
    solution_step,
)
from .delay_steps import BESIDE_STEPS, IN_STEPS, delay_steps, stating_with_delay
from .derivation import Step
from .far_ends import growth_lines
from .formulas.choice import formula_of
from .formulas.formula import Formula
from .lines import Line
from .numerical_steps import (
    BESIDE_A_FORMULA,
    ON_A_MESH,
    inversion_step,
    seal_steps,
    spectral_steps,
    transform_steps,
)
from .reduction_steps import (
    derivative_steps,
    differentiation_step,
    first_claim_step,
    last_claim_steps,
    moment_chain_steps,
    previous_claim_chain_steps,
    recursion_step,
    sum_step,
)
from .statement import formula_lines, function_of, unstated
from .steps import stating, unsolved


@singledispatch
def steps_of(record: Record) -> list[Step]:
    """Return the derivation up to, but without, the result. Each kind of record registers here."""
    # Those who only solve models do not wait for what typed equations need.
    from ..reductions.typed import TypedRecord
    from .typed_steps import typed_steps

    if isinstance(record, TypedRecord):
        return typed_steps(record)
    raise TypeError(f"no steps are registered for a {type(record).__name__}")


steps_of.register(ConstantRecord, constant_steps)
steps_of.register(ResidueRecord, residue_steps)
steps_of.register(PassageRecord, passage_steps)
steps_of.register(LayeredRecord, layered_steps)
steps_of.register(EmbeddedRecord, embedded_steps)
steps_of.register(SpectralRecord, spectral_steps)
steps_of.register(TransformRecord, transform_steps)
steps_of.register(SealRecord, seal_steps)
steps_of.register(PreviousClaimChainRecord, previous_claim_chain_steps)
steps_of.register(LastClaimRecord, last_claim_steps)
steps_of.register(DerivativeRecord, derivative_steps)


@steps_of.register
def _with_delay(record: DelayRecord) -> list[Step]:
    return [*delay_steps(record.equation), IN_STEPS]


@steps_of.register
def _chain_of_moments(record: MomentChainRecord) -> list[Step]:
    first, *later = links = record.chain.links
    if first.delay is None:
        return moment_chain_steps(record)
    steps = [recursion_step(record.plan), *delay_steps(first)]
    for count, link in enumerate(later, 1):
        steps += stating_with_delay(link, links[:count])
    return [*steps, IN_STEPS]


# The other records hold records of their own.


@steps_of.register
def _inverted(record: FourierRecord) -> list[Step]:
    inversion = inversion_step(record.horizon)
    if record.horizon.equation.delay is not None:
        return [*delay_steps(record.horizon.equation), inversion, IN_STEPS]
    if record.transform is None:
        return [*unsolved(record.horizon.equation), inversion, ON_A_MESH]
    return [*solved_steps(record.transform), inversion]


@steps_of.register
def _reversed(record: ReversalRecord) -> list[Step]:
    return [ON_A_MESH]


@steps_of.register
def _inverted_by_bessel(record: BesselRecord) -> list[Step]:
    return [*solved_steps(record.transform.record), *bessel_steps(record)]


@steps_of.register
def _before_first_claim(record: FirstWaitRecord) -> list[Step]:
    return [*solved_steps(record.ordinary.record), first_wait_step(record)]


@steps_of.register
def _last_of_a_recursion(record: MomentsRecord) -> list[Step]:
    steps = [recursion_step(record.plan)]
    for link in record.earlier:
        steps += _in_brief(link)
    return [*steps, *steps_of(record.last)]


def _in_brief(link: ClosedForm) -> list[Step]:
    """Return an earlier link of a chain: its equation, its conditions and its solution."""
    record = link.record
    if isinstance(record, ConstantRecord):
        equation = record.equation
        lines = [Line(equal(sp.Function(equation.letter)(x), record.value), equation.level, sp.oo)]
    else:
        assert isinstance(record, LayeredRecord | EmbeddedRecord)
        equation = record.matched.system.equation
        lines = list(solution_step(record.matched).lines)
    _, stated, bounded = stating(equation, growth_lines(equation))
    lead = Line(words=["The method that follows, for the last moment, gives"])
    text = "{0} solves"
    shown = [*stated.lines, *bounded._stated, lead, *lines]
    return [Step("Lower moment", text, shown, [sp.Function(equation.letter)(x)])]


@steps_of.register
def _differentiated(record: DifferentiationRecord) -> list[Step]:
    return [*solved_steps(record.transform.record), differentiation_step(record)]


@steps_of.register
def _first_and_later_claims(record: PreviousClaimRecord) -> list[Step]:
    return [first_claim_step(record), *solved_steps(record.rest.record), sum_step(record)]


@steps_of.register
def _built_from_parts(record: BuiltRecord) -> list[Step]:
    (how,) = steps_of(record.how)
    steps: list[Step] = []
    stated = list(how.lines)
    for problem, form in record.parts:
        formula = formula_of(problem, form, Assumptions())
        lines = statement_lines(problem, form, formula)
        steps += unstated(steps_to(form, formula))
        if formula is not None:
            steps.append(Step("Intermediate result", "So", lines, _summary=()))
        stated += lines
    return [*steps, replace(how, _summary=stated)]


def statement_lines(problem: Problem, form: Form, formula: Formula | None) -> list[Line]:
    """Return the formula from the ruin level up, or the equations whose solution is computed."""
    if formula is not None:
        return formula_lines(problem, formula)
    lead = Line(words=[function_of(problem), "is computed numerically from"])
    return [lead, *(line for step in steps_of(form.record) for line in step._stated)]


def steps_to(form: Form, formula: Formula | None) -> list[Step]:
    """Return the derivation up to the formula that is shown."""
    steps = steps_of(form.record)
    if formula is None:
        return steps
    numerical = [BESIDE_A_FORMULA] if ON_A_MESH in steps else []
    if IN_STEPS in steps:
        numerical = [BESIDE_STEPS]
    exact = [step for step in steps if step not in (ON_A_MESH, IN_STEPS)]
    return [*exact, *formula.steps(), *numerical]


def solved_steps(record: Record) -> list[Step]:
    """Return the derivation of a closed form that further steps build on, with its result."""
    if isinstance(record, LayeredRecord | EmbeddedRecord):
        return [*steps_of(record), solution_step(record.matched)]
    return steps_of(record)
