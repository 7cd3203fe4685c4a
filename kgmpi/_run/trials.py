"""A run with a tolerance. Each trial is an ordinary run, and the accepted one is what remains."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

from .._checks.ledger import Bookkeeper, ledger_of
from .._checks.results import conclude
from .._fields.grid import Grid
from .._python.saving import restore
from .._schemes.base import Scheme
from .._stepping.fixed_steps import FixedSteps
from .._stepping.loop import Controller
from .._stepping.solver import Solver
from .._stepping.tolerance.choice import choose, resumed
from .._stepping.tolerance.controller import Trials, run_search
from .._stepping.tolerance.differences import Earlier
from .._stepping.tolerance.search import Search, SearchMemory
from .._storage.reading import read_block
from .._storage.record import Record
from .._support.errors import InputError
from .course import Course
from .job import Job, remembered
from .memory import goal_of, problem_of, refuse_unless_it_fits
from .observers import Output
from .stopping import reason_to_stop


def course_of(job: Job) -> Course:
    return SearchCourse(job) if job.config.tolerance else Course(job)


def is_of_a_trial(record: Record) -> bool:
    """Whether a search wrote the file before it had a result."""
    memory = remembered(record, SearchMemory)
    return bool(memory.goal) and not memory.estimates


class SearchCourse(Course):
    """The course of a run with a tolerance.

    Trials may be inaccurate on purpose, so only the search judges them, and no Watch does.
    """

    _search: Search | None = None  # the checkpoint's search, if it can be continued
    _was_complete = False  # whether the directory holds the output of an accepted trial

    def describe(self, solver: Solver) -> str:
        return f"Tolerance {self._config.tolerance:g}"

    def start(self, under_way: list[Solver], inputs: list[Path]) -> Solver:
        job, first = self._job, self._job.directory.trial(0)
        grid, components = under_way[0].grid, under_way[0].state.space.components
        job.remove([path for path in inputs if path == first])
        job.write(first, under_way.pop())
        job.remove([path for path in inputs if path != first])
        return self._search_anew(grid, components)

    def has_ended(self, result: Record) -> bool:
        return super().has_ended(result) and self._search_of(result) is not None

    def restore(self, path: Path, record: Record, grid: Grid) -> Solver:
        config, threads = self._config, self._job.launch.threads
        search, lean = self._search_of(record), Search(goal_of(config))
        if search is None:  # the trial will be dropped, so its memories are not loaded
            return restore(path, grid, scheme=lean.scheme.name, threads=threads, remember=False)
        method = search.scheme if search.memory.repeating else search.next_method
        if method is not lean.method:
            refuse_unless_it_fits(config, grid, threads, record.components, method)
        return restore(path, grid, options=config.options, threads=threads)

    def take_over(self, record: Record, grid: Grid) -> None:
        job, say, search = self._job, self._job.launch.reporter.say, self._search_of(record)
        self._check_trial_file(0, grid)
        job.memories.keep(search.memory if search else remembered(record, SearchMemory))
        self._was_complete = job.on_root(job.directory.final.exists)
        if search is None:
            say("The tolerance holds at the end time, so the search starts again from its start.")
            return
        try:
            if not search.memory.repeating:  # the accepted trial is compared with no other
                self._check_trial_file(search.finest(), grid)
            self._search = search
        except InputError:
            say(f"{job.directory.trial(search.finest())} is lost, so the search starts again.")

    def go_on(self, under_way: list[Solver], output: Output) -> Solver:
        grid, components = under_way[0].grid, under_way[0].state.space.components
        if self._search:
            return TrialsOnDisk(self._job, grid, self._search).run(under_way)
        under_way.clear()
        return self._search_anew(grid, components)

    def _search_of(self, record: Record) -> Search | None:
        return resumed(goal_of(self._config), remembered(record, SearchMemory))

    def _search_anew(self, grid: Grid, components: int) -> Solver:
        config, threads = self._config, self._job.launch.threads
        search = choose(goal_of(config), problem_of(config), grid, threads, components)
        return TrialsOnDisk(self._job, grid, search, self._was_complete).run([])

    def _check_trial_file(self, number: int, grid: Grid) -> None:
        """Raises if the file of this trial is missing or damaged."""
        for name in (
            self._config.compiled_equation.names + self._config.compiled_equation.velocity_names
        ):
            read_block(self._job.directory.trial(number), name, grid)


class TrialsOnDisk(Trials):
    """Trials in a run's directory. The file of trial 0 holds the initial state.

    The current trial writes the run's ordinary output and checkpoints.
    """

    def __init__(self, job: Job, grid: Grid, search: Search, output_is_final: bool = False) -> None:
        self._job, self._grid, self._search, self._output = job, grid, search, Output(job)
        self._output_is_final = output_is_final  # whether an accepted trial wrote the output
        job.memories.keep(search.memory)

    def run(self, under_way: list[Solver]) -> Solver:
        """Return the accepted trial. Callbacks see only that trial, so it is repeated for them."""
        job, search, memory = self._job, self._search, self._search.memory
        if not memory.repeating:
            under_way.append(run_search(search, self, under_way))
            if job.callbacks:
                under_way.clear()
                memory.repeating = True
                under_way.append(self.open(search.scheme, search.span / search.trials[-1].steps))
        if memory.repeating:
            steps = FixedSteps(under_way[0], job.config.end)
            self._output.integrate(under_way[0], steps, [Bookkeeper()])
        memory.repeating, memory.estimates = False, conclude(search, under_way[0])
        return under_way.pop()

    def open(self, scheme: type[Scheme], dt: Fraction) -> Solver:
        job, search, launch = self._job, self._search, self._job.launch
        first, options = job.directory.trial(0), job.config.options
        solver = restore(
            first, self._grid, scheme=scheme.name, dt=dt, options=options, threads=launch.threads
        )
        if self._output_is_final:
            self._output_is_final = False
            job.rewind(-1, will_be_rewritten=False)
        ledger_of(solver)  # starts the ledger at the initial state
        job.checkpoint(solver)
        self._output.begin(solver)
        if search.trials:
            # A run may resume from either checkpoint, so keep the trial that each compares with.
            keep = {0, search.finest(), search.finest(len(search.trials) - 1)}
            job.remove([p for n, p in job.on_root(job.directory.trials).items() if n not in keep])
            if reason := reason_to_stop(launch.comm, launch.deadline, 4 * job.saving):
                raise job.stopped(solver, reason)
        return solver

    def integrate(self, solver: Solver, controller: Controller) -> None:
        self._output.integrate(solver, controller, [Bookkeeper()], callbacks=False)

    def keep(self, number: int, solver: Solver) -> None:
        self._job.write(self._job.directory.trial(number), solver)

    def kept(self, number: int) -> Earlier:
        return lambda name: read_block(self._job.directory.trial(number), name, self._grid)

    def report(self, text: str) -> None:
        self._job.launch.reporter.say(text)
