"""The messages at the start and at the end of a run."""

from __future__ import annotations

import math

from .._analysis.norms import l2_norm
from .._checks.checked_steps import estimate_attributes
from .._checks.floor import has_floor
from .._checks.ledger import digits_text, enter, keeps_a_balance, size_of_energy
from .._checks.resonance import Spectrum
from .._stepping.solver import Solver
from .._support.units import shape_text
from .job import Job
from .risk import resonance_risk


def announce(job: Job, solver: Solver, method: str) -> None:
    config, launch = job.config, job.launch
    components_per_field = sorted(set(solver.state.space.components_per_field))
    kind = " and ".join(("real", "complex")[count - 1] for count in components_per_field)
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
    }
    if 2 in solver.state.space.components_per_field:
        lines["charge"] = f"{now.charge:.12g}"
    lines |= _from_the_ledger(job, solver) | _estimates(job, solver)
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
        say(f"  {name:<39} {value}")


def _from_the_ledger(job: Job, solver: Solver) -> dict[str, str]:
    ledger, equation, lines = enter(solver), solver.state.equation, {}
    since = _since(job, ledger.time)
    where = f" at t = {ledger.tail_time:.6g}" * (ledger.tail > 0)
    lines[f"worst spectral tail{since}"] = (
        f"{ledger.tail:.1e}{where}: the grid leaves {digits_text(ledger.tail)}"
    )
    if keeps_a_balance(solver):
        lines[f"drift of energy{' balance' * equation.driven}{since}"] = f"{ledger.drift:.1e}"
        # At large c, nearly all of the energy is that of the mass.
        # With further terms, the error in an envelope scheme's work is as large as the rest of the
        # energy.
        is_rough = has_floor(solver.scheme) and equation.others and equation.driven
        if 1e-30 < ledger.slow_size / (size_of_energy(solver) or math.inf) < 0.1 and not is_rough:
            lines["  against gradient and potential energy"] = (
                f"{ledger.change / ledger.slow_size:.1e}" + " (rounding)" * (ledger.drift < 1e-13)
            )
    if (
        equation.keeps_charge
        and ledger.charge is not None
        and 2 in solver.state.space.components_per_field
    ):
        if abs(ledger.charge) > 1e-12 * solver.diagnostics.max_abs**2:
            lines[f"drift of charge{since}"] = f"{ledger.charge_change / abs(ledger.charge):.1e}"
        else:
            lines[f"drift of charge (absolute){since}"] = f"{ledger.charge_change:.1e}"
    return lines


def _estimates(job: Job, solver: Solver) -> dict[str, str]:
    notes, lines = estimate_attributes(solver) | job.memories.attributes(), {}
    if "error_estimate" in notes:
        excludes_limit_error = not (solver.scheme.convergent or has_floor(solver.scheme))
        since = _since(job, notes.get("error_estimate_since", -math.inf))
        lines[f"estimated error in time{since}"] = f"{notes['error_estimate']:.1e}" + (
            ", beside that of the scheme's limit c → ∞" * excludes_limit_error
        )
    if "floor_estimate" in notes:
        lines["floor of the envelope scheme"] = f"{notes['floor_estimate']:.1e}" + (
            ", which is part of that" * ("error_estimate" in notes)
        )
    if "grid_error_estimate" in notes:
        lines["estimated error of the grid"] = f"{notes['grid_error_estimate']:.1e}"
    return lines


def _since(job: Job, time: float) -> str:
    return f" from t = {time:.6g} on" if time > float(job.config.start) else ""
