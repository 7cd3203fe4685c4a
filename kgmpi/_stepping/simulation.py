"""Pickles of kgmpi 0.2 name this module."""

from fractions import Fraction
from typing import Any


def _unpickle(
    equation: Any, box: Any, data: Any, options: Any, clock: tuple[Fraction, int, float]
) -> Any:
    from mpi4py import MPI

    import kgmpi
    from kgmpi._python.simulation import solver_of

    run = kgmpi.Simulation(equation, kgmpi.Grid(**box, comm=MPI.COMM_SELF), *data, **options)
    state = solver_of(run).state
    state.start, state.step, work = clock
    state.scalars = dict.fromkeys(state.scalars, work)
    return run
