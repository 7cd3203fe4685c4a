"""What a convergence study consists of, and where its results are kept."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from .._analysis.norms import Norms
from .._config.document import Document, overridden, read
from .._config.schema import Config, check
from .._config.table import integer, number, sizes
from .._schemes import SCHEMES
from .._storage.atomic import write_text
from .._storage.record import FORMAT_VERSION, refuse_newer
from .._support.errors import InputError, suggest
from .._support.units import shape_name

Shape = tuple[int, ...]

_MOST_CASES = 100_000


class Case(NamedTuple):
    c: float
    shape: Shape
    scheme: str
    steps: int


@dataclass(frozen=True)
class Study:
    """Every combination of the lists, which are sorted, for one config."""

    base: Config
    norm: str
    c: Sequence[float]
    shapes: Sequence[Shape]
    schemes: Sequence[str]
    steps: Sequence[int]

    @property
    def cases(self) -> list[Case]:
        return [Case(*v) for v in itertools.product(self.c, self.shapes, self.schemes, self.steps)]

    @property
    def reference_shape(self) -> Shape:
        """With one grid the study is of the error in time. Several are judged by a finer one."""
        finest = self.shapes[-1]
        return (
            finest
            if len(self.shapes) == 1
            else tuple(2 * math.ceil(0.75 * n) if n > 1 else 1 for n in finest)
        )

    @property
    def has_limit(self) -> bool:
        return len(self.c) > 1 and self.base.equation.degree == 3

    def hardest(self, c: float) -> Case:
        """The case that is expected to have the smallest error."""
        scheme = max(self.schemes, key=lambda s: (SCHEMES[s].uniform, SCHEMES[s].order))
        return Case(c, self.shapes[-1], scheme, self.steps[-1])

    def config(self, case: Case) -> Config:
        return self.base.changed(
            f"equation.c={case.c!r}",
            f"grid.shape={list(case.shape)}",
            f"time.scheme={case.scheme}",
            f"time.steps={case.steps}",
        )

    @cached_property
    def problem(self) -> Document:
        """What must stay the same for stored results to be used again."""
        base, document = self.base, self.base.document
        return (
            {
                "coupling": document["equation"].get("coupling", 1.0),
                "domain": [list(bounds) for bounds in base.domain],
                "dealias": base.dealias,
                "end": document["time"]["end"],
                "initial": document["initial"],
            }
            | ({"start": document["time"]["start"]} if base.start else {})
            | ({"filter": True} if base.options.filter else {})
            | {key: document[key] for key in ("parameters",) if key in document}
            | _digests(base.initial.files)
        )


def _digests(paths: Sequence[Path]) -> Document:
    digests = []
    for path in paths:
        with suppress(OSError), path.open("rb") as file:  # a missing one is refused elsewhere
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return {"files": digests} if digests else {}


def define(
    document: Document,
    norm: str,
    c: list[str],
    steps: list[str],
    scheme: list[str],
    grid: list[str],
) -> Study:
    """The study that the command line's lists describe. An empty list defers to the config."""
    names = {name.lower(): name for name in Norms._fields} | {"inf": "max", "linf": "max"}
    if norm.lower() not in names:
        raise InputError(f"There is no norm '{norm}'. {suggest(norm, Norms._fields)}")
    values = sorted({number(item, "--c") for item in c})
    counts = sorted({integer(item, "--steps", 1) for item in steps})
    firsts: dict[str, Sequence[object]] = {
        "equation.c": values,
        "time.steps": counts,
        "time.scheme": scheme,
    }
    base = check(
        overridden(document, [f"{key}={items[0]}" for key, items in firsts.items() if items])
    )
    if not counts and (not base.dt or base.options.local_tolerance):
        raise InputError("The config has a tolerance and no steps. Add --steps, such as 8,16,32.")
    shapes = {
        shape * len(base.shape) if len(shape) == 1 else shape
        for shape in (sizes(g, "--grid") for g in grid)
    }
    if any(len(shape) != len(base.shape) for shape in shapes):
        raise InputError(
            f"--grid must keep the config's {len(base.shape)} axes, as in 32 or 32x16."
        )
    study = Study(
        base,
        names[norm.lower()],
        values or [base.equation.c],
        sorted(shapes, key=math.prod) or [base.shape],
        list(
            dict.fromkeys(
                str(base.changed(f"time.scheme={s}").scheme) for s in scheme or [str(base.scheme)]
            )
        ),
        counts or [base.steps * 2**n for n in range(4)],
    )
    if math.prod(map(len, (study.c, study.shapes, study.schemes, study.steps))) > _MOST_CASES:
        raise InputError(f"The study has more than {_MOST_CASES} cases. Shorten the lists.")
    for value in study.c:
        study.config(study.hardest(value))
    return study


class StudyDirectory:
    """One small file for each finished piece of work, so that a kill loses none."""

    def __init__(self, path: Path, study: Study) -> None:
        self.path, self._study = path, study
        self.problem = path / "kgmpi-study.toml"
        self.pieces = path / "cases"

    def _piece(self, name: str, c: float, suffix: str) -> Path:
        return self.pieces / f"c{c!r}-on{shape_name(self._study.reference_shape)}-{name}.{suffix}"

    def case(self, case: Case) -> Path:
        return self._piece(f"{case.scheme}-{case.steps}-{shape_name(case.shape)}", case.c, "json")

    def reference(self, c: float) -> Path:
        return self._piece("reference", c, "h5")

    def limit(self, c: float) -> Path:
        return self._piece("limit", c, "json")

    def contents(self) -> list[Path]:
        tables = [self.path / f"{name}.csv" for name in ("convergence", "orders", "limit")]
        names = itertools.product(
            ("convergence", "work-precision", "limit", "grids"), ("png", "pdf", "svg")
        )
        tables += [self.path / f"{name}.{suffix}" for name, suffix in names]
        pieces = [*self.pieces.glob("c*-on*.json"), *self.pieces.glob("c*-on*.h5")]
        return [path for path in (*pieces, *tables, self.problem) if path.exists()]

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
