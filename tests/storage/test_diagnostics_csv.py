"""No edit or damage of diagnostics.csv loses a row."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from common.stopped_runs import RUN, assert_finishes, run_to
from helpers import rows, settings

from kgmpi._storage import diagnostics_csv

pytestmark = pytest.mark.quick


def edited(text, chance):
    """The file after some things that people and spreadsheets do, and the steps still intact."""
    lines = [line.split(",") for line in text.splitlines()]
    intact, delimiter = set(range(len(lines) - 1)), chance.choice([",", ";", "\t"])
    if delimiter != "," and chance.random() < 0.5:
        lines = [[cell.replace(".", ",") for cell in line] for line in lines]
    for _ in range(chance.integers(1, 4)):
        row, column = chance.integers(len(lines)), chance.integers(8)
        if chance.random() < 0.3:
            lines[row] += ["", "look at this"]
        else:
            cell = lines[row][column]
            lines[row][column] = chance.choice(["", f'"{cell}', '"3,536.37"', "#REF!", f"{cell}?"])
            intact -= {row - 1} if row else set(intact) if column < 2 else set()
    texts = [delimiter.join(line) for line in lines]
    if chance.random() < 0.3:
        texts[1:] = texts[:0:-1]
    if chance.random() < 0.3:
        texts.insert(chance.integers(len(texts) + 1), chance.choice(["", "My run", ",,,"]))
    text = chance.choice(["\n", "\r\n", "\r"]).join(texts)
    return text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"])), intact


def test_no_edit_of_the_diagnostics_makes_a_resume_lose_a_row(cli):
    run_to(cli, 8)
    original, expected = Path("out/diagnostics.csv").read_text(), rows("out/diagnostics.csv")
    Path("out").rename("stopped")
    for seed in range(60):
        shutil.copytree("stopped", "out")
        data, intact = edited(original, np.random.default_rng(seed))
        Path("out/diagnostics.csv").write_bytes(data)
        said = cli("resume", "out").err
        found = {row["step"]: row for row in rows("out/diagnostics.csv")}
        copies = [path.read_bytes() for path in Path("out").glob("set-aside/*")]
        assert {str(step) for step in (*intact, 9, 10)} <= set(found), seed
        assert len(rows("out/diagnostics.csv")) == 11 or copies == [data], seed
        for step in intact:
            kept = {name: found[str(step)][name] for name in expected[step]}
            assert kept == expected[step] or copies == [data], seed
        assert ("set-aside" in said) == bool(copies)
        noted = "look at this".encode("utf-16-le" if data[0] == 255 else "utf-8") in data
        assert not noted or copies or "look at" in Path("out/diagnostics.csv").read_text(), seed
        shutil.rmtree("out")


@pytest.mark.parametrize(("cell", "value"), [('"3,536.37"', 3536.37), ('"3,536"', 3536)])
def test_thousands_are_not_taken_for_decimals(cli, cell, value):
    run_to(cli, 3)
    path = Path("out/diagnostics.csv")
    path.write_text(path.read_text().replace(rows(path)[1]["energy"], cell, 1))
    cli("resume", "out")
    assert value in [float(row["energy"]) for row in rows(path)]


def test_a_torn_row_of_diagnostics_is_dropped(cli, calm, stopped):
    with RUN.diagnostics.open("a") as file:
        file.write("5,0.05,1,0,1,1,1,1\n6,0.0\0\0\0")
    assert_finishes(cli, calm)


def test_diagnostics_saved_by_a_spreadsheet_lose_no_row(cli, calm, stopped):
    text = RUN.diagnostics.read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    RUN.diagnostics.write_bytes(text.rstrip().encode("utf-8-sig"))
    assert_finishes(cli, calm)


def lengthened(path, count):
    """Repeats the first row, as if the run had a long past. Returns the file's new beginning."""
    header, first, rest = path.read_text().split("\n", 2)
    path.write_text((past := f"{header}\n" + f"{first}\n" * count) + rest)
    return past


@pytest.mark.parametrize("later", [0, 3000])
def test_a_resume_reads_only_the_end_of_a_long_table(cli, monkeypatch, later):
    output = settings("output.spectrum_times={every = 0.01}")
    run_to(cli, 3, *output)
    cli("run", "config.toml", "-o", "calm", *output)
    paths = (RUN.diagnostics, RUN.spectra)
    pasts = [lengthened(path, 100_000) for path in paths]
    with RUN.diagnostics.open("a") as file:  # as a killed job leaves it
        file.write(Path("calm/diagnostics.csv").read_text().splitlines(True)[-1] * later + "11,0.1")
    sizes, read_sheet = [], diagnostics_csv.read_sheet

    def counting(data, keys):
        sizes.append(len(data))
        return read_sheet(data, keys)

    monkeypatch.setattr(diagnostics_csv, "read_sheet", counting)
    outcome = cli("resume", "out")
    assert max(sizes) < (2e6 if later else 1e5) and outcome.err == ""
    assert "drift of energy" in outcome.out
    for path, past in zip(paths, pasts, strict=True):
        text, calm = path.read_text(), Path("calm", path.name).read_text().splitlines()[2:]
        assert text.startswith(past)
        found = text.removeprefix(past).splitlines()
        assert [line.split(",")[:2] for line in found] == [line.split(",")[:2] for line in calm]


@pytest.mark.parametrize(
    "edit", [lambda lines: [line.replace(",", ";") for line in lines], lambda lines: lines[::-1]]
)
def test_a_long_table_from_a_spreadsheet_is_read_whole(cli, edit):
    run_to(cli, 3)
    lengthened(RUN.diagnostics, 3000)
    RUN.diagnostics.write_text("".join(edit(RUN.diagnostics.read_text().splitlines(True))))
    cli("resume", "out")
    assert [int(row["step"]) for row in rows(RUN.diagnostics)] == [0] * 3000 + [*range(1, 11)]
