"""The files of one run. Only rank 0 calls what changes them; nothing here is collective."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._support.errors import InputError
from .atomic import PARTIAL, unused_name, writing
from .drawn import remove_pictures
from .xdmf import describe, read_descriptions, still_describes, write_xdmf


class Snapshot(NamedTuple):
    step: int
    ends_step: bool  # False if the snapshot lies within that step
    number: int
    path: Path


def _numbered(directory: Path, stem: str) -> dict[int, Path]:
    names = (re.fullmatch(rf"{stem}-(\d+)\.h5", p.name) for p in directory.glob(f"{stem}-*"))
    return dict(sorted((int(name[1]), directory / name[0]) for name in names if name))


def make_directory(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot create the directory {path}: {cause}. Choose another --output."
        ) from None


class RunDirectory:
    """A run's directory. It never deletes `inputs`, the files of the run's initial data."""

    def __init__(self, path: Path, inputs: Sequence[Path] = ()) -> None:
        self.path, self._inputs = path, {os.path.realpath(file) for file in inputs}
        self.config = path / "kgmpi-run.toml"
        self.lock = path / "kgmpi.lock"
        self.diagnostics = path / "diagnostics.csv"
        self.spectra = path / "spectra.csv"
        self.final = path / "final.h5"
        self.last_good = path / "last-good.h5"  # of a run that blew up or went unstable
        self.aside = path / "set-aside"

    def checkpoint(self, generation: int) -> Path:
        return self.path / "checkpoints" / f"checkpoint-{generation:06d}.h5"

    def snapshot(self, step: int, number: int = 0, kind: str = "snapshot") -> Path:
        """The path of a snapshot or slice.

        Snapshots within a step are numbered from 1, and sort before the snapshot at the step's end.
        """
        within = f"-{number:06d}" if number else ""
        return self.path / f"{kind}s" / f"{kind}-{step:08d}{within}.h5"

    def trial(self, number: int) -> Path:
        """The path of a trial's final state in the tolerance search.

        Number 0 is the initial state.
        """
        return self.path / "trials" / f"trial-{number:02d}.h5"

    def checkpoints(self) -> dict[int, Path]:
        return _numbered(self.path / "checkpoints", "checkpoint")

    def snapshots(self, kind: str = "snapshot") -> list[Snapshot]:
        """The snapshots in order of time, or the slices if `kind` is "slice"."""
        folder = self.path / f"{kind}s"
        names = (
            re.fullmatch(rf"{kind}-(\d+)(?:-(\d+))?\.h5", name)
            for name in (os.listdir(folder) if folder.is_dir() else ())
        )
        found = (Snapshot(int(n[1]), not n[2], int(n[2] or 0), folder / n[0]) for n in names if n)
        return sorted(found)

    def trials(self) -> dict[int, Path]:
        return _numbered(self.path / "trials", "trial")

    def contents(self) -> list[Path]:
        """What a run has left here, results first. The user's own files are not among them."""
        results = [self.final, self.last_good, *_numbered(self.path, "final").values()]
        states = [
            *self.checkpoints().values(),
            *(each.path for each in self.snapshots() + self.snapshots("slice")),
            *self.trials().values(),
        ]
        others = [
            self.path / "final.xdmf",
            self.path / "snapshots.xdmf",
            self.diagnostics,
            self.spectra,
            self.config,
        ]
        return [path for path in (*results, *states, *others) if os.path.exists(path)]

    def is_input(self, path: Path) -> bool:
        return bool(self._inputs) and os.path.realpath(path) in self._inputs

    def remove(self, paths: Sequence[Path]) -> list[Path]:
        """Delete files, but set aside those that are inputs. Return the new paths of the inputs."""
        kept = self.set_aside([path for path in paths if self.is_input(path)])
        for path in paths:
            with writing(path):
                path.unlink(missing_ok=True)
        return kept

    def remove_pictures(self, fields: Sequence[str]) -> None:
        for folder in ("", "checkpoints", "snapshots", "slices"):
            remove_pictures(self.path / folder, fields)

    def set_aside(self, paths: Sequence[Path], copy: bool = False) -> list[Path]:
        """Move files to where kgmpi never deletes anything. Returns their new places."""
        places = []
        for path in filter(os.path.lexists, paths):
            with writing(self.aside):
                self.aside.mkdir(exist_ok=True)
                places.append(unused_name(self.aside / path.name))
                (shutil.copyfile if copy else shutil.move)(path, places[-1])
        return places

    def sweep(self) -> None:
        """Remove the half-written files of a killed job."""
        for directory in ("", "checkpoints", "snapshots", "slices", "trials"):
            for path in (self.path / directory).glob(f"{PARTIAL}*"):
                with suppress(OSError):
                    path.unlink()

    def set_final_aside(self) -> None:
        """Rename the result of a run that is being continued to final-1.h5, final-2.h5, …"""
        self.remove([self.path / "final.xdmf"])
        if self.final.exists():
            number = max(_numbered(self.path, "final"), default=0) + 1
            with writing(self.final):
                self.final.replace(self.path / f"final-{number}.h5")

    def states_to_resume(self) -> list[Path]:
        """The checkpoints, newest first, and then final.h5 in case they were deleted."""
        return [*reversed(self.checkpoints().values()), *[self.final][: self.final.exists()]]

    def sync_diagnostics(self) -> None:
        for path in filter(os.path.exists, (self.diagnostics, self.spectra)):
            with writing(path), path.open("rb") as file:
                os.fsync(file.fileno())

    def index_snapshots(self, known: dict[str, str]) -> list[InputError]:
        """Write snapshots.xdmf. Return the errors of the snapshots that had to be left out.

        A snapshot is opened only if neither that file nor `known` describes it already.
        """
        index, grids, faults = self.path / "snapshots.xdmf", [], []
        known = read_descriptions(index) | known
        for *_, path in self.snapshots():
            try:
                fits = path.stem in known and still_describes(known[path.stem], path)
                grids.append(known[path.stem] if fits else describe(path, self.path))
            except InputError as error:
                faults.append(error)
        if grids:
            write_xdmf(index, grids)
        else:
            self.remove([index])
        return faults

    def index_final(self) -> None:
        write_xdmf(self.path / "final.xdmf", [describe(self.final, self.path)])
