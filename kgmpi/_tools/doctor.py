"""Tries each part of the stack in turn, and names the remedy for the first that fails."""

from __future__ import annotations

import os
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

from .._fft.engine import wanted_engine
from .._support.errors import InputError, KgmpiError
from .._support.parallel import launched, raised_on_all_ranks, srun_command, together, world

_REBUILD = "pip install --force-reinstall --no-deps --no-cache-dir"


def _mpi(_: Path) -> str:
    comm = world(threads_call_mpi=True)
    from mpi4py import MPI

    threads = "with" if MPI.Query_thread() == MPI.THREAD_MULTIPLE else "without"
    library = MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0 ")
    return f"{library}, {comm.allreduce(1)} rank(s), {threads} MPI_THREAD_MULTIPLE"


def _launcher(_: Path) -> str:
    from mpi4py import MPI

    if launched()[1] > 1:
        return "it started these ranks as one job"
    path = shutil.which("mpirun") or shutil.which("mpiexec")
    if not path:
        return f"no mpirun on the PATH: use '{srun_command()}', or one rank"
    banner = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=30).stdout
    vendor = MPI.get_vendor()[0]
    if ("Open MPI" in banner or "OpenRTE" in banner) != (vendor == "Open MPI"):
        raise InputError(f"{path} does not belong to {vendor}, which mpi4py uses.")
    as_root = (
        os.geteuid() == 0 and vendor == "Open MPI" and "OMPI_ALLOW_RUN_AS_ROOT" not in os.environ
    )
    return path + " (as root it needs --allow-run-as-root)" * as_root


def _fftw(_: Path) -> str:
    with together(world()):
        import mpi4py_fft
        import numpy as np

        from .._fft.fftw import plan, zeros

        points, modes = zeros((12,), float), zeros((7,), complex)
        transform = plan(points, modes, 0, False, False)
        points[:] = np.arange(12) ** 2
        expected = np.fft.rfft(points)
        transform()
        if not np.allclose(modes, expected):
            raise KgmpiError("A transform differs from NumPy's.")
    return f"mpi4py-fft {mpi4py_fft.__version__} agrees with NumPy"


def _transforms(_: Path) -> str:
    """Compare kgmpi's own transforms with FFTW's. Each rank tests its own processor."""
    import numpy as np
    from mpi4py import MPI

    from .. import Grid
    from .._fields.space import GridSpace
    from .._jit.vectors import register_bytes

    with together(world()):
        if wanted_engine() == "fftw":
            return "not used, since KGMPI_FFT chooses FFTW"
        grid = Grid([128, 12, 30], comm=MPI.COMM_SELF)
        values = np.random.default_rng(0).uniform(-1, 1, grid.shape)
        own, fftw = (GridSpace(grid, 1, engine=name) for name in ("own", "fftw"))
        modes = fftw.to_modes(values)
        forward = abs(own.to_modes(values).data - modes.data).max()
        if not (error := forward + abs(own.to_points(modes) - values).max()) < 1e-13:
            raise KgmpiError(f"kgmpi's own transforms differ from FFTW's by {error:.1e}.")
    return f"kgmpi's own transforms, {8 * register_bytes()} bits wide, agree with FFTW's"


def _solver(_: Path) -> str:
    import numba

    from .. import ExactSolution, Grid, KleinGordon, Simulation
    from .._jit.cache import cache_directory

    equation, grid, wave = (
        KleinGordon(100),
        Grid([max(8, 2 * world().size), 2 * world().size + 6]),
        ExactSolution("plane-wave"),
    )
    run = Simulation(equation, grid, *wave.state(equation, grid), dt=0.01, scheme="ua1")
    run.advance(0.1)
    error = grid.maximum(abs(run.field - wave.state(equation, grid, 0.1)[0]))
    if not error < 1e-4:
        raise KgmpiError(f"A plane wave is wrong by {error:.1e}.")
    cache = cache_directory("") or "nowhere, so every start is slow: set KGMPI_CACHE_DIR"
    return f"a plane wave is right; numba {numba.__version__}, cached in {cache}"


def _hdf5(directory: Path) -> str:
    comm = world()
    with together(comm):
        import h5py

    from .. import Grid, KleinGordon, Simulation, load, save
    from .._storage.scratch import scratch_directory
    from .._storage.writers import writer_name

    grid = Grid([2 * comm.size + 6] * 2)
    run = Simulation(KleinGordon(1), grid, lambda x, y: x + 2 * y, dt=1)
    with scratch_directory(comm, directory) as scratch:
        save(run, scratch / "state.h5")
        if not grid.maximum(abs(load(scratch / "state.h5").field - run.field)) < 1e-12:
            raise KgmpiError("A file did not read back as it was written.")
    kind = "parallel" if h5py.get_config().mpi else "serial"
    library = f"h5py {h5py.__version__} on {kind} HDF5 {h5py.version.hdf5_version}"
    return f"{library}; writer {writer_name()} works in {directory.absolute()}"


_CHECKS: dict[str, tuple[Callable[[Path], str], str]] = {
    "MPI": (
        _mpi,
        "Install Open MPI (Debian: openmpi-bin libopenmpi-dev), or load your MPI module.",
    ),
    "launcher": (_launcher, "Put the mpirun of that MPI first on the PATH."),
    "FFTW": (
        _fftw,
        f"Install FFTW (Debian: libfftw3-dev) or load its module, then: {_REBUILD} mpi4py-fft",
    ),
    "vectors": (_transforms, "Set KGMPI_FFT=fftw, which does without them."),
    "solver": (_solver, "Delete the cache directory (~/.cache/kgmpi) and reinstall numba."),
    "HDF5": (
        _hdf5,
        f"If the directory is sound, try KGMPI_WRITER=mpi-io, or the stock h5py: {_REBUILD} h5py",
    ),
}


def examine(directory: Path, say: Callable[[str], None]) -> bool:
    if launched()[1] > 1:
        world(threads_call_mpi=True)  # another MPI's launcher is an input error, not a failed check
    wanted_engine()  # so are an invalid KGMPI_FFT and a missing directory
    if not directory.is_dir():
        raise InputError(f"{directory} is not a directory. Name the one in which runs will write.")
    for name, (check, remedy) in _CHECKS.items():
        try:
            say(f"ok      {name:<10}{check(directory)}")
        except Exception as error:
            if launched()[1] > 1 and not raised_on_all_ranks(error):
                raise
            say(f"FAILED  {name:<10}{' '.join(str(error).split())}\n{'':<18}{remedy}")
            return False
    return True
