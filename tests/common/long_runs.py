"""The config of long runs."""

import numpy as np
from helpers import config_file, rows, settings


def problem(c, coupling, shape, field, velocity=0, domain='[0, "2*pi"]'):
    pairs = {"equation.c": c, "equation.coupling": coupling, "grid.shape": shape}
    pairs |= {"grid.domain": domain, "initial.field": field, "initial.velocity": velocity}
    return (
        config_file(),
        "-o",
        "out",
        "--overwrite",
        *settings(*(f"{k}={v}" for k, v in pairs.items())),
    )


def drift():
    energy = np.array([float(row["energy"]) for row in rows("out/diagnostics.csv")])
    return abs(energy / energy[0] - 1).max()
