"""The first seeds. scripts/combinations runs others, and prints the config of one that fails."""

import pytest

from kgmpi._schemes import SCHEMES as KNOWN
from kgmpi._schemes.base import is_built_in

from . import checks
from .cases import SCHEMES, draw

SEEDS = range(38)
QUICK = (3, 4, 5)


def quick_or_not(seeds):
    return [pytest.param(seed, marks=[pytest.mark.quick] * (seed in QUICK)) for seed in seeds]


@pytest.mark.parametrize("seed", quick_or_not(SEEDS))
def test_against_dop853(seed, tmp_path):
    checks.against_dop853(seed, tmp_path)


@pytest.mark.timeout(1500)
@pytest.mark.parametrize("ranks", [2, 3])
def test_a_stop_and_a_resume_on_other_ranks_change_nothing(ranks, tmp_path):
    assert not checks.stopped_and_resumed(SEEDS[ranks - 2 :: 2], ranks, tmp_path)


@pytest.mark.parametrize("seed", quick_or_not(SEEDS[1::2]))
def test_a_shift_in_time_or_by_whole_cells_changes_neither_result_nor_warnings(seed, tmp_path):
    checks.shifted(seed, tmp_path)


def test_steps_that_are_far_too_long_come_with_a_warning(tmp_path):
    errors = [checks.too_few_steps(seed, tmp_path / str(seed)) for seed in SEEDS]
    assert sum(error > 0.1 for error in errors if error) >= 4


def test_these_seeds_draw_every_scheme():
    ours = {name for name, scheme in KNOWN.items() if is_built_in(scheme)}  # tests add others
    assert {draw(seed).drawn["scheme"] for seed in SEEDS} == set(SCHEMES) >= ours
