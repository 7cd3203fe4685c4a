"""A small simulation and the example plug-in, for runs from Python."""

import numpy as np
from helpers import EXAMPLES

import kgmpi

PLUGIN = ("--plugin", EXAMPLES / "lawson.py")


def simulation(scheme="ua2", c=100):
    data = (lambda x, y: 0.1 * np.cos(x) * np.sin(y) ** 2, lambda x, y: -(c**2) * np.sin(x) / 10)
    return kgmpi.Simulation(
        kgmpi.KleinGordon(c), kgmpi.Grid((12, 10)), *data, dt=0.01, scheme=scheme
    )
