"""What a convergence study consists of."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from .._checks.floor import has_floor
from .._config.dependence import needed_by, warn_if_c_leaves_parameters
from .._config.document import STEP_KEYS, Document, Setting, overridden
from .._config.schema import Config, check
from .._config.table import integer, number, sizes
from .._schemes import SCHEMES, find
from .._support.arguments import whole
from .._support.errors import InputError, KgmpiWarning, suggest
from .._support.parallel import launched
from .given import Given, array_digests, checked, with_data
from .measures import checked_norm
from .provenance import file_digests

Shape = tuple[int, ...]

_VARIED = ("c", "shape", "processes", "scheme", "stop_when", "check", *STEP_KEYS)
_MOST_TIMES = 1000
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
    times: int = 1  # the number of times at which errors are measured, evenly spaced to the end
    given_cap: int | None = None  # the user's limit on the steps of a reference
    relative: bool = False  # whether the tables and figures show relative errors
    by_dt: bool = False  # whether the user gave lengths of steps, and not their numbers
    given: Given = field(default_factory=dict)
    reference: str = "auto"  # or "next", or the name of a scheme
    finest: int | None = None  # with "next": the steps of the finest run, which is only a reference

    @property
    def cases(self) -> list[Case]:
        return [Case(*v) for v in itertools.product(self.c, self.shapes, self.schemes, self.steps)]

    @property
    def reference_shape(self) -> Shape:
        """The reference's grid: the study's only grid, or a finer one if the study has several.

        With one grid, the study thus measures only the error in time.
        """
        finest = self.shapes[-1]
        return (
            finest
            if len(self.shapes) == 1
            else tuple(2 * math.ceil(0.75 * n) if n > 1 else 1 for n in finest)
        )

    @property
    def has_limit(self) -> bool:
        return (
            len(self.c) > 1
            and self.base.compiled_equation.cubic is not None
            and self.reference != "next"
        )

    @property
    def is_exact(self) -> bool:
        """Whether the reference is the config's exact solution."""
        return self.base.initial.solution is not None and self.reference == "auto"

    def hardest(self, c: float) -> Case:
        """The case that is expected to have the smallest error."""
        scheme = max(self.schemes, key=lambda s: (SCHEMES[s].uniform, SCHEMES[s].order))
        return Case(c, self.shapes[-1], scheme, self.steps[-1])

    @property
    def reference_cap(self) -> int:
        return self.given_cap or max(12 * self.steps[-1], 384)

    def next_finer(self, case: Case) -> Case:
        """The run that a case is compared with, for --reference next."""
        assert self.finest
        return case._replace(steps=min(n for n in (*self.steps, self.finest) if n > case.steps))

    @property
    def _output(self) -> list[Setting]:
        """Settings that turn a case's output off. The snapshot times are the comparison times."""
        spacing = {"count": self.times + 1}
        times = spacing if self.times > 1 else []
        return [
            *((f"output.{name}_times", []) for name in ("diagnostics", "spectrum")),
            ("output.snapshot_times", times),
        ]

    def config(self, case: Case, *settings: Setting) -> Config:
        config = self.base.changed(
            "time.stop_when=false",
            *self._output,
            f"equation.c={case.c!r}",
            f"grid.shape={list(case.shape)}",
            f"time.scheme={case.scheme}",
            f"time.steps={case.steps}",
            *settings,
        )
        return with_data(config, self.given)

    @cached_property
    def configs(self) -> dict[float, Config]:
        """A config for each c, since the box and the end time may depend on c."""
        return {c: self.config(self.hardest(c)) for c in self.c}

    @property
    def common_span(self) -> Fraction | None:
        spans = {config.span for config in self.configs.values()}
        return spans.pop() if len(spans) == 1 else None

    @property
    def box_follows_c(self) -> bool:
        document = self.base.document
        return "c" in needed_by(document, [document["grid"].get("domain")])

    def problem(self) -> Document:
        """What must not change if stored results are to be reused: everything but the lists."""
        base, document = self.base, self.base.document
        box = document["grid"]["domain"] if self.box_follows_c else list(map(list, base.domain))
        files = file_digests(base.initial.files)
        problem = {
            "coupling": 1.0,
            "domain": box,
            "dealias": base.dealias,
            "initial": document["initial"],
        }
        optional = {
            "start": base.start and document["time"]["start"],
            "precision": base.precision == "mixed" and "mixed",
            "filter": base.options.filter,
            "parameters": document.get("parameters"),
            "files": files,
            "arrays": array_digests(self.given),
        }
        for section in ("equation", "grid", "time"):
            others = set(document[section]) - {*_VARIED, "domain", "dealias", *optional}
            problem |= {key: document[section][key] for key in sorted(others)}
        return problem | {key: value for key, value in optional.items() if value}


