"""Small simulations, and their comparison."""

import numpy as np

import kgmpi


def new(scheme="ua2", c=1, shape=(8, 6), dt=0.11, field=None, **options):
    field = (lambda x, y: np.cos(x) * np.sin(y) / 2 + 0.2) if field is None else field
    setting = (kgmpi.KleinGordon(c), kgmpi.Grid(shape), field, lambda x, y: c**2 * np.sin(x) / 4)
    return kgmpi.Simulation(*setting, dt=dt, scheme=scheme, **options)


def ended(run, until):
    run.advance(until)
    return run


def assert_same(run, other, tolerance=1e-14):
    assert (run.time, run.step) == (other.time, other.step)
    assert abs(run.field - other.field).max() <= tolerance
    assert abs(run.velocity - other.velocity).max() <= tolerance * run.equation.c**2
