"""The mathematics in a study's tables and figures, which both LaTeX and matplotlib can set."""

from collections.abc import Sequence
from fractions import Fraction

from .measures import exponent


def number_tex(value: float) -> str:
    """A number in TeX. Large and small ones, such as 1000, are written with a power of ten."""
    digits, power = f"{value:.5e}".split("e")
    digits = digits.rstrip("0").rstrip(".")
    if -3 < int(power) < (3 if digits == "1" else 5):
        return f"{value:g}"
    return ("" if digits == "1" else rf"{digits} \cdot ") + f"10^{{{int(power)}}}"


def step_tex(dt: float) -> str:
    """A step length in TeX, as a fraction if it is a simple one."""
    near = Fraction(dt).limit_denominator(10**6)
    is_simple = near.numerator < 10 and abs(near - dt) < 1e-12 * dt
    return str(near) if is_simple else number_tex(float(f"{dt:.3g}"))


def norm_tex(norm: str) -> str:
    """The subscript of the norm's bars."""
    if (s := exponent(norm)) is not None:
        return f"H^{{{s:g}}}" if s else "L^2"
    return r"L^\infty" if norm == "max" else "E"


def error_tex(norm: str, relative: bool, over_time: bool) -> str:
    size = r"\max_t " * over_time + rf"\|{{}}\|_{{{norm_tex(norm)}}}"
    return size.replace("{}", "e") + (" / " + size.replace("{}", "z")) * relative


def points_along(shapes: Sequence[Sequence[int]]) -> tuple[str, list[int]]:
    """The axis that is refined the most, and its points in each grid."""
    axis = max(range(len(shapes[0])), key=lambda a: shapes[-1][a] / shapes[0][a])
    return "xyz"[axis], [shape[axis] for shape in shapes]
