"""The lines with which a run opens and closes."""

from __future__ import annotations

import math

from .._analysis.drift import drifts
from .._analysis.norms import l2_norm
from .._checks.resonance import Spectrum
from .._stepping.solver import Solver
from .._storage.diagnostics_csv import columns_of
from .._support.units import shape_text
from .job import Job
from .risk import resonance_risk


def announce(job: Job, solver: Solver, method: str) -> None:
    config, launch = job.config, job.launch
    widths = sorted(set(solver.state.space.widths))
    kind = " and ".join(("real", "complex")[width - 1] for width in widths)
    p0, p1 = solver.grid.processes
    division = f"{p0} × {p1} pencils" if p1 > 1 else f"{p0} slabs" if p0 > 1 else "one rank"
    threads = f" with {launch.threads} threads each" if launch.threads > 1 else ""
    launch.reporter.say(
        f"{shape_text(config.shape)} points, {kind} data, c = {config.equation.c:g}, "
        f"on {division}{threads}."
    )
    launch.reporter.say(f"{method}, to t = {float(config.end):g}, in {job.directory.path}")
    if config.scheme == "fitted4" and "scheme" not in config.document["time"]:
        launch.reporter.say(
            "No scheme is named and ua2 cannot take this equation, so fitted4 is chosen."
        )
    if risk := resonance_risk(config, Spectrum(solver.state).mean_square, solver.state.time):
        launch.reporter.say(risk)


def summarise(job: Job, solver: Solver) -> None:
    config, grid, say = job.config, solver.grid, job.launch.reporter.say
    now = solver.diagnostics
    lines = {
        "energy": f"{now.energy:.12g}",
        "max |z|": f"{now.max_abs:.6g}",
        "spectral tail": f"{now.spectral_tail:.1e}",
    }
    if 2 in solver.state.space.widths:
        lines["charge"] = f"{now.charge:.12g}"
    if grid.comm.rank == 0 and (columns := columns_of(job.table.first_and_recent())):
        since = f" from t = {columns['time'][:2][-1]:.6g} on" if job.table.unread else ""
        lines |= {
            f"drift of {name}{since}": f"{values.max():.1e}"
            for name, values in drifts(columns).items()
            if solver.state.equation.keeps_charge or "charge" not in name
        }
    if "error_estimate" in (notes := job.memories.attributes()):
        lines["estimated error in time"] = f"{notes['error_estimate']:.1e}"
        lines["estimated error of the grid"] = f"{notes['grid_error_estimate']:.1e}"
    if config.initial.solution:
        exact = config.initial.solution.state(config.equation, grid, solver.state.time)
        fields = list(enumerate(exact[: len(config.equation.fields)]))
        error = math.hypot(*(l2_norm(grid, solver.state.field(n) - z) for n, z in fields))
        size = math.hypot(*(l2_norm(grid, z) for _, z in fields))
        lines["error against the exact solution"] = (
            f"{error / size:.1e}" if size > error else f"{error:.1e} (absolute)"
        )
    state = solver.state
    if job.outcome.stopped_when:
        lines["ended because"] = job.outcome.stopped_when
    say(f"Done: t = {float(state.time):.10g} after {state.step} steps of {solver.scheme.name}.")
    for name, value in (lines | {"result": str(job.directory.final)}).items():
        say(f"  {name:<38}{value}")
