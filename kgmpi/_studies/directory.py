"""Where a study keeps its work. Only the first rank of a group calls what changes it."""

from __future__ import annotations

import itertools
import json
import shutil
from pathlib import Path
from typing import Any

import tomli_w

from .._config.document import read
from .._storage.atomic import write_text
from .._storage.record import FORMAT_VERSION, read_record, refuse_newer
from .._support.errors import InputError
from .._support.units import shape_name
from .study import Case, Study

Values = dict[str, Any]


class StudyDirectory:
    """One small file for each finished piece of work, so that a kill loses none.

    `runs` holds the work under way. Each task of an array has its own, so that none share a run.
    """

    def __init__(self, path: Path, study: Study, part: int | None = None) -> None:
        self.path, self._study = path, study
        self.problem = path / "kgmpi-study.toml"
        self.pieces = path / "cases"
        self.runs = path / ("under-way" if part is None else f"under-way-{part}")

    def _stem(self, c: float) -> str:
        over = f"over{self._study.times}" if self._study.times > 1 else ""
        return f"c{c!r}-on{shape_name(self._study.reference_shape)}{over}"

    def case(self, case: Case) -> Path:
        return self.pieces / f"{self._stem(case.c)}-{_name(case)}.json"

    def reference(self, c: float, number: int) -> Path:
        earlier = f"-{number}" if number < self._study.times else ""
        return self.pieces / f"{self._stem(c)}-reference{earlier}.h5"

    def about_reference(self, c: float) -> Path:
        return self.pieces / f"{self._stem(c)}-reference.json"

    def limit(self, c: float) -> Path:
        return self.pieces / f"{self._stem(c)}-limit.json"

    def run_of(self, case: Case) -> Path:
        """Its checkpoints hold the errors so far, which are in one norm."""
        return self.runs / f"{self.case(case).stem}-{self._study.norm}"

    def runs_of_reference(self, c: float) -> Path:
        return self.runs / f"{self._stem(c)}-reference"

    def run_for_reference(self, case: Case) -> Path:
        return self.runs_of_reference(case.c) / _name(case)

    def result(self, case: Case) -> Values | None:
        """None unless it is done, in the study's norm."""
        return self._with_norm(stored(self.case(case)), "error")

    def limit_result(self, c: float) -> Values | None:
        return self._with_norm(stored(self.limit(c)), "distance")

    def reference_result(self, c: float) -> Values | None:
        """None unless it is done, and serves."""
        return None if self.cap_was_raised(c) else self._with_norm(self._about(c), "change")

    def cap_was_raised(self, c: float) -> bool:
        about, cap = self._about(c), self._study.given_cap
        return bool(about and cap and about["capped"] is not False and about["steps"] < cap)

    def add_result(self, case: Case, sizes: dict[str, dict[str, float]], work: Values) -> None:
        """It keeps what is known in other norms."""
        known = stored(self.case(case)) or {}
        store(self.case(case), {key: known.get(key, {}) | sizes[key] for key in sizes} | work)

    def drop_reference(self, c: float, with_cases: bool) -> None:
        """Cases go first: they must not outlast the sign that they need a better reference."""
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
        record = read_record(paths[-1])  # formats 1 and 2 noted it there, and not why it ended
        change = record.notes.get("change")
        return change and {"change": change, "steps": record.step, "capped": None}

    def _with_norm(self, values: Values | None, key: str) -> Values | None:
        return values if values and self._study.norm in values[key] else None

    def contents(self) -> list[Path]:
        tables = [
            self.path / name
            for name in ("convergence.csv", "convergence.tex", "orders.csv", "limit.csv")
        ]
        names = itertools.product(
            ("convergence", "work-precision", "limit", "grids"), ("png", "pdf", "svg")
        )
        tables += [self.path / f"{name}.{suffix}" for name, suffix in names]
        pieces = [*self.pieces.glob("c*-on*.json"), *self.pieces.glob("c*-on*.h5")]
        under_way = self.path.glob("under-way*/c*-on*")
        return [path for path in (*pieces, *under_way, *tables, self.problem) if path.exists()]

    def clear(self) -> None:
        for path in self.contents():
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def holds_another(self) -> bool:
        if not self.problem.exists():
            return bool(self.contents())
        stored = read(self.problem)
        if not stored:
            raise InputError(
                f"{self.problem} is empty, so nothing says which problem the cases there belong "
                "to. Restore it from a copy, or compute them again with --overwrite."
            )
        refuse_newer(self.problem, stored.pop("format_version", FORMAT_VERSION))
        return stored != self._study.problem

    def claim(self) -> None:
        write_text(
            self.problem, tomli_w.dumps({"format_version": FORMAT_VERSION} | self._study.problem)
        )


def _name(case: Case) -> str:
    return f"{case.scheme}-{case.steps}-{shape_name(case.shape)}"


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
