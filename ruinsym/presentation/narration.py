"""From a solver's record to the steps of its derivation."""

from dataclasses import replace
from functools import singledispatch

from ..evaluation.sensitivity import DerivativeRecord
from ..reductions.combination import BuiltRecord
from ..reductions.joint_density import LastClaimRecord
from ..reductions.moments import DifferentiationRecord, MomentChainRecord, MomentsRecord
from ..reductions.previous_claim import PreviousClaimChainRecord, PreviousClaimRecord
from ..reductions.problem import Problem
from ..solvers.closed.constant import ConstantRecord
from ..solvers.closed.embedded import EmbeddedRecord
from ..solvers.closed.layered import LayeredRecord
from ..solvers.closed.passage import PassageRecord
from ..solvers.closed.residues import ResidueRecord
from ..solvers.forms import Form, Record
from ..solvers.inversion.in_time import FourierRecord, SealRecord
from ..solvers.inversion.transform import TransformRecord
from ..solvers.spectral.method import SpectralRecord
from .closed_steps import (
    constant_steps,
    embedded_steps,
    layered_steps,
    passage_steps,
    residue_steps,
)
from .derivation import Step
from .lines import Line
from .numerical_steps import ON_A_MESH, inversion_step, seal_steps, spectral_steps, transform_steps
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
from .steps import unsolved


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
steps_of.register(MomentChainRecord, moment_chain_steps)
steps_of.register(PreviousClaimChainRecord, previous_claim_chain_steps)
steps_of.register(LastClaimRecord, last_claim_steps)
steps_of.register(DerivativeRecord, derivative_steps)

# The other records hold records of their own.


@steps_of.register
def _inverted(record: FourierRecord) -> list[Step]:
    inversion = inversion_step(record.horizon)
    if record.transform is None:
        return [*unsolved(record.horizon.equation), inversion, ON_A_MESH]
    return [*steps_of(record.transform), inversion]


@steps_of.register
def _last_of_a_recursion(record: MomentsRecord) -> list[Step]:
    return [recursion_step(record.plan), *steps_of(record.last)]


@steps_of.register
def _differentiated(record: DifferentiationRecord) -> list[Step]:
    return [*steps_of(record.transform.record), differentiation_step(record)]


@steps_of.register
def _first_and_later_claims(record: PreviousClaimRecord) -> list[Step]:
    return [first_claim_step(record), *steps_of(record.rest.record), sum_step(record)]


@steps_of.register
def _built_from_parts(record: BuiltRecord) -> list[Step]:
    (how,) = steps_of(record.how)
    steps: list[Step] = []
    stated = list(how.lines)
    for problem, form in record.parts:
        lines = statement_lines(problem, form)
        steps += unstated(steps_of(form.record))
        if form.shown:
            steps.append(Step("Intermediate result", "This is used below.", lines, _summary=()))
        stated += lines
    return [*steps, replace(how, _summary=stated)]


def statement_lines(problem: Problem, form: Form) -> list[Line]:
    """Return the formula from the ruin level up, or the equations whose solution is computed."""
    if form.shown:
        return formula_lines(problem, form)
    lead = Line(words=[function_of(problem), "is computed numerically from"])
    return [lead, *(line for step in steps_of(form.record) for line in step._stated)]
