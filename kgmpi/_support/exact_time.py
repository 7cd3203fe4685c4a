"""Times and phases without rounding error.

At c = 10⁴ the phase c²t is wrong by 10⁻⁸ once it passes through a double. So c, t and the step
are fractions, and a phase becomes a double only after it is reduced modulo 2π.
"""

import math
from fractions import Fraction

from .arguments import real

_TWO_PI = Fraction("6.28318530717958647692528676655900576839433879875021164194988918461563")


def exact(value: float | Fraction, name: str = "A time") -> Fraction:
    """The value as a fraction: 1/10 for 0.1, but the binary value if it needs over 15 digits."""
    if isinstance(value, Fraction | int):
        return Fraction(value)
    number = real(value, name)
    typed = f"{number:.15g}"
    return Fraction(typed) if float(typed) == number else Fraction(number)


def reduced(angle: Fraction) -> float:
    """The angle in [−π, π] that equals this one modulo 2π."""
    return float(angle - round(angle / _TWO_PI) * _TWO_PI)


def count_steps(span: Fraction, dt: Fraction) -> int:
    """The fewest equal steps that cover a span and are no longer than dt, up to rounding."""
    return math.ceil(span / dt * (1 - Fraction(1, 10**12)))


def rounding(*times: float | Fraction) -> float:
    """The rounding error by which two computations of a time of this size may differ."""
    return 4 * math.ulp(max(abs(float(time)) for time in times))
