"""The observers that write a run's output: rows of diagnostics, spectra, snapshots and slices."""

from __future__ import annotations

from abc import abstractmethod
from pathlib import Path

from .._analysis import local
from .._analysis.diagnostics import DENSITIES
from .._analysis.planes import gather_plane, nearest_plane
from .._analysis.shells import power_spectrum
from .._config.output import probe_columns
from .._fields.grid import axis_points
from .._stepping.loop import Observer
from .._stepping.recorder import own_values, row_of
from .._stepping.solver import Solver
from .._storage.diagnostics_csv import Row
from .._storage.directory import make_directory
from .._storage.slices import Plane, write_slices
from .job import Job


def analysed(job: Job, solver: Solver) -> Row:
    """The columns of the probes and the integrals."""
    output, row = job.config.output, Row()
    values = local.probe(solver.state, list(output.probes.values())) if output.probes else []
    for number, name in enumerate(output.probes):
        for (whole, re, im), field in zip(
            probe_columns(name, job.config.equation.fields), values, strict=True
        ):
            value = field[number].item()
            row |= (
                {re: value.real, im: value.imag} if isinstance(value, complex) else {whole: value}
            )
    return row | (local.integrals(solver.state, output.integrals) if output.integrals else {})


class Rows(Observer):
    def __init__(self, job: Job) -> None:
        self._job, self.schedule = job, job.config.output.diagnostics

    def __call__(self, solver: Solver, last: bool) -> None:
        job = self._job
        row = row_of(solver, momentum=True) | analysed(job, solver)
        row |= own_values(solver, job.launch.hooks.extra)
        job.on_root(lambda: job.table.append(row))


class Spectra(Observer):
    def __init__(self, job: Job) -> None:
        self._job, self.schedule = job, job.config.output.spectra

    def __call__(self, solver: Solver, last: bool) -> None:
        job, state, rows = self._job, solver.state, list[Row]()
        for number, name in enumerate(job.config.equation.fields):
            about: Row = {"time": float(state.time), "field": name, "step": state.step}
            shells = zip(*(each.tolist() for each in power_spectrum(state, number)), strict=True)
            rows += [about | {"k": k, "power": power, "modes": modes} for k, power, modes in shells]
        job.on_root(lambda: job.spectra.append(*rows))


class _Numbered(Observer):
    """Writes one file each time. Those within one step are numbered."""

    def __init__(self, job: Job, kind: str) -> None:
        self._job, self._kind, self._step, self._within = job, kind, -1, 0

    def __call__(self, solver: Solver, last: bool) -> None:
        step = solver.state.step
        earlier = self._within if step == self._step else 0
        self._step, self._within = step, earlier + 1 if solver.between_steps else 0
        self.write(self._job.directory.snapshot(step, self._within, self._kind), solver)

    @abstractmethod
    def write(self, path: Path, solver: Solver) -> None: ...


class Snapshots(_Numbered):
    def __init__(self, job: Job) -> None:
        super().__init__(job, "snapshot")
        self.schedule = job.config.output.snapshots

    def write(self, path: Path, solver: Solver) -> None:
        self._job.snapshot(path, solver)


class Slices(_Numbered):
    def __init__(self, job: Job) -> None:
        super().__init__(job, "slice")
        self.schedule = job.config.output.slices

    def write(self, path: Path, solver: Solver) -> None:
        state, grid, blocks, planes = solver.state, solver.grid, local.Blocks(solver.state), []
        named = dict(zip(state.equation.names, blocks.fields, strict=True))
        named |= {name: getattr(blocks, name) for name in DENSITIES}
        points = dict(zip("xyz", map(axis_points, grid.shape, grid.domain), strict=True))
        nearest = (
            (a, nearest_plane(grid.shape[a], grid.domain[a], x))
            for a, x in self._job.config.output.planes
        )
        for axis, index in dict.fromkeys(nearest):
            values = {name: gather_plane(grid, block, axis, index) for name, block in named.items()}
            own = {name: each for name, each in points.items() if name != "xyz"[axis]}
            found = {name: each for name, each in values.items() if each is not None}
            planes.append(Plane("xyz"[axis], points["xyz"[axis]][index], own, found))
        about = {"time": float(state.time), "step": state.step, "c": state.equation.c}
        self._job.on_root(lambda: make_directory(path.parent))
        self._job.on_root(
            lambda: write_slices(path, about | {"scheme": solver.scheme.name}, planes)
        )
