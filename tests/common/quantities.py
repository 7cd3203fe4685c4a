"""A run's integrals, spectra and slices of every quantity, against NumPy on the whole field."""

import h5py
import numpy as np
import pytest
from helpers import rows
from references import analysis_by_numpy

import kgmpi

C, MASSES, SIDES = 3, {"phi": 2, "chi": 0}, (5.0, 7.0, 4.0)
CONFIG = {
    "equation": {"c": C, "coupling": 0, "fields": list(MASSES), "mass": list(MASSES.values())},
    "grid": {"shape": [7, 9, 6], "domain": [[0, side] for side in SIDES]},
    "initial": {
        name: {
            "field": {"seed": seed, "regularity": 0, "complex": name == "phi"},
            "velocity": {"seed": 9 + seed, "power": "1/k", "mean": 2, "complex": name == "phi"},
        }
        for seed, name in enumerate(MASSES)
    },
    "time": {"end": 0.01, "steps": 1, "scheme": "splitting"},
    "output": {
        "integrals": {
            "spin": "imag(conj(phi_velocity) * (x * phi_y - y * phi_x))",
            "rho": "x * density",
            "swing": "amplitude + 2 * phi_amplitude + chi_z**2",
        },
        "spectra": [
            *("field", "velocity", "occupation", "density", "energy_density", "amplitude"),
            *("phi_z", "phi * chi"),
        ],
        "spectrum_times": [0.01],
        "slice_times": [0.01],
        "slices": {"y": 0},
    },
}


def assert_quantities_agree(path, **settings):
    kgmpi.run(CONFIG, path, settings=settings)
    with h5py.File(path / "final.h5", locking=False) as file:
        values = {name: file[name][:] for name in ("phi", "chi", "phi_velocity", "chi_velocity")}
    phi, chi, phi_t, chi_t = values.values()

    def analysis(z):
        return analysis_by_numpy(z, z, C, SIDES, (0, 0, 0))

    slopes = {name: analysis(values[name])["gradient"] for name in MASSES}
    # A polygon with so many corners finds the largest |φ| of a period to 1e-7.
    theta = np.linspace(0, np.pi, 4000)[:, None, None, None]
    swing = abs(phi * np.cos(theta) + phi_t / (2 * C**2) * np.sin(theta)).max(axis=0)
    density = (abs(phi_t) ** 2 + chi_t**2) / (2 * C**4) + 2 * abs(phi) ** 2
    values |= {
        "density": density,
        "energy_density": 2 * C**2 * density + sum((abs(s) ** 2).sum(0) for s in slopes.values()),
        "amplitude": np.maximum(swing, abs(chi)),
        "phi_z": slopes["phi"][2],
        "phi * chi": phi * chi,
    }
    x, y, _ = np.ix_(*(np.arange(n) * side / n for n, side in zip(phi.shape, SIDES, strict=True)))
    integrands = {
        "spin": (phi_t.conj() * (x * slopes["phi"][1] - y * slopes["phi"][0])).imag,
        "rho": x * density,
        "swing": values["amplitude"] + 2 * swing + slopes["chi"][2].real ** 2,
    }
    last = rows(path / "diagnostics.csv")[-1]
    for name, integrand in integrands.items():
        allowed = 1e-6 if name == "swing" else 1e-11
        assert float(last[name]) == pytest.approx(np.prod(SIDES) * integrand.mean(), rel=allowed)
    with h5py.File(next((path / "slices").iterdir()), locking=False) as file:
        for name in ("phi", "density", "amplitude", "phi_z"):
            np.testing.assert_allclose(file["y=0"][name], values[name][:, 0], 1e-6, 1e-7)

    waves = (
        2 * np.pi * np.fft.fftfreq(n, side / n) for n, side in zip(phi.shape, SIDES, strict=True)
    )
    k2 = sum(k**2 for k in np.ix_(*waves))
    for name, mass in MASSES.items():
        omega = C * np.sqrt((mass * C) ** 2 + k2)
        z, z_t = (np.fft.fftn(values[each]) for each in (name, f"{name}_velocity"))
        quanta = (abs(omega * z) ** 2 + abs(z_t) ** 2) / np.where(omega, 2 * omega * C**2, np.inf)
        values[f"{name}_occupation"] = np.fft.ifftn(np.sqrt(quanta))  # whose power that is
    spectra = rows(path / "spectra.csv")
    assert {row["field"] for row in spectra} == set(values)
    for name, block in values.items():
        shells = slice(name == "chi_occupation", None)  # the mean of a massless field has none
        for key in ("k", "power", "modes"):
            ours = [float(row[key]) for row in spectra if row["field"] == name]
            allowed = 1e-4 if name == "amplitude" else 1e-9
            assert ours == pytest.approx(analysis(block)[key][shells], allowed, 1e-20), name
