"""Predicts from a config, before it runs, whether resonance makes it unstable. Needs no MPI."""

from fractions import Fraction

from .._checks.resonance import forecast
from .._config.schema import Config
from .._schemes import SCHEMES


def resonance_risk(config: Config, mean_square: float, time: Fraction) -> str | None:
    """A warning of resonance from `time` on, or None. Only unfiltered fixed steps are assessed."""
    if (
        not config.scheme
        or not config.dt
        or config.options.filter
        or config.options.local_tolerance
    ):
        return None
    scheme = SCHEMES[config.scheme]
    equation = config.compiled_equation.in_variables(scheme.variables())
    equation = equation.at(equation.with_prescribed(equation.scalars, float(time)))
    dt, span = float(config.span / config.steps), float(config.end - time)
    return forecast(equation, scheme, dt, float(time), span, config.shape, mean_square)
