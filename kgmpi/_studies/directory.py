"""The directory of a study. Only the first rank of a group may call methods that change it."""

from __future__ import annotations

import json
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from .._config.document import Document, read
from .._config.parameters import used_in
from .._storage.atomic import write_text
from .._storage.record import FORMAT_VERSION, read_record, refuse_newer
from .._support.errors import InputError
from .._support.units import shape_name
from .given import function_digest
from .outputs import outputs
from .provenance import fault_of_early_releases, first_difference
from .scheme_source import source_digest
from .study import Case, Study

Values = dict[str, Any]

_PROBLEM_FILE = "kgmpi-study.toml"
_MOST_BYTES = 2**24
# Marks every result's file name, once an early release's results have been discarded.
_ANEW = "anew"


class Origin(NamedTuple):
    """What the study's results depend on. One rank works it out and broadcasts it."""

    problem: Document
    functions: dict[str, str]  # for each c and grid, a digest of the data given as functions
    sources: dict[str, str]  # for each scheme, a digest of the user's code
    anew: bool = False
    notice: str | None = None


def find_origin(path: Path, study: Study, overwrite: bool) -> Origin:
    """Raises if the directory holds another problem."""
    functions = {
        f"c{c!r}-on{shape_name(study.reference_shape)}": function_digest(
            study.given, study.config(study.hardest(c)._replace(shape=study.reference_shape))
        )
        for c in study.c
        if any(map(callable, study.given.values()))
    }
    problem = study.problem() | ({"has_functions": True} if functions else {})
    schemes = {*study.schemes, study.reference} - {"auto", "next"}
    origin = Origin(problem, functions, {name: source_digest(name) for name in schemes})
    if overwrite or not _contents(path):
        return origin
    if not (path / _PROBLEM_FILE).exists():
        raise _refusal(path, f"{_PROBLEM_FILE} is gone")
    if not (before := read(path / _PROBLEM_FILE, _MOST_BYTES)):
        raise InputError(
            f"{path / _PROBLEM_FILE} is empty, so nothing says which problem the cases there "
            "belong to. Restore it from a copy, or compute them again with --overwrite."
        )
    refuse_newer(path / _PROBLEM_FILE, before.pop("format_version", FORMAT_VERSION))
    known = dict(before.pop("functions", []))
    if _ANEW in before:
        origin = origin._replace(anew=before.pop(_ANEW), functions=known | functions)
    elif fault := _fault_of_early_releases(path, study):
        notice = f"The release that began this study {fault}, so its cases are run again."
        origin = origin._replace(anew=True, notice=notice)
        before |= {"domain": problem["domain"]} if study.box_follows_c else {}
    if change := first_difference(before, problem):
        is_data = before.get("files") != problem.get("files") and "files" in before
        raise _refusal(path, "its data files have changed" if is_data else change)
    if any(known.get(key, digest) != digest for key, digest in functions.items()):
        raise _refusal(path, "the functions of its data have changed")
    return origin


def _refusal(path: Path, change: str) -> InputError:
    return InputError(
        f"{path} holds a study of another problem: {change}. Replace it with --overwrite, or "
        "choose another --output."
    )


def _fault_of_early_releases(path: Path, study: Study) -> str | None:
    equation = study.base.document["equation"]
    if study.box_follows_c:
        return "compared every c in the box of the first"
    if used_in({"t": 0.0}, [equation.get("potential"), equation.get("damping")]):
        return "did not check that its references resolve what depends on t"
    states = (*path.glob("cases/*.h5"), *path.glob("under-way*/**/*.h5"))
    return fault_of_early_releases(study.base, states)


def _work_files(path: Path) -> list[Path]:
    patterns = ("cases/c*-on*.json", "cases/c*-on*.h5", "under-way*/c*-on*")
    return [each for pattern in patterns for each in path.glob(pattern)]


def _contents(path: Path) -> list[Path]:
    return [*_work_files(path), *outputs(path), *filter(Path.exists, [path / _PROBLEM_FILE])]


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)


