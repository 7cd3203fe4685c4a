import pytest

from kgmpi import InputError
from kgmpi._studies.ranges import values_of


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.3:0.1", "0 0.1 0.2 0.3"),
        ("1:3, 3, 7", "1 2 3 7"),
        ("1:-1:-1", "1 0 -1"),
        ("linspace(0, 1/2, 3)", "0 0.25 0.5"),
        ("geomspace(1, 1e3, 4)", "1 10 100 1000"),
        ("a.npz:u,[1,2]", "a.npz:u [1,2]"),
    ],
)
def test_ranges_include_both_ends(text, values):
    assert values_of("parameters.g", text) == values.split()


def test_a_duration_is_no_range():
    assert values_of("output.checkpoint_interval", "10:00") == ["10:00"]


@pytest.mark.parametrize(
    "text",
    [
        "0:0.25:1",
        "0:1:0",
        "0:1:0.3",
        "0:1e99",
        "geomspace(0,1,3)",
        "logspace(0,2,3)",
        "0:pi/8:pi/16",
        "linspace(0,1)",
        "linspace(0,1,1e9)",
    ],
)
def test_bad_ranges_are_refused(text):
    with pytest.raises(InputError):
        values_of("parameters.g", text)
