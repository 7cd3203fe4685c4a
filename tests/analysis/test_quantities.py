"""The quantities that integrals, spectra and slices can name."""

from pathlib import Path

import numpy as np
import pytest
from common.quantities import assert_quantities_agree
from helpers import CONFIG, config_file, rows

import kgmpi

pytestmark = pytest.mark.quick


@pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")  # random data are rough
def test_integrals_spectra_and_slices_agree_with_numpy(tmp_path):
    assert_quantities_agree(tmp_path)


def test_a_free_field_keeps_its_amplitude_and_its_occupation_numbers():
    grid, free = kgmpi.Grid(8), kgmpi.KleinGordon(5, 0)
    uniform = kgmpi.Simulation(free, grid, 0.3, 25 * 0.4, dt=0.1)
    wave = kgmpi.Simulation(free, grid, lambda x: np.cos(2 * x), dt=0.1)
    for run in (uniform, wave):
        run.advance(0.1)
    assert uniform.amplitude == pytest.approx(0.5) and uniform.density == pytest.approx(0.125)
    quanta = 2 * np.pi * np.sqrt(29) / 5 / 8  # Vω|φ̂|²/(2c²), with φ̂ = ½
    assert wave.spectrum("occupation").power == pytest.approx([0, 0, quanta, 0, 0])
    with pytest.raises(kgmpi.InputError, match="Did you mean 'density'"):
        wave.spectrum("densty")


def test_parameters_keep_their_names(cli):
    own = (
        '[parameters]\namplitude = 2\nphi_x = 3\n[output.integrals]\ndensity = "amplitude * phi_x"'
    )
    cli("run", config_file(text=CONFIG + own), "-o", "out")
    assert float(rows("out/diagnostics.csv")[-1]["density"]) == pytest.approx(24 * np.pi**2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('spectra = ["density"]', "needs output.spectrum_times"),
        ('spectra = ["densty"]\nspectrum_times = [0]', "Did you mean 'density'"),
        ('spectra = ["2 * x"]\nspectrum_times = [0]', "holds no field"),
        ("spectra = [1]\nspectrum_times = [0]", "quantities"),
        ('integrals = {a = "phi_z"}', "'phi_z' is unknown"),
    ],
)
def test_bad_quantities_are_refused(cli, line, message):
    config = config_file(text=f"{CONFIG}[output]\n{line}")
    assert message in cli("run", config, "-o", "out", code=2).message
    assert not Path("out").exists()
