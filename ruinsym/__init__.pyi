# The public names, each with its home. Type checkers read this file, and so does lazy_loader.

from .analysis.annuities import stochastic_annuities as stochastic_annuities
from .analysis.approximations import (
    de_vylder as de_vylder,
    diffusion_approximation as diffusion_approximation,
)
from .analysis.asymptotes import (
    cramer_lundberg_approximation as cramer_lundberg_approximation,
    ruin_time_slope as ruin_time_slope,
)
from .analysis.bounds import (
    lundberg_bound as lundberg_bound,
    ruin_bounds as ruin_bounds,
)
from .analysis.dividends import (
    optimal_barrier as optimal_barrier,
    optimal_threshold as optimal_threshold,
)
from .analysis.equations import equation as equation, verify as verify, where as where
from .analysis.finite_time_bound import finite_time_bound as finite_time_bound
from .analysis.fitting import Fit as Fit, fit as fit
from .analysis.lundberg import (
    adjustment_coefficient as adjustment_coefficient,
    lundberg_equation as lundberg_equation,
)
from .analysis.lundberg_plot import plot_lundberg as plot_lundberg
from .analysis.martingale import martingale as martingale
from .analysis.put import (
    perpetual_put as perpetual_put,
    risk_neutral_drift as risk_neutral_drift,
)
from .analysis.reinsurance import optimal_retention as optimal_retention
from .calculus.operators import (
    D as D,
    DicksonHipp as DicksonHipp,
    ExpConvolution as ExpConvolution,
    I as I,
    Operator as Operator,
    annihilator as annihilator,
)
from .calculus.special import (
    GammaQ as GammaQ,
    KummerM as KummerM,
    KummerU as KummerU,
    ParabolicD as ParabolicD,
)
from .foundation.errors import (
    AccuracyError as AccuracyError,
    Divergent as Divergent,
    ModelError as ModelError,
    RuinError as RuinError,
    Unsupported as Unsupported,
)
from .foundation.variables import s as s, symbols as symbols, t as t, x as x, y as y, z as z
from .laws.density import Density as Density
from .laws.empirical import Empirical as Empirical
from .laws.families import (
    Degenerate as Degenerate,
    Gamma as Gamma,
    LogNormal as LogNormal,
    Lomax as Lomax,
    Pareto as Pareto,
    Uniform as Uniform,
    Weibull as Weibull,
)
from .laws.law import Law as Law
from .laws.mixture import Mixture as Mixture, TwoSided as TwoSided
from .laws.rational import (
    Erlang as Erlang,
    Exponential as Exponential,
    Hypoexponential as Hypoexponential,
    PhaseType as PhaseType,
)
from .laws.subordinators import (
    GammaProcess as GammaProcess,
    GIGProcess as GIGProcess,
    InverseGaussianProcess as InverseGaussianProcess,
    StableProcess as StableProcess,
    Subordinator as Subordinator,
)
from .models.builders import (
    brownian as brownian,
    cramer_lundberg as cramer_lundberg,
    geometric_brownian as geometric_brownian,
    jang as jang,
    kou as kou,
    levy as levy,
    markov_arrivals as markov_arrivals,
    ornstein_uhlenbeck as ornstein_uhlenbeck,
    sparre_andersen as sparre_andersen,
)
from .models.from_generator import from_generator as from_generator
from .models.model import Model as Model
from .models.regimes import regime_switching as regime_switching
from .models.streams import Claims as Claims, Gains as Gains
from .presentation.derivation import Derivation as Derivation
from .presentation.equation import Equation as Equation
from .presentation.plots import plot_paths as plot_paths
from .quantities.catalogue import (
    Annuity as Annuity,
    ClaimCosts as ClaimCosts,
    Dividends as Dividends,
    GerberShiu as GerberShiu,
    OperatingCost as OperatingCost,
    RuinDensity as RuinDensity,
    RuinProbability as RuinProbability,
    RuinTimeDensity as RuinTimeDensity,
    RuinTimeMoment as RuinTimeMoment,
    ScaleFunction as ScaleFunction,
    Transition as Transition,
    Utility as Utility,
)
from .simulation import Estimate as Estimate, sample_paths as sample_paths, simulate as simulate
from .solution import Solution as Solution
from .solving import idsolve as idsolve, solve as solve
from .verification.report import Report as Report

__version__: str
