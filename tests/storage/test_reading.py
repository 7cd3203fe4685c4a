"""Damaged states are noticed."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from common.stopped_runs import RUN, assert_finishes
from helpers import flip_byte, steps_recorded

import kgmpi

pytestmark = pytest.mark.quick

DAMAGES = {
    "truncated": lambda path: os.truncate(path, path.stat().st_size // 2),
    "empty": lambda path: os.truncate(path, 0),
    "field": flip_byte,
    "velocity": lambda path: flip_byte(path, "modes/rate_re"),
    "coordinates": lambda path: flip_byte(path, "y"),
    "record": lambda path: flip_byte(path, "restart/record", 40),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_checkpoint_is_named_and_the_previous_one_used(cli, calm, stopped, damage):
    DAMAGES[damage](stopped[0])
    assert f"{stopped[0]}: damaged" in cli("info", "out", code=1).out
    assert f"{stopped[0]} is damaged" in assert_finishes(cli, calm).err
    cli("info", "out")


def test_a_flipped_byte_anywhere_is_noticed_or_harmless(cli, stopped):
    data, expected, noticed = stopped[0].read_bytes(), kgmpi.load(stopped[0]), 0
    for position in np.random.default_rng(0).choice(len(data), 300):
        Path("flipped.h5").write_bytes(
            data[:position] + bytes([data[position] ^ 0x44]) + data[position + 1 :]
        )
        try:
            found = kgmpi.load("flipped.h5")
        except kgmpi.InputError:
            noticed += 1
        else:
            assert (found.time, found.dt, found.energy) == (
                expected.time,
                expected.dt,
                expected.energy,
            )
    assert noticed > 100


def test_with_no_whole_checkpoint_nothing_is_touched(cli, stopped):
    for path in stopped:
        flip_byte(path)
    shutil.rmtree("out/snapshots")
    assert "No whole checkpoint" in cli("resume", "out", code=2).message
    assert RUN.states_to_resume() == stopped and steps_recorded("out") == list(range(5))
