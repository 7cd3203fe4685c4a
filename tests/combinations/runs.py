"""Runs a case with kgmpi, and reads what it wrote with plain h5py.

Under mpirun, `python -m combinations.runs DIRECTORY SEED…` takes stopped cases to their ends.
"""

import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import h5py
import numpy as np
from helpers import EXAMPLES, rows
from kept import keep_tableaux

import kgmpi
from kgmpi._run.plugins import load_plugins
from kgmpi._schemes import SCHEMES

from .cases import draw


class Result(NamedTuple):
    states: list  # [z, ∂z/∂t] of all fields, at each output time and at the end
    diagnostics: list
    attributes: dict
    warnings: list


def _load_plugin(case):
    if case.scheme.plugin and case.drawn["scheme"] not in SCHEMES:
        load_plugins([EXAMPLES / case.scheme.plugin])


def start(case, directory, **options):
    _load_plugin(case)
    inputs = directory.with_name(f"{directory.name}-data")
    inputs.mkdir(parents=True)
    for name, arrays in case.files.items():
        np.savez(inputs / name, **arrays)
    document = {}
    for key, value in case.config.items():
        *sections, last = key.split(".")
        table = document
        for section in sections:
            table = table.setdefault(section, {})
        is_file = isinstance(value, dict) and "file" in value
        table[last] = value | {"file": str(inputs / value["file"])} if is_file else value
    with mock.patch.dict(os.environ, case.environment):  # a resume then takes the default
        kgmpi.run(document, directory, **options)


def run(case, directory):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start(case, directory)
        if case.later:
            kgmpi.resume(directory, settings=case.later)
    return read(case, directory)._replace(warnings=[str(each.message) for each in caught])


def start_and_stop(case, directory):
    with warnings.catch_warnings(action="ignore"):
        with suppress(kgmpi.Stopped):
            start(case, directory, wall_time=0)
        with suppress(kgmpi.Stopped):
            kgmpi.resume(directory, wall_time=0)
    assert not (directory / "final.h5").exists() or case.steps <= 2 * (1 + bool(case.later))


def finish(case, directory):
    """It stops once more, so that these ranks also write a checkpoint."""
    _load_plugin(case)
    with suppress(kgmpi.Stopped):
        kgmpi.resume(directory, wall_time=0)
    kgmpi.resume(directory)
    if case.later:
        kgmpi.resume(directory, settings=case.later)


def read(case, directory):
    names = [case.names, [f"{name}_velocity" for name in case.names]]
    states = []
    for path in (*sorted(directory.glob("snapshots/*.h5")), directory / "final.h5"):
        with h5py.File(path) as file:
            parts = names if len(case.names) > 1 else [["field"], ["velocity"]]
            state = np.array([[file[name][:] for name in part] for part in parts])
            states.append(np.roll(state, -case.rolled, range(2, state.ndim)))
            attributes = dict(file.attrs)
    return Result(states, rows(directory / "diagnostics.csv"), attributes, [])


if __name__ == "__main__":
    keep_tableaux()
    warnings.simplefilter("ignore")
    for seed in sys.argv[2:]:
        print("seed", seed, flush=True)
        finish(draw(int(seed)), Path(sys.argv[1], seed))
