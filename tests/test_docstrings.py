"""Every public name, member and argument is described, and the examples run."""

import doctest
import inspect
import re

import numpy as np
import pytest

import kgmpi

NAMES = [*kgmpi.__all__, "open"]
WITHOUT_EXAMPLE = {"BlowUpError", "KgmpiError", "KgmpiWarning", "Solution", "Stopped"}


def described(thing):
    """The names in its section of parameters."""
    found = re.search(r"Parameters\n-+\n(.*?)(\n\n\S|\Z)", inspect.getdoc(thing), re.DOTALL)
    heads = re.findall(r"^([*\w][^:\n]*)", found[1], re.MULTILINE) if found else []
    return {name.strip(" *") for head in heads for name in head.split(",")}


def arguments(thing):
    is_plain_error = inspect.isclass(thing) and "__init__" not in vars(thing)
    if is_plain_error or thing is kgmpi.Scheme:  # which users do not call
        return set()
    return set(inspect.signature(thing).parameters) - {"self"}


@pytest.mark.quick
@pytest.mark.parametrize("name", NAMES)
def test_every_member_and_argument_is_described(name):
    thing = getattr(kgmpi, name)
    assert described(thing) == arguments(thing)
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        if not key.startswith("_") and (callable(member) or isinstance(member, property)):
            assert member.__doc__, key
            if callable(member) and ":meta private:" not in member.__doc__:
                assert described(member) == arguments(member), key


@pytest.mark.parametrize("name", sorted(set(NAMES) - WITHOUT_EXAMPLE))
@pytest.mark.usefixtures("cli")  # for its empty directory
@pytest.mark.filterwarnings("error::kgmpi.KgmpiWarning")
def test_the_example_runs(name):
    text, names = inspect.getdoc(getattr(kgmpi, name)), {"kgmpi": kgmpi, "np": np}
    example = doctest.DocTestParser().get_doctest(text, names | {"__name__": name}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