class StudyDirectory:
    """One small file for each finished piece of work, so that a kill loses none.

    `runs` holds the work under way. Each task of an array has its own, so that none share a run.
    """

    def __init__(self, path: Path, study: Study, origin: Origin, part: int | None = None) -> None:
        self.path, self._study, self._origin = path, study, origin
        self.pieces = path / "cases"
        self.runs = path / ("under-way" if part is None else f"under-way-{part}")

    def _stem(self, c: float) -> str:
        over = f"over{self._study.times}" if self._study.times > 1 else ""
        name = self._study.reference
        by = "" if name == "auto" else f"by{self._with_source(name).replace('-', '_')}"
        shape = shape_name(self._study.reference_shape)
        return f"c{c!r}-on{shape}{over}{_ANEW * self._origin.anew}{by}"

    def _with_source(self, scheme: str) -> str:
        """The scheme's name in file names, with a digest of the source for a user's scheme."""
        source = self._origin.sources.get(scheme)
        return f"{scheme}@{source}" if source else scheme

    def _name(self, case: Case) -> str:
        return f"{self._with_source(case.scheme)}-{case.steps}-{shape_name(case.shape)}"

    def case(self, case: Case) -> Path:
        finer = f"-to{self._study.next_finer(case).steps}" if self._study.finest else ""
        return self.pieces / f"{self._stem(case.c)}-{self._name(case)}{finer}.json"

    def reference(self, c: float, number: int) -> Path:
        earlier = f"-{number}" if number < self._study.times else ""
        return self.pieces / f"{self._stem(c)}-reference{earlier}.h5"

    def about_reference(self, c: float) -> Path:
        return self.pieces / f"{self._stem(c)}-reference.json"

    def bounds(self, c: float) -> Path:
        """The file of the bounds within which errors can be measured. They depend on the grids."""
        finest = shape_name(self._study.shapes[-1])
        return self.pieces / f"{self._stem(c)}-bounds-on{finest}-of-reference.json"

    def limit(self, c: float) -> Path:
        return self.pieces / f"{self._stem(c)}-limit.json"

    def run_of(self, case: Case) -> Path:
        """The case's run directory. It names the norm, as the checkpoints hold errors in it."""
        return self.runs / f"{self.case(case).stem}-{self._study.norm}"

    def runs_of_reference(self, c: float) -> Path:
        return self.runs / f"{self._stem(c)}-reference"

    def run_for_reference(self, case: Case, variant: str = "") -> Path:
        return self.runs_of_reference(case.c) / f"{self._name(case)}{variant}"

    def run_for_neighbours(self, case: Case) -> Path:
        """The run directory of a case that is compared with its finer and coarser neighbours."""
        return self.runs / f"{self._stem(case.c)}-{self._name(case)}"

    def result(self, case: Case) -> Values | None:
        """The case's stored result, or None if there is none in the study's norm."""
        return self._with_norm(stored(self.case(case)), "error")

    def limit_result(self, c: float) -> Values | None:
        return self._with_norm(stored(self.limit(c)), "distance")

    def bounds_result(self, c: float) -> Values | None:
        return self._with_norm(stored(self.bounds(c)), "error")

    def reference_result(self, c: float) -> Values | None:
        """The reference's stored result, or None if it is missing or must be computed again."""
        return None if self.cap_was_raised(c) else self._with_norm(self._about(c), "change")

    def cap_was_raised(self, c: float) -> bool:
        about, cap = self._about(c), self._study.given_cap
        return bool(about and cap and about["capped"] is not False and about["steps"] < cap)

    def add_result(self, case: Case, sizes: dict[str, Values], work: Values) -> None:
        """Store a case's result, and keep the values already stored for other norms."""
        known = stored(self.case(case)) or {}
        store(self.case(case), {key: known.get(key, {}) | sizes[key] for key in sizes} | work)

    def drop_reference(self, c: float, with_cases: bool) -> None:
        """Delete the reference for this c, and its cases too if `with_cases`.

        The cases are deleted first, since only the reference's files show that they are outdated.
        """
        for path in sorted(
            self.pieces.glob(f"{self._stem(c)}-*"), key=lambda p: "reference" in p.name
        ):
            if with_cases or "reference" in path.name:
                path.unlink(missing_ok=True)

    def _about(self, c: float) -> Values | None:
        paths = [self.reference(c, number + 1) for number in range(self._study.times)]
        if not all(path.exists() for path in paths):
            return None
        if about := stored(self.about_reference(c)):
            return about
        # Formats 1 and 2 stored the change here, but not whether the cap was reached.
        record = read_record(paths[-1])
        change = record.notes.get("change")
        return change and {"change": change, "steps": record.step, "capped": None}

    def _with_norm(self, values: Values | None, key: str) -> Values | None:
        return values if values and self._study.norm in values[key] else None

    def contents(self) -> list[Path]:
        return _contents(self.path)

    def clear(self) -> None:
        for path in self.contents():
            _remove(path)

    def claim(self) -> None:
        origin = self._origin
        own: Document = {"format_version": FORMAT_VERSION, _ANEW: origin.anew}
        own |= {"functions": sorted(origin.functions.items())} if origin.functions else {}
        write_text(self.path / _PROBLEM_FILE, tomli_w.dumps(own | origin.problem))
        for path in _work_files(self.path) if origin.anew else ():
            if _ANEW not in path.name:
                _remove(path)


def store(path: Path, values: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION} | values))


def stored(path: Path) -> dict[str, Any] | None:
    """A finished piece, or None if it is missing or damaged and must be done again."""
    try:
        values = json.loads(path.read_bytes())
        version = values["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    refuse_newer(path, version)
    return values
