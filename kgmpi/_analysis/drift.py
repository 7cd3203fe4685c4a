"""How far the conserved quantities in a table of diagnostics have moved."""

import numpy as np
from numpy.typing import NDArray


def drifts(columns: dict[str, NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
    """The changes since the first row, relative to the energy's size and the first charge."""
    balance = columns["energy"] - np.nan_to_num(columns.get("work", 0))
    energy, charge = (abs(values - values[0]) for values in (balance, columns["charge"]))
    size = np.maximum(abs(columns["energy"]), columns["gradient_energy"])
    found = {
        "energy": (energy, np.maximum(size, size[0])),
        "charge": (charge, abs(columns["charge"][0])),
    }
    if "work" in columns:
        residual = {name: abs(columns[name]) for name in {"friedmann_residual"} & set(columns)}
        return {"energy balance": energy / np.maximum(size, size[0])} | residual if size[0] else {}
    if abs(columns["charge"][0]) < 1e-12 * columns["max_abs"][0] ** 2 and charge.any():
        del found["charge"]
        found["charge (absolute)"] = (charge, 1.0)
    return {name: change / size for name, (change, size) in found.items() if np.all(size)}
