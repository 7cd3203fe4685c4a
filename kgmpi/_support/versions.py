"""The versions of kgmpi and its dependencies, which every state file records."""

import functools
import platform
from importlib import metadata

from .. import __version__


@functools.cache
def versions() -> dict[str, str]:
    import h5py
    from mpi4py import MPI

    packages = ("numpy", "scipy", "numba", "mpi4py", "mpi4py-fft", "h5py", "sympy")
    vendor, number = MPI.get_vendor()
    found = {"kgmpi": __version__, "Python": platform.python_version()}
    found |= {package: metadata.version(package) for package in packages}
    return found | {"HDF5": h5py.version.hdf5_version, vendor: ".".join(map(str, number))}
