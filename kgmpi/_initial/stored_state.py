"""A whole state as initial data: a result, snapshot or checkpoint, or a file laid out like one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from .._equations.klein_gordon import KleinGordon, stored_names
from .._fields.grid import Domain, Grid
from .._storage.record import Record, is_ours, opened, read_record
from .._support.errors import InputError
from .._support.parallel import on_root, warn_once
from .data import Data, looks_complex
from .doubts import resampling_notice
from .formats import TEXT_SUFFIXES
from .stored_field import StoredField


@dataclass(frozen=True)
class StoredState:
    """A file with /field and /velocity. If kgmpi wrote it, it is checked."""

    path: Path

    def _record(self) -> Record | None:
        if self.path.suffix.lower() == ".npy" or self.path.is_dir():
            raise InputError(
                f"initial.file is {self.path}. Name an HDF5 state such as final.h5; a .npy array "
                "goes in initial.field."
            )
        if self.path.suffix.lower()[1:] in ("npz", "mat", "nc", "nc4", "cdf", *TEXT_SUFFIXES):
            return None
        with opened(self.path) as file:
            ours = is_ours(file)
        return read_record(self.path) if ours else None

    def components_per_field(self, equation: KleinGordon, shape: tuple[int, ...]) -> list[int]:
        if record := self._record():
            return record.widths
        pairs = zip(*stored_names(equation.fields), strict=True)
        return [
            1 + any(looks_complex(StoredField(self.path, f"/{name}"), shape) for name in pair)
            for pair in pairs
        ]

    def data(self, equation: KleinGordon, grid: Grid, time: Fraction) -> list[Data]:
        from .._storage.reading import read_block, read_state

        record, names = (
            on_root(grid.comm, self._record),
            [n for each in stored_names(equation.fields) for n in each],
        )
        if record is None:
            return [StoredField(self.path, f"/{name}") for name in names]
        if missing := [name for name in names if name not in record.names]:
            raise InputError(
                f"{self.path} holds {', '.join(record.names)}, and no {missing[0]}. Give the "
                'equation the same fields, or name each dataset as in field = "file.h5:name".'
            )
        if len(record.shape) != len(grid.shape) or not np.allclose(
            record.domain, grid.domain, 1e-12, 0
        ):
            raise InputError(
                f"{self.path} covers the box {record.domain}, and the config's is "
                f"{[list(bounds) for bounds in grid.domain]}. Set grid.domain to match."
            )
        if any(n % record.stride for n in record.shape):
            raise InputError(
                f"{self.path} has a stride of {record.stride}, which does not divide its grid, so "
                "its points are not periodic. Start from a checkpoint."
            )
        if record.c != equation.c:
            warn_once(
                grid.comm,
                f"{self.path} was computed with c = {record.c:g}, and this run has "
                f"c = {equation.c:g}. Its ∂z/∂t is taken as it is, without rescaling.",
            )
        if float(record.time) != float(time):
            warn_once(
                grid.comm,
                f"{self.path} is the state at t = {float(record.time):.15g}, and this run's clock "
                f"starts at {float(time):.15g}. To go on from the file's time, set "
                f"time.start = {float(record.time):.15g}.",
            )
        if notice := _other_universe(record, equation, grid.domain, time):
            warn_once(grid.comm, f"{self.path} {notice}")
        if (shape := tuple(n // record.stride for n in record.shape)) != grid.shape:
            warn_once(grid.comm, resampling_notice(self.path, shape, grid))
        if record.in_modes:
            from .._equations.choice import equation_of

            stored = equation_of(KleinGordon(**record.equation), grid.domain)
            return list(map(read_state(self.path, record, stored, grid).values, names))
        return [read_block(self.path, name, grid) for name in names]


def _other_universe(
    record: Record, equation: KleinGordon, domain: Domain, time: Fraction
) -> str | None:
    """A notice if the new run does not start with the file's scale factor and densities."""
    from .._equations.choice import equation_of

    stored = equation_of(KleinGordon(**record.equation), domain)
    a = record.scalars.get("scale_factor", 1.0)
    wanted = {"scale_factor": a}
    found = {"scale_factor": equation_of(equation, domain).first_scale_factor(time)}
    if stored.statement.friedmann and equation.friedmann:
        shrink = stored.first_scale_factor(record.start) / a
        for n, (key, power) in enumerate((("matter", 3), ("radiation", 4)), 1):
            wanted[f"friedmann.{key}"] = stored.statement.friedmann[n] * shrink**power
            found[f"friedmann.{key}"] = equation.friedmann[n]
    keys = [key for key in wanted if not math.isclose(found[key], wanted[key], rel_tol=1e-6)]
    if not keys:
        return None
    has, needs = (" and ".join(f"{k} = {x[k]:.15g}" for k in keys) for x in (found, wanted))
    return (
        f"is a state with {needs}, and this run starts with {has}. To go on in the same universe, "
        "give [equation] the file's values."
    )
