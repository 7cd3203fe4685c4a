"""spectra.csv as arrays over the time and k."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._support.arrays import Reals
from .diagnostics_csv import SPECTRA, number, read_table


class Spectra(NamedTuple):
    times: Reals
    k: Reals
    modes: Reals  # [time, k], since the grid may change
    power: dict[str, Reals]  # [time, k] for each quantity, with NaN where the file has no row


def read_spectra(path: Path) -> Spectra:
    rows = read_table(path, SPECTRA).rows
    keys = ("time", "k", "power", "modes")
    table = np.array([[number(row, key) for key in keys] for row in rows]).reshape(-1, len(keys))
    whole = np.isfinite(table[:, :2]).all(axis=1)
    table, names = table[whole], np.array([str(row.get("field")) for row in rows], str)[whole]
    (times, row), (k, column) = (np.unique(each, return_inverse=True) for each in table.T[:2])
    modes, power = np.zeros((len(times), len(k))), {}
    modes[row, column] = table[:, 3]
    for name in dict.fromkeys(names.tolist()):
        own, values = names == name, np.full(modes.shape, np.nan)
        values[row[own], column[own]] = table[own, 2]
        power[name.removeprefix("'")] = values  # `as_csv` escapes formula-like names with '
    return Spectra(times, k, modes, power)
