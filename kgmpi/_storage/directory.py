"""The files of one run. Only rank 0 calls what changes them; nothing here is collective."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

from .._support.errors import InputError, KgmpiError
from .atomic import PARTIAL, writing
from .xdmf import describe, write_xdmf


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
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config = path / "kgmpi-run.toml"
        self.lock = path / "kgmpi.lock"
        self.diagnostics = path / "diagnostics.csv"
        self.final = path / "final.h5"
        self._described: dict[Path, Element] = {}

    def checkpoint(self, generation: int) -> Path:
        return self.path / "checkpoints" / f"checkpoint-{generation:06d}.h5"

    def snapshot(self, step: int) -> Path:
        return self.path / "snapshots" / f"snapshot-{step:08d}.h5"

    def trial(self, number: int) -> Path:
        """The end of a trial of the search for a tolerance. Number 0 is their common start."""
        return self.path / "trials" / f"trial-{number:02d}.h5"

    def checkpoints(self) -> dict[int, Path]:
        return _numbered(self.path / "checkpoints", "checkpoint")

    def snapshots(self) -> dict[int, Path]:
        return _numbered(self.path / "snapshots", "snapshot")

    def trials(self) -> dict[int, Path]:
        return _numbered(self.path / "trials", "trial")

    def contents(self) -> list[Path]:
        """What a run has left here, results first. The user's own files are not among them."""
        results = [self.final, *_numbered(self.path, "final").values()]
        states = [*self.checkpoints().values(), *self.snapshots().values(), *self.trials().values()]
        others = [
            self.path / "final.xdmf",
            self.path / "snapshots.xdmf",
            self.diagnostics,
            self.config,
        ]
        return [path for path in (*results, *states, *others) if os.path.exists(path)]

    def remove(self, paths: list[Path]) -> None:
        for path in paths:
            with writing(path):
                path.unlink(missing_ok=True)
            self._described.pop(path, None)

    def sweep(self) -> None:
        """Remove the half-written files of a killed job."""
        for directory in ("", "checkpoints", "snapshots", "trials"):
            for path in (self.path / directory).glob(f"{PARTIAL}*"):
                with suppress(OSError):
                    path.unlink()

    def drop_snapshots_after(self, step: int) -> None:
        self.remove([path for n, path in self.snapshots().items() if n > step])
        self.index_snapshots()

    def set_final_aside(self) -> None:
        """Keep the result of a run that goes on under another name: final-1.h5, final-2.h5, …"""
        self.remove([self.path / "final.xdmf"])
        if self.final.exists():
            number = max(_numbered(self.path, "final"), default=0) + 1
            with writing(self.final):
                self.final.replace(self.path / f"final-{number}.h5")

    def states_to_resume(self) -> list[Path]:
        """The newest first. The result comes last, for a run whose checkpoints were deleted."""
        return [*reversed(self.checkpoints().values()), *[self.final][: self.final.exists()]]

    def sync_diagnostics(self) -> None:
        with writing(self.diagnostics), self.diagnostics.open("rb") as file:
            os.fsync(file.fileno())

    def index_snapshots(self) -> None:
        paths = list(self.snapshots().values())
        for path in set(paths) - set(self._described):
            with suppress(InputError):  # a damaged snapshot must not stop the run
                self._described[path] = describe(path, self.path)
        if grids := [self._described[path] for path in paths if path in self._described]:
            write_xdmf(self.path / "snapshots.xdmf", grids)
        else:
            self.remove([self.path / "snapshots.xdmf"])

    def try_to_index_snapshots(self) -> None:
        """For the way out of a run, where a second failure would hide the first."""
        with suppress(KgmpiError):
            self.index_snapshots()

    def index_final(self) -> None:
        write_xdmf(self.path / "final.xdmf", [describe(self.final, self.path)])
