"""Builds the performance model's machine from the command-line options."""

import json
import math
import statistics
from pathlib import Path

from .._fft.model import Machine
from .._support.errors import InputError


def describe(
    measured: Path | None, gigabytes: float, microseconds: float, ranks_per_node: int
) -> Machine:
    if not (0 < gigabytes < math.inf and 0 <= microseconds < math.inf):
        raise InputError("--bandwidth must be positive, and --latency not negative.")
    rate = Machine.rate
    if measured:
        try:
            rows = json.loads(measured.read_bytes())["step"]
            rate = float(statistics.median(row["rate"] for row in rows))
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{measured} holds no rates. Write it with 'kgmpi bench --only step --json FILE'."
            ) from None
    return Machine(rate, 1e9 * gigabytes, 1e-6 * microseconds, ranks_per_node)
