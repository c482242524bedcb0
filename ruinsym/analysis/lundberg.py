"""The Lundberg equation and the adjustment coefficient (Dassios and Embrechts, 1989)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.crossing import Crossing
from ..calculus.named import Abbreviation, Named
from ..calculus.perron import PerronCrossing
from ..equations.assemble import equation_of
from ..equations.characteristic import Characteristic
from ..equations.letters import unused_letter
from ..equations.long_run import Trend, mean_outflow, trend
from ..equations.matrix_exponent import MatrixExponent
from ..equations.waits import Embedding, wait_argument
from ..foundation.arguments import decimal, nonnegative, shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import s, t, x
from ..laws import traits
from ..laws.law import DOWN, Law
from ..laws.representation import representation
from ..models.arrivals import Age
from ..models.meaning import upper_end
from ..models.merging import by_age
from ..models.model import Model, as_model
from ..models.regimes import RegimeSwitching, in_each_regime, regimes_of, streams_of
from ..models.streams import PoissonStream, RenewalClaims, Stream
from ..numerics.balls import certified
from ..numerics.kinks import switches
from ..presentation.formulas.standard import without_scaling
from ..presentation.formulas.writing import neat_for
from ..quantities.costs import Costs
from ..solvers.closed.spectrum import top_spectrum
from .explained import provided
from .scope import require_ordinary

#: A root that is found to this many bits exists; more can wait until they are asked for.
_BITS_OF_PROOF = 20
_NO_ROOT = (
    "model has no adjustment coefficient: E[exp(rY)] stops being finite before it is large enough "
    "for the Lundberg equation to have a root. Use rs.solve"
)


class _AdjustmentCoefficient(Abbreviation):
    """The letter R for a root of the Lundberg equation, which exists if `implied` holds."""

    def __init__(self, letter: str, value: sp.Expr, implied: Sequence[sp.Basic]) -> None:
        super().__init__(letter, value, sign=1)
        self.implied = tuple(implied)
        self.regime = (1, self.implied)


class Lundberg:
    """The Lundberg function of a model's top layer; a periodic intensity counts with its mean.

    Attributes
    ----------
    steady
        The model as it is in the long run: with the mean of each periodic intensity, and without
        its first wait and its rule of ruin.
    assumed
        Whatever has been taken for granted of the symbols.
    """

    def __init__(
        self, model: object, discount: object = 0, assumed: Assumptions | None = None
    ) -> None:
        self.model = as_model(model)
        self.assumed = assumed or Assumptions()
        self.steady = in_each_regime(self.model, _steady)
        costs = Costs(nonnegative("discount", discount))
        self.equation = equation_of(self.steady, costs, self.assumed)
        self.layer = self.equation.top
        self.arrivals = self.layer.arrivals
        self.discount = self.equation.discount
        if not self.layer.is_constant or not all(each.takes_time for each in self.layer.motions):
            raise Unsupported(
                "a Lundberg equation needs a drift, a volatility and intensities that are constant "
                "for large x, and one barrier for all regimes or none; use rs.solve"
            )

    @property
    def creeps(self) -> bool:
        """Whether the surplus can fall without a jump."""
        return self.layer.reaches(DOWN)

    @cached_property
    def characteristic(self) -> Characteristic:
        return Characteristic.of(self.layer)

    @property
    def renewal(self) -> RenewalClaims | None:
        """The renewal claims, if they are the only jumps."""
        match [regime.jumps for regime in regimes_of(self.steady)]:
            case [[RenewalClaims() as stream]]:
                return stream
        return None

    @cached_property
    def function(self) -> sp.Expr:
        """It vanishes at the s for which e^(sx), by phase, solves the homogeneous equation."""
        if isinstance(self.model, RegimeSwitching) and self.arrivals.size == 2:
            exponent = MatrixExponent(self.layer)
            matrix = exponent.matrix(exponent.own)
            return matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]
        if self.renewal is None:
            return self.characteristic.function
        return Embedding(by_age(self.renewal), wait_argument(self.layer)).function

    @cached_property
    def decay_rate(self) -> sp.Expr:
        """Where the moment generating function of the downward jumps ends."""
        rates = [traits.decay_rate(jump.measure) for jump in self.arrivals.claims]
        if self.equation.stable_noise:
            rates.append(sp.S.Zero)
        return sp.Min(sp.oo, *rates)

    @cached_property
    def has_true_phases(self) -> bool:
        """Whether the phases are the states of a Markov chain.

        Otherwise they are a device, with negative weights or rates.
        """
        if isinstance(self.arrivals.clock, Age):
            return False
        renewals = [each for each in streams_of(self.model) if isinstance(each, RenewalClaims)]
        if any(_depends_on_wait(stream.sizes) for stream in renewals):
            return False
        return all(_is_phase_type(stream.waits, self.assumed) for stream in renewals)

    @cached_property
    def coefficient(self) -> sp.Expr:
        """The least R > 0 at which the function of -R vanishes; infinite if nothing can fall."""
        self._check_coefficient_exists()
        if not self.arrivals.claims and not self.creeps:
            return sp.oo
        if self.equation.is_rational:
            return -self._greatest_negative_root()
        root = self._crossing().names[0]
        if not root.free_symbols and not self.function.has(AppliedUndef):
            certified(root, _BITS_OF_PROOF)  # raises now if there is no root
        return root

    @cached_property
    def rate(self) -> sp.Expr:
        """The coefficient as formulas show it: as R, if it holds symbols in a radical or a root."""
        value = self.coefficient
        has_name = isinstance(value, Named)
        is_plain = not value.free_symbols or (value.is_rational_function() and not value.has(Named))
        if has_name or is_plain:
            return value
        net_profit = Assumptions()
        if self.equation.is_conservative:
            trend(replace(self.equation, assumed=net_profit))
        letter = unused_letter(("R", "nu", "kappa"), self.equation.parameters)
        return _AdjustmentCoefficient(letter, value, net_profit.conditions).names[0]

    def written(self, formula: sp.Expr) -> sp.Expr:
        """Return a formula as a paper would print it, if it has symbols."""
        if not self.equation.parameters or formula.has(sp.Float, sp.Piecewise):
            return formula
        return neat_for(self.assumed.conditions)(formula)

    def _check_coefficient_exists(self) -> None:
        equation = self.equation
        if equation.is_bounded:
            raise ModelError(
                "model has a barrier, which makes ruin certain, "
                "so there is no adjustment coefficient"
            )
        if self.decay_rate == 0:
            raise ModelError(
                "model has no adjustment coefficient: its downward jumps are heavy-tailed, so "
                "E[exp(rY)] is infinite for every r > 0 and the ruin probability falls more slowly "
                "than any exponential. Use rs.solve, or limit the claims"
            )
        if equation.is_conservative and trend(equation) != Trend.ESCAPES:
            raise ModelError(
                "model has no net profit, so ruin is certain and there is no adjustment "
                f"coefficient: the premium {shown(self.layer.mean_drift)} must exceed the mean "
                f"loss {shown(mean_outflow(equation.top, equation.assumed))}"
            )

    def _greatest_negative_root(self) -> sp.Expr:
        """Return that root of a rational function, written out if it has a formula."""
        spectrum = top_spectrum(self.equation)
        root = spectrum.roots[spectrum.left - 1].expr
        if isinstance(root, Named) and not isinstance(root.statement, sp.Eq):
            return root.statement
        return root

    def _crossing(self) -> Crossing:
        """Return the definition of R for a function that is not rational."""
        function = self.function.xreplace({s: -s})
        end = sp.Min(self.decay_rate, self._end_of_waits())
        if end == 0:
            raise ModelError(_NO_ROOT)
        span = (sp.S.Zero, end)
        unit = self._reciprocal_claim()
        if self.renewal is None:
            # A determinant has a factor for each phase, and all are negative before the root.
            function *= (-1) ** (self.arrivals.size - 1)
            if self.arrivals.size > 1 and self.has_true_phases:
                matrix = self.characteristic.matrix.xreplace({s: -s}).tolist()
                meaning = "the least positive root"
                return PerronCrossing("R", function, matrix, span, unit, meaning, _NO_ROOT)
        return Crossing("R", function, span, unit, "the positive root", _NO_ROOT)

    def _reciprocal_claim(self) -> sp.Expr:
        """Return one over a typical claim, which is the scale on which R is looked for."""
        measures = [jump.measure for jump in self.arrivals.claims]
        if measures and not self.model.free_symbols and not self.function.has(AppliedUndef):
            largest = max(map(traits.typical_size, measures))
            return decimal(float(f"{1 / largest:.2g}"))
        for measure in measures:
            mean = measure.mean
            if mean.is_finite is not False:
                return sp.S.One if mean.has(sp.Integral) else 1 / mean
        return sp.S.One

    def _end_of_waits(self) -> sp.Expr:
        """Return the r at which E[e^(-δV - r (the motion in a wait V))] stops being finite."""
        if self.renewal is None or self.renewal.after is not None or not self.creeps:
            return sp.oo
        room = self.discount + traits.decay_rate(self.renewal.waits)
        if room is sp.oo:
            return sp.oo
        drift = self.layer.drift
        variance = self.layer.variance
        if variance == 0:
            return -room / drift
        return (drift + sp.sqrt(drift**2 + 2 * variance * room)) / variance


def _steady(model: Model) -> Model:
    def averaged(stream: Stream) -> Stream:
        if isinstance(stream, PoissonStream):
            return replace(stream, intensity=stream.mean_intensity)
        if isinstance(stream, RenewalClaims):
            return replace(stream, first_wait=None)
        return stream

    jumps = tuple(map(averaged, model.jumps))
    if jumps == model.jumps and model.ruin_rule is None:
        return model
    return replace(model, jumps=jumps, ruin_rule=None)


def _depends_on_wait(sizes: Law) -> bool:
    return any(part.weight.has(t) for part in traits.signed_parts(sizes))


def _is_phase_type(waits: Law, assumed: Assumptions) -> bool:
    initial, rates = representation(waits)
    exits = -rates * sp.ones(rates.rows, 1)
    moves = rates - sp.diag(*rates.diagonal())
    return all(assumed.compare(entry) >= 0 for entry in (*initial, *exits, *moves))


def of_one_layer(
    model: object, purpose: str, discount: object = 0, assumed: Assumptions | None = None
) -> Lundberg:
    """Return the Lundberg function, if the model has the one layer that `purpose` needs."""
    lundberg = Lundberg(require_ordinary(as_model(model), purpose), discount, assumed)
    if len(lundberg.equation.layers) > 1:
        raise Unsupported(
            f"{purpose} needs the same drift and volatility at every surplus; use rs.solve"
        )
    return lundberg


def lundberg_equation(model: Model, discount: object = 0) -> sp.Eq:
    """Return the Lundberg equation in ``rs.s``.

    At its roots, e^(sx) solves the homogeneous equation of the top layer.

    Examples
    --------
    >>> rs.lundberg_equation(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    Eq(2*s - 1 + 1/(s + 1), 0)
    """
    model = as_model(model)
    discount = nonnegative("discount", discount)
    if _may_have_several_tops(model):
        function = provided(_function, model, discount)
    else:
        function = Lundberg(model, discount).function
    return sp.Eq(without_scaling(function), 0, evaluate=False)


def _may_have_several_tops(model: Model) -> bool:
    """Whether a comparison of symbols may decide what the top layer is."""
    if isinstance(model, RegimeSwitching):
        return any(map(_may_have_several_tops, model.models))
    if model.thresholds and upper_end(model) is not None:
        return True
    rates = [threshold.rate for threshold in model.thresholds]
    rates += [each.intensity for each in model.jumps if isinstance(each, PoissonStream)]
    coefficients = sp.Tuple(model.income, model.volatility, *rates)
    return bool(switches(coefficients, x, *model.free_symbols))


def _function(assumed: Assumptions, model: Model, discount: sp.Expr) -> sp.Expr:
    return Lundberg(model, discount, assumed).function


def adjustment_coefficient(model: Model, discount: object = 0) -> sp.Expr:
    """Return the R > 0 for which -R is the negative root of the Lundberg equation nearest to zero.

    A model that has no such root gets a `ModelError` that says why. With symbols the formula
    carries its conditions, net profit among them, and values that leave no root get that error
    when they are put in.

    Examples
    --------
    >>> c, lam, beta = rs.symbols("c lambda beta")
    >>> rs.adjustment_coefficient(rs.cramer_lundberg(c, lam, rs.Exponential(beta)))
    beta - lambda/c
    """
    return provided(_coefficient, as_model(model), nonnegative("discount", discount))


def _coefficient(assumed: Assumptions, model: Model, discount: sp.Expr) -> sp.Expr:
    return Lundberg(model, discount, assumed).coefficient
