"""How far the conserved quantities have moved."""

import numpy as np
from numpy.typing import NDArray


def drifts(columns: dict[str, NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
    """Changes since the first row, relative to the sizes then.

    The energy is mostly a rest part of size c², so its drift is also given against the remainder.
    """
    energy, charge = (abs(columns[name] - columns[name][0]) for name in ("energy", "charge"))
    remainder = columns["gradient_energy"][0] + abs(columns["potential_energy"][0])
    found = {
        "energy": (energy, abs(columns["energy"][0])),
        "energy against its remainder": (energy, remainder),
        "charge": (charge, abs(columns["charge"][0])),
    }
    if abs(columns["charge"][0]) < 1e-12 * columns["max_abs"][0] ** 2 and charge.any():
        del found["charge"]
        found["charge (absolute)"] = (charge, 1.0)
    return {name: change / size for name, (change, size) in found.items() if size}
