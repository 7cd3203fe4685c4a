import csv
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "kgmpi" / "examples"
KGMPI = [sys.executable, "-m", "kgmpi"]
NOW = ("--wall-time", "0")  # stops after one step

CONFIG = """\
[equation]
c = 100
coupling = 1.0

[grid]
shape = [12, 10]
domain = [0, "2*pi"]

[initial]
field = "0.1 * cos(x) * sin(y)**2"
velocity = "-c**2 * sin(x) / 10"

[time]
scheme = "ua2"
end = 0.1
steps = 10
"""


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def message(self):
        """The one error message."""
        lines = [line for line in self.err.splitlines() if line.startswith("kgmpi: error: ")]
        assert len(lines) == 1 and "Traceback" not in self.err, self.err
        return lines[0]


def environment(**extra):
    """os.environ lacks what MPI has since set in this process, so children are new jobs."""
    return os.environ | {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        **extra,
    }


def mpirun(ranks):
    return ["mpirun", "-n", str(ranks)] if ranks else []


def launch(ranks, *arguments, program=KGMPI, code=0, env=None, timeout=300, **options):
    """Run in new processes: under mpirun, or alone if ranks is 0."""
    command = [*mpirun(ranks), *map(str, [*program, *arguments])]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(
        command, env=environment(**env or {}), text=True, **pipes, **options
    ) as job:
        try:
            out, err = job.communicate(timeout=timeout)
        finally:
            job.terminate()  # unlike a kill, this lets mpirun end its ranks
    assert job.returncode == code, f"{job.returncode}\n{out}\n{err}"
    return Outcome(job.returncode, out, err)


def config_file(directory=Path(), text=CONFIG, name="config.toml"):
    path = Path(directory, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def settings(*pairs):
    return [word for pair in pairs for word in ("--set", pair)]


def state(path):
    """z and γ = c⁻² ∂z/∂t from a state file, by plain h5py."""
    path = Path(path)
    with h5py.File(path / "final.h5" if path.is_dir() else path) as file:
        return np.array([file["field"][:], file["velocity"][:] / file.attrs["c"] ** 2])


def megabytes(plan, row="memory per rank, arrays"):
    return float(plan.split(row)[1].split(" MB")[0])


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def steps_recorded(directory):
    return [int(row["step"]) for row in rows(Path(directory, "diagnostics.csv"))]


def flip_byte(path, dataset="modes/field_re", at=11):
    with h5py.File(path) as file:
        offset = file[dataset].id.get_offset() + at
    data = bytearray(Path(path).read_bytes())
    data[offset] ^= 0x10
    Path(path).write_bytes(data)


def manual_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
