"""The observers that write a run's output: rows of diagnostics, spectra, snapshots and slices."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path

from .._analysis import local
from .._analysis.planes import gather_plane, nearest_plane
from .._analysis.quantities import Quantity, quantities
from .._analysis.shells import spectrum
from .._config.output import probe_columns
from .._equations.klein_gordon import KleinGordon
from .._fields.grid import axis_points
from .._python.recorder import last_columns, own_values, row_of
from .._stepping.loop import Observer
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
    if output.integrals:
        row |= local.integrals(solver.state, output.integrals, output.quantities)
    return row


class Rows(Observer):
    def __init__(self, job: Job) -> None:
        self._job, self.schedule = job, job.config.output.diagnostics

    def __call__(self, solver: Solver, last: bool) -> None:
        job = self._job
        row = row_of(solver, momentum=True) | analysed(job, solver)
        row |= own_values(solver, job.launch.hooks.extra)
        row |= last_columns(solver, row)
        job.on_root(lambda: job.table.append(row))


class Spectra(Observer):
    def __init__(self, job: Job) -> None:
        self._job, self.schedule = job, job.config.output.spectra

    def __call__(self, solver: Solver, last: bool) -> None:
        job, state, rows = self._job, solver.state, list[Row]()
        for name, quantity in job.config.output.spectra_of.items():
            about: Row = {"time": float(state.time), "field": name, "step": state.step}
            found = spectrum(state, quantity, job.config.output.quantities)
            shells = zip(*(each.tolist() for each in found), strict=True)
            rows += [about | {"k": k, "power": power, "modes": modes} for k, power, modes in shells]
        if rows:
            job.on_root(lambda: job.spectra.append(*rows))


class _NumberedFiles(Observer):
    """Writes one file per call. The files for times within the same step are numbered."""

    def __init__(self, job: Job, kind: str) -> None:
        self._job, self._kind, self._step, self._within = job, kind, -1, 0

    def __call__(self, solver: Solver, last: bool) -> None:
        step = solver.state.step
        earlier = self._within if step == self._step else 0
        self._step, self._within = step, earlier + 1 if solver.between_steps else 0
        self.write(self._job.directory.snapshot(step, self._within, self._kind), solver)

    @abstractmethod
    def write(self, path: Path, solver: Solver) -> None: ...


class Snapshots(_NumberedFiles):
    def __init__(self, job: Job) -> None:
        super().__init__(job, "snapshot")
        self.schedule = job.config.output.snapshots

    def write(self, path: Path, solver: Solver) -> None:
        self._job.snapshot(path, solver)


class Slices(_NumberedFiles):
    def __init__(self, job: Job) -> None:
        super().__init__(job, "slice")
        self.schedule = job.config.output.slices

    def write(self, path: Path, solver: Solver) -> None:
        state, grid, blocks = solver.state, solver.grid, local.Blocks(solver.state)
        points = dict(zip("xyz", map(axis_points, grid.shape, grid.domain), strict=True))
        nearest = (
            (a, nearest_plane(grid.shape[a], grid.domain[a], x))
            for a, x in self._job.config.output.planes
        )
        planes: dict[tuple[int, int], Plane] = {}
        for axis, index in nearest:
            own = {name: each for name, each in points.items() if name != "xyz"[axis]}
            planes[axis, index] = Plane("xyz"[axis], points["xyz"[axis]][index], own, {})
        for name, quantity in _quantities_in_slices(state.equation.names, blocks.statement).items():
            block = blocks[quantity]
            for place, plane in planes.items():
                if (values := gather_plane(grid, block, *place)) is not None:
                    plane.values[name] = values
        about = {"time": float(state.time), "step": state.step, "c": state.equation.c}
        self._job.on_root(lambda: make_directory(path.parent))
        self._job.on_root(
            lambda: write_slices(path, about | {"scheme": solver.scheme.name}, [*planes.values()])
        )


def _quantities_in_slices(datasets: Sequence[str], equation: KleinGordon) -> dict[str, Quantity]:
    """The quantities to write. The fields come first, named as in every other file."""
    found = {name: Quantity("field", number) for number, name in enumerate(datasets)}
    for name, quantity in quantities(equation, 3).items():
        is_duplicate = len(equation.fields) == 1 and quantity == Quantity("amplitude", 0)
        if quantity.kind not in ("field", "velocity") and not is_duplicate:
            found[name] = quantity
    return found
