"""Dealiasing, and the memory of a step."""

import tracemalloc

import numpy as np
import pytest
from references import advanced, dop853_by_modes, force, rms

from kgmpi._analysis.measure import measure
from kgmpi._stepping import solver

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")]


@pytest.mark.parametrize("shape", [(8,), (9,), (10, 11), (11, 8), (8, 9, 10)])
@pytest.mark.parametrize("coupling", [(1.0,), (1.0, -0.5, 0.2)])
def test_dealiasing_is_the_galerkin_method(shape, coupling):
    noise = np.random.default_rng(1).normal(size=(3, *shape))
    z, z_t = 0.2 * (noise[0] + 1j * noise[1]), 0.2 * noise[2]
    kept = [[m for m in range(-n, n) if 2 * abs(m) < n] for n in shape]
    fine = tuple((len(coupling) + 1) * n for n in shape)

    def project(z_hat):
        padded, f_hat, modes = np.zeros(fine, complex), np.zeros(shape, complex), np.ix_(*kept)
        padded[modes] = z_hat[modes] / z.size
        f = force(np.fft.ifftn(padded, norm="forward"), coupling)
        f_hat[modes] = np.fft.fftn(f, norm="forward")[modes] * z.size
        return f_hat

    expected = dop853_by_modes(1, project, z, z_t, 0.2)[0]
    run = advanced(1, coupling, z, z_t, "fitted8", 6, 0.2, dealias=True)
    assert rms(run.field - expected) < 1e-11
    assert run.energy == pytest.approx(
        advanced(1, coupling, z, z_t, "fitted2", 1, 1e-9, dealias=True).energy, rel=1e-10
    )
    assert (
        rms(advanced(1, coupling, z, z_t, "splitting", 100, 0.2, dealias=True).field - expected)
        < 1e-7
    )
    assert rms(advanced(1, coupling, z, z_t, "splitting", 100, 0.2).field - expected) > 1e-5


@pytest.mark.parametrize("scheme", ["ua1", "ua2", "nls-strang", "splitting", "fitted4"])
def test_a_step_allocates_no_field_and_the_diagnostics_one(scheme, monkeypatch):
    run = advanced(5, 1, np.ones((96, 96, 96)) / 4, 0, scheme, 2, 0.02)
    in_steps, in_diagnostics = [], []

    def note_peak(peaks):
        peaks.append(tracemalloc.get_traced_memory()[1] / (8 * 96**3))
        tracemalloc.reset_peak()

    def counted_apart(state):
        note_peak(in_steps)
        found = measure(state)
        note_peak(in_diagnostics)
        return found

    monkeypatch.setattr(solver, "measure", counted_apart)
    tracemalloc.start()
    run.advance(0.04)
    note_peak(in_steps)
    tracemalloc.stop()
    assert max(in_steps) < 0.1 and max(in_diagnostics) < 1.1
    assert len(in_diagnostics) == 1  # at the end, and not after each step
