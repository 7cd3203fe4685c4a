import numpy as np
import pytest

import kgmpi

pytestmark = pytest.mark.usefixtures("no_pictures", "cli")

X = np.arange(16) * 2 * np.pi / 16
CONFIG = {"equation": {"c": 2}, "grid": {"shape": 16}, "time": {"end": 0.5, "steps": 4}}


def errors(initial, output, **options):
    table = kgmpi.converge(CONFIG | {"initial": initial}, output, steps=4, **options)
    return [row["error"] for row in table]


def test_arrays_and_functions_give_what_expressions_do():
    lists = {"c": [1, 3], "grid": [8, 12]}
    expected = errors({"field": "cos(x)", "velocity": "c**2 * sin(x)"}, "text", **lists)
    data = {"field": np.cos(X), "velocity": lambda x, c: c**2 * np.sin(x)}
    assert errors(data, "python", **lists) == pytest.approx(expected, rel=1e-8)
    found = errors(data | {"field": 7}, "set", settings={"initial.field": np.cos}, **lists)
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("data", [lambda a: a * np.cos(X), lambda a: lambda x: a * np.cos(x)])
def test_changed_data_are_refused(data):
    first = errors({"field": data(1)}, "s")
    assert errors({"field": data(1)}, "s") == first
    with pytest.raises(kgmpi.InputError, match="another problem"):
        errors({"field": data(1.01)}, "s")


@pytest.mark.parametrize(
    ("field", "message"),
    [(np.ones(5), "grid.shape"), (np.array(["a"]), "numeric"), (lambda x: 1 / x, "not finite")],
)
def test_bad_data_are_named(field, message):
    with pytest.raises(kgmpi.InputError, match=message):
        errors({"field": field}, "s")
