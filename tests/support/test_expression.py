"""Arithmetic expressions: their values, and what is refused."""

import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kgmpi import InputError
from kgmpi._config.document import parse
from kgmpi._config.table import duration
from kgmpi._support.expression import Expression, checked_name, names_in

pytestmark = pytest.mark.quick

X = np.array([0.25, 1.5])
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=1500)
TOKENS = [*"xcye109()(),+-*/^%<>.[]'\":=@²π− \n\0", "pi", "2.5", "1e400", "1j", "**", "0x", "np."]
TOKENS += ["sin(", "where(", "floor(", "__import__(", "lambda", " if ", " else ", "not ", "None"]


def value(text):
    return Expression(text, ("x", "c"), "key")(x=X, c=3.0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2^-1", -(X**2) + 0.5),
        ("2*x^2*3", 6 * X**2),
        ("x⁻¹ − Sech(X)", 1 / X - 1 / np.cosh(X)),
        ("where(x < 1, 1j, c)", [1j, 3]),
        ("(x < 1) - (x > 1)", [1, -1]),
        ("1/2 + 1e-1", 0.6),
        ("pow(x, 4) + np.power(x, 3) - np.square(1 + x)", X**4 + X**3 - (1 + X) ** 2),
        ("2.*x.^2 ./ (1 + x).*sin(x).^3", 2 * X**2 / (1 + X) * np.sin(X) ** 3),
        ("Cos[x] + Sqrt[Abs[-x]] + Power[x, 2]", np.cos(X) + X**0.5 + X**2),
        ("1d-1*x + 2.5D0 + .5d+1", 0.1 * X + 7.5),
        ("max(x, 1) - min(x, 1) + asinh(x) + log2(x)", abs(X - 1) + np.arcsinh(X) + np.log2(X)),
        ("x  # one term\n + 1  # another", X + 1),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(value(text), expected, rtol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.__class__",
        "(lambda: 1)()",
        "[1][0]",
        "open('f', 'w')",
        "sin(x, out=x)",
        "(y := 1)",
        "'a' * 9",
        "9**9**9",
        "1 << 10**9",
        "9" * 4000,
        "(" * 4000 + "1" + ")" * 4000,
        "-" * 9000 + "1",
        "+".join("x" * 4000),
        "x" + "**x" * 3000,
        "1" * 20000,
    ],
    ids=lambda text: text[:12],
)
def test_code_and_excess_are_refused(text):
    with pytest.raises(InputError):
        value(text)


@SEEDED
@given(st.one_of(st.text(), st.lists(st.sampled_from(TOKENS), max_size=14).map("".join)))
def test_any_text_is_numbers_or_a_message(text):
    with suppress(InputError):
        assert np.asarray(value(text)).dtype.kind in "fc"
    with suppress(InputError):
        assert isinstance(parse(f"a = {text}", "key"), dict)


@SEEDED
@given(
    st.recursive(
        st.sampled_from(["x", "c", "2.0", "0.5"]),
        lambda inner: st.one_of(
            st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join),
            st.tuples(st.sampled_from(["sin({})", "-{}", "({})**2", "tanh({})"]), inner).map(
                lambda p: p[0].format(p[1])
            ),
        ),
        max_leaves=8,
    )
)
def test_arithmetic_agrees_with_python(text):
    expected = eval(text, {"x": X, "c": 3.0, "sin": np.sin, "tanh": np.tanh})
    np.testing.assert_allclose(value(text.replace("**", "^")), expected, rtol=1e-9, atol=1e-12)


def test_a_fortran_exponent_is_not_guessed_where_d_is_a_parameter():
    with pytest.raises(InputError, match="product needs its sign"):
        Expression("2d-1", (), "key", {"d": 3.0})


@pytest.mark.parametrize("name", ["power", "pow", "square", "min", "max", "re", "im", "asinh"])
def test_the_names_of_newer_functions_stay_free_for_parameters(name):
    assert Expression(f"pow({name}, 2)", (), "key", {checked_name(name, "parameter"): 3.0})() == 9


def test_the_names_in_a_text_are_those_of_its_formula():
    assert names_in("a*sin(x) + 1e5  # b") == {"a", "x"} and not names_in("runs/a.npy")


def test_nothing_is_compiled_to_code():
    events = []
    sys.addaudithook(
        lambda event, _: events.append(event) if event == "exec" and len(events) < 9 else None
    )
    value("sin(x) + c")
    assert not events


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (90, 90),
        ("1.5", 1.5),
        ("15 min", 900),
        ("1h30m", 5400),
        ("12:00:00", 43200),
        ("1-00:00:05", 86405),
        ("9:58", 598),
    ],
)
def test_durations(text, seconds):
    assert duration(text, "key") == seconds


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("erf(1)", 0.8427007929497149),
        ("scipy.special.erfc(1)", 0.15729920705028513),
        ("heaviside(-1) + 2*heaviside(0) + 4*heaviside(2) + heaviside(0, 8)", 13),
        ("j0(2.404825557695773) + j1(3.831705970207512)", 0),
        ("besselj(0.5, pi/2) + besselk(0.5, 1)", 2 / np.pi + np.sqrt(np.pi / 2) / np.e),
    ],
)
def test_special_functions(text, value):
    assert Expression(text, (), "key")() == pytest.approx(value, abs=1e-15)
