"""Configs as people save and type them."""

import numpy as np
import pytest
from helpers import CONFIG, NOW, config_file, state

from kgmpi._config.document import parse

pytestmark = pytest.mark.quick

SAVED = {
    "byte-order mark": CONFIG.encode("utf-8-sig"),
    "CRLF": CONFIG.replace("\n", "\r\n").encode(),
    "CR": CONFIG.replace("\n", "\r").encode(),
    "UTF-16": CONFIG.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CONFIG.encode("utf-16-be"),
    "Latin-1 in a comment": ("# Schrödinger's \"µ\n" + CONFIG).encode("latin-1"),
    "no last newline": CONFIG.rstrip().encode(),
}
TYPED = [
    ('"ua2"', '"UA2"'),
    ("c = 100", "c = 1e2"),
    ("c = 100", 'c = "1e2"'),
    ("c = 100", "C\xa0=\t100."),
    ("steps = 10", "steps = 1e1"),
    ("steps = 10", "dt = .01"),
    ("**2", "^2"),
    ("**2", "²"),
    ("2*pi", "2*π"),
    ("2*pi", "2 × np.pi"),
    ("sin(", "np.sin("),
    ('"-c', '"−c'),
    ("[0,", "[−0,"),
    ('"ua2"', "“ua2”"),
    ("[time]", "[Time]"),
    ("coupling = 1.0", "coupling = [1, 0]"),
    ("[12, 10]", '"12x10"\ndealias = False'),
]


@pytest.mark.parametrize(
    "text",
    [*SAVED.values(), *(CONFIG.replace(*p) for p in TYPED)],
    ids=[*SAVED, *(p[1] for p in TYPED)],
)
def test_ordinary_variants_give_the_same_result(cli, clean, text):
    assert text != CONFIG
    cli("run", config_file(text=text), "--output", "variant")
    assert np.array_equal(state("variant"), clean)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "equation.c is missing"),
        (CONFIG.replace("end = 0.1", "end = 0,1"), "decimal comma"),
        (CONFIG.replace('"ua2"', "ua2"), "quotes"),
        (CONFIG + "dt = 0.1", "has steps and dt"),
        (CONFIG + "#" * 70000, "larger than 64 KiB"),
        (CONFIG + "a = " + "[" * 5000, "nests"),
        ("a." * 30000 + "a = 1", "dots"),
        (CONFIG.replace("c = 100", "c = " + "9" * 5000), "not valid TOML"),
        (CONFIG.replace("2*pi", "2·pi").encode("latin-1"), "line 7, is not UTF-8"),
        (bytes(range(256)), "UTF-8"),
    ],
    ids=range(10),
)
def test_bad_files(cli, text, message):
    assert message in cli("run", config_file(text=text), code=2).message


@pytest.mark.parametrize("untidy", ["", "b = 1.", "b = “two”", "b = True\r"])
@pytest.mark.parametrize(
    ("quotes", "text"),
    [('""', "Ann’s “1.” – True"), ("''", "Ann’s/.5"), ("“”", "Ann’s #1."), ("‘’", "Ann’s")],
)
def test_strings_stay_as_typed(quotes, text, untidy):
    assert parse(f"a = {quotes[0]}{text}{quotes[1]} # it’s\n{untidy}", "config")["a"] == text


def test_a_run_from_a_path_with_typographic_quotes_goes_on(cli):
    folder = config_file("Ann’s “data”").parent
    np.save(folder / "z.npy", np.full((12, 10), 0.1))
    cli(
        "run",
        "Ann’s “data”/config.toml",
        "-o",
        "out",
        "--set",
        f"initial.field={folder}/z.npy",
        *NOW,
        code=75,
    )
    assert cli("resume", "out").err == ""