def _counts_for(lengths: Sequence[str], study: Study) -> list[int]:
    """The step counts for --dt. As in a run, a step is shortened to divide the time span."""
    if study.common_span is None:
        raise InputError("--dt needs one time.end for every c. Give --steps instead.")
    configs = [study.base.changed(("time.dt", number(dt, "--dt"))) for dt in lengths]
    for config in configs:
        if (notice := config.notice(config.start)) and not launched()[0]:
            warnings.warn(notice, KgmpiWarning, stacklevel=2)
    return sorted({config.steps for config in configs})


def _with_reference(study: Study, name: str) -> Study:
    if name == "auto":
        return study
    if name == "next":
        if len(study.steps) < 2 or study.shapes[1:]:
            raise InputError(
                "--reference next compares each step with the next finer one, on one grid. Give at "
                "least two steps, and at most one --grid."
            )
        ratios = [more / fewer for fewer, more in itertools.pairwise(study.steps)]
        if max(ratios) - 1 > 1.05 * (min(ratios) - 1):
            raise InputError(
                "--reference next gives the order only if the steps are in one ratio, and "
                f"{', '.join(map(str, study.steps)):.60} are not. Give the likes of 8,16,32,64."
            )
        return replace(study, steps=study.steps[:-1], reference=name, finest=study.steps[-1])
    if name.replace("_", "-").replace(" ", "-") not in SCHEMES:
        raise InputError(
            f"--reference is '{name:.40}'. {suggest(name, ['auto', 'next', *SCHEMES])}"
        )
    scheme, *_ = (find(name, config.compiled_equation) for config in study.configs.values())
    if not (scheme.convergent or has_floor(scheme)):
        raise InputError(
            f"{scheme.name} has an error that no step removes and that is not measured, so it "
            "cannot be the reference. At large c, name envelope4."
        )
    return replace(study, reference=scheme.name)


def define(
    document: Document,
    norm: str,
    c: list[str],
    steps: list[str],
    scheme: list[str],
    grid: list[str],
    over_time: int = 1,
    reference_steps: int | None = None,
    *,
    dt: Sequence[str] = (),
    relative: bool = False,
    given: Given | None = None,
    reference: str = "auto",
) -> Study:
    """The study that the command line's lists describe. An empty list defers to the config."""
    values = sorted({number(item, "--c") for item in c})
    counts = sorted({integer(item, "--steps", 1) for item in steps})
    if dt and steps:
        raise InputError("--dt and --steps both set the steps. Give one of them.")
    for length in dt:
        if number(length, "--dt") <= 0:
            raise InputError(f"--dt has {length}. Give positive lengths, such as 0.1,0.05.")
    counts = [1] if dt else counts  # a placeholder until the end time is known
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
        checked_norm(norm),
        values or [base.equation.c],
        sorted(shapes, key=math.prod) or [base.shape],
        list(
            dict.fromkeys(
                str(base.changed(f"time.scheme={s}").scheme) for s in scheme or [str(base.scheme)]
            )
        ),
        counts or [base.steps * 2**n for n in range(4)],
        whole(over_time, "--over-time", 1, _MOST_TIMES),
        None if reference_steps is None else whole(reference_steps, "--reference-steps", 4, 10**12),
        relative,
        bool(dt),
        checked(given or {}, base),
    )
    if len(study.c) * len(study.shapes) * len(study.schemes) * len(dt or study.steps) > _MOST_CASES:
        raise InputError(f"The study has more than {_MOST_CASES} cases. Shorten the lists.")
    if dt:
        study = replace(study, steps=_counts_for(dt, study))
    for config in study.configs.values():
        warn_if_c_leaves_parameters(document, config.document)
    return _with_reference(study, reference.strip().lower())
