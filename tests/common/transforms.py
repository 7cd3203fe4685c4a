"""A space's transforms against NumPy's, on any ranks. All of them must draw the same numbers."""

import numpy as np

from kgmpi._fields.space import GridSpace
from kgmpi._jit.pointwise import formula_of_uv

SMOOTH = sorted(
    n
    for n in {2**a * 3**b * 5**c for a in range(10) for b in range(6) for c in range(4)}
    if n <= 512
)


@formula_of_uv(results=1)
def _cube(u, v):
    return (u * u * u,)


def _limit(grid):
    return 1e-14 if grid.precision == "double" else 3e-6


def _modes_in_tiles(space, values):
    modes, (n0, n1, _) = space.modes, space.layout.modes
    whole = np.fft.rfftn(values, norm="forward").reshape(n0, n1, -1)
    return whole[modes.mx[:, None], modes.my[:, None], modes.mz[:, None]]


def _assert_modes(space, rows, values):
    expected = _modes_in_tiles(space, values)
    errors = abs(rows.reshape(expected.shape) - expected) * (space.modes.weight[:, None] > 0)
    size = np.sqrt(np.mean(values**2) / values.size)  # of a typical mode
    assert errors.max(initial=0) < 3 * _limit(space.grid) * size + _limit(space.grid) * abs(
        values.mean()
    ), space.grid


def _cubed(space, values):
    """The spectrum of the cube of complex values, by the transforms that a step takes."""
    u, here = space.field(), values[space.grid.local_slices]
    space.assign(u, space.to_modes(here.real) + 1j * space.to_modes(here.imag))
    space.reserve(2)
    (result,), _ = space.evaluate(_cube, u, constants=[()])
    space.assign(u, result)
    return u


def assert_transforms_like_numpy(grid, rng):
    space, (a, b) = GridSpace(grid, 1), rng.uniform(-1, 1, (2, *grid.shape))
    spectrum = space.to_modes(a[grid.local_slices])
    _assert_modes(space, spectrum.data[:, 0], a)
    assert grid.maximum(abs(space.to_points(spectrum) - a[grid.local_slices])) < 1e-14, grid
    cube, found = (a + 1j * b) ** 3, _cubed(space, a + 1j * b).data
    _assert_modes(space, found[:, 0], cube.real)
    _assert_modes(space, found[:, 1], cube.imag)


def _resized(values, shape):
    """By Fourier series, without Nyquist modes."""
    least = np.minimum(values.shape, shape)
    kept = np.ix_(*(np.arange(-((n - 1) // 2), (n + 1) // 2) for n in least))
    modes = np.zeros(shape, complex)
    modes[kept] = np.fft.fftn(values, norm="forward")[kept]
    return np.fft.ifftn(modes, norm="forward")


def assert_cubes_like_numpy(grid, rng, dealias, threads=1):
    space, (a, b) = GridSpace(grid, 1, 3 * dealias, threads), rng.uniform(-1, 1, (2, *grid.shape))
    z, fine = a + 1j * b, [2 * n + 1 for n in grid.shape]
    cube = _resized(_resized(z, fine) ** 3, grid.shape) if dealias else z**3
    u = _cubed(space, z)
    found = space.to_points(u.real) + 1j * space.to_points(u.imag)
    assert grid.maximum(abs(found - cube[grid.local_slices])) < 2 * _limit(grid), grid
