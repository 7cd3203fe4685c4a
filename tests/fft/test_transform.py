"""The transforms of a space against NumPy's, by kgmpi's own code at each width and by FFTW."""

import numpy as np
import pytest
from common.transforms import SMOOTH, assert_cubes_like_numpy, assert_transforms_like_numpy
from helpers import config_file

import kgmpi
from kgmpi._fft import layout
from kgmpi._jit import vectors

pytestmark = pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")


@pytest.fixture(params=[16, 32, 64], ids=["NEON", "AVX2", "AVX-512"])
def width(request, monkeypatch):
    """LLVM splits or widens vectors to fit, so any processor runs the code of each width."""
    monkeypatch.setattr(vectors, "register_bytes", lambda: request.param)
    monkeypatch.setenv("KGMPI_FFT", "own")
    return request.param


@pytest.mark.parametrize("precision", ["double", "mixed"])
def test_every_smooth_size_on_each_axis(width, precision):
    rng = np.random.default_rng(width)
    assert len(SMOOTH) == 68 and SMOOTH[-1] == 512
    for size in SMOOTH:
        for axis in range(3):
            shape = [int(n) for n in rng.choice(SMOOTH[:9], 3)]
            shape[axis] = size
            if axis != 1 and rng.random() < 0.3:
                del shape[1]
            assert_transforms_like_numpy(kgmpi.Grid(shape, precision=precision), rng)


@pytest.mark.parametrize("precision", ["double", "mixed"])
def test_a_formula_with_dealiasing_threads_and_uneven_blocks(width, precision, monkeypatch):
    rng = np.random.default_rng(width)
    for _ in range(25):
        monkeypatch.setattr(layout, "_BLOCK_POINTS", int(rng.choice([1, 500, 3000, 16384])))
        shape = [int(n) for n in rng.integers(1, 26, rng.integers(1, 4))]
        dealias, threads = bool(rng.integers(2)), int(rng.integers(1, 4))
        assert_cubes_like_numpy(kgmpi.Grid(shape, precision=precision), rng, dealias, threads)


@pytest.mark.quick
@pytest.mark.parametrize("engine", ["auto", "fftw"])
@pytest.mark.parametrize("shape", [(32, 24, 30), (28, 32, 32), (32, 26, 22), (130, 150)], ids=str)
def test_each_axis_may_have_its_own_engine(shape, engine, monkeypatch):
    monkeypatch.setenv("KGMPI_FFT", engine)
    rng = np.random.default_rng(0)
    assert_transforms_like_numpy(kgmpi.Grid(shape), rng)
    assert_cubes_like_numpy(kgmpi.Grid(shape), rng, dealias=True)


@pytest.mark.quick
@pytest.mark.parametrize(("first", "second"), [("fftw", "own"), ("own", "fftw")])
def test_a_file_does_not_depend_on_the_engine(first, second, monkeypatch, tmp_path):
    def simulation():
        data = lambda x, y, z: np.exp(np.sin(x) * np.cos(y + 2 * z) + 1j * y) / 3  # noqa: E731
        return kgmpi.Simulation(kgmpi.KleinGordon(9), kgmpi.Grid((20, 18, 24)), data, dt=0.01)

    monkeypatch.setenv("KGMPI_FFT", first)
    (run := simulation()).advance(0.05)
    kgmpi.save(run, tmp_path / "half.h5")
    run.advance(0.1)
    monkeypatch.setenv("KGMPI_FFT", second)
    monkeypatch.setattr(vectors, "register_bytes", lambda: 32)
    (other := kgmpi.load(tmp_path / "half.h5")).advance(0.1)
    assert 0 < abs(other.field - run.field).max() < 1e-13


@pytest.mark.quick
def test_an_unknown_engine_is_refused(cli, monkeypatch):
    monkeypatch.setenv("KGMPI_FFT", "mkl")
    assert "Set it to auto, fftw or own" in cli("run", config_file(), "-o", "out", code=2).err
