"""Calls that are packed once and made in compiled code."""

import gc
import weakref

import numpy as np
import pytest

from kgmpi._jit.programs import Call, Program, repeated, step_kernel

pytestmark = pytest.mark.quick


@step_kernel
def add(piece, totals, numbers):
    if piece >= len(totals):
        raise IndexError("There is no such piece.")
    totals[piece] = 2 * totals[piece] + numbers[0]


@pytest.mark.parametrize("numbers", [(3.0, 1j), np.array([3.0])])
def test_compiled_and_python_steps_keep_their_order(numbers):
    totals, seen = np.ones(6), []
    step = add(totals, numbers)
    assert isinstance(step, Call)
    Program([step, step, lambda piece: seen.append(totals[piece]), step])(range(1, 3))
    assert seen == [13, 13] and totals.tolist() == [1, 29, 29, 1, 1, 1]


@pytest.mark.parametrize("in_python", [[], [lambda _: None]])
def test_the_parts_of_a_piece(in_python):
    totals = np.zeros(9)
    Program([repeated([add(totals, (1.0,)), *in_python], 2, 3)])(range(1, 3))
    assert totals.tolist() == [0, 0, 0, 1, 1, 0, 1, 1, 0]


def test_an_argument_that_cannot_be_packed_is_passed_by_python():
    from numba.typed import List

    totals = np.zeros(2)
    Program([add(totals, List([5.0]))])(range(2))
    assert totals.tolist() == [5, 5]


def test_an_exception_finds_its_way_out():
    with pytest.raises(IndexError, match="no such piece"):
        Program([repeated([add(np.zeros(3), (1.0,))], 2, 2)])(range(2))


def test_a_program_holds_its_arrays_for_just_as_long_as_it_lives():
    totals = np.zeros(4)
    program, alive = Program([repeated([add(totals, (1.0,))] * 2, 2, 2)]), weakref.ref(totals)
    del totals
    gc.collect()
    program(range(2))
    assert alive().tolist() == [3] * 4
    del program
    assert alive() is None
