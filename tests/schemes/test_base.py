"""What a user's scheme can do: keep fields, differentiate, measure, and take a driven equation."""

import copy
import pickle

import numpy as np
import pytest
from helpers import EXAMPLES, config_file, rows, settings, state
from references import dop853_general, rms, slope

import kgmpi
from kgmpi.examples.adams import Adams2

pytestmark = pytest.mark.quick

X = np.arange(16) * 2 * np.pi / 16
PHI, GAMMA = 0.7 * np.cos(X) + 0.3, 0.6 * np.sin(X)
DRIVEN = {"potential": "-phi**4/4 + (1 + cos(x - 2*t))*phi**2/2", "damping": "(1 + sin(x))/(1 + t)"}


class Adams3(kgmpi.Scheme):
    """It turns a list of fields round, and counts its steps."""

    name, order = "test-adams3", 2  # its first steps are Euler's and a two-step one

    def prepare(self):
        self.flow = self.twist * np.exp(1j * self.tau * self.A)
        self.forces, self.count = [self.field(real=True, keep=True) for _ in range(3)], 0

    def restart(self):
        self.count = 0

    def step(self, u):
        self.forces.insert(0, self.forces.pop())
        self.assign(self.forces[0], self.force(u.real))
        weights = ([1], [3 / 2, -1 / 2], [23 / 12, -16 / 12, 5 / 12])[min(self.count, 2)]
        new = self.flow * u
        for n, (weight, f) in enumerate(zip(weights, self.forces, strict=False), 1):
            new = new - 1j * self.tau * weight * self.B * self.flow**n * f
        self.assign(u, new)
        self.count += 1


class Midpoint(kgmpi.Scheme):
    """Lawson's implicit midpoint rule, by iteration."""

    name, order = "test-midpoint", 2
    takes_driven = integrates_work = True

    def prepare(self):
        self.half = np.exp(0.5j * self.tau * (self.c**2 + self.A))
        self.kick, self.middle = -1j * self.tau * self.B, self.field()

    def step(self, u):
        self.assign(self.middle, self.half * u)
        for _ in range(50):
            new = self.half * u + self.kick / 2 * self.force(self.middle, time=self.tau / 2)
            change = self.norm(new - self.middle)
            self.assign(self.middle, new)
            if change < 1e-13 * self.norm(self.middle):
                break
        else:
            raise RuntimeError("no convergence")
        f = self.force(self.middle, time=self.tau / 2, weight=self.tau)
        self.assign(u, self.half * (self.half * u + self.kick * f))


def simulation(scheme, dt, field=PHI, **terms):
    return kgmpi.Simulation(
        kgmpi.KleinGordon(1, **terms), kgmpi.Grid(16), field, GAMMA, dt=dt, scheme=scheme
    )


@pytest.mark.parametrize("scheme", [Adams2, Midpoint])
def test_it_keeps_its_order_with_damping_and_a_potential_in_time(scheme):
    def force(p, x, t):
        return p**3 - (1 + np.cos(x - 2 * t)) * p

    exact = dop853_general(1, [1], force, [PHI], [GAMMA], 1, lambda x, t: (1 + np.sin(x)) / (1 + t))
    errors = []
    for steps in (50, 100):
        run = simulation(scheme, 1 / steps, **DRIVEN)
        energy = run.energy
        run.advance(1)
        errors.append(rms(run.field - exact[0]))
    assert slope((50, 100), errors) == pytest.approx(2, abs=0.15)
    if scheme.integrates_work:
        assert run.diagnostics.work == pytest.approx(run.energy - energy, rel=1e-3)


def saved_and_loaded(run):
    kgmpi.save(run, "state.h5")
    return kgmpi.load("state.h5")


@pytest.mark.parametrize("field", [PHI, PHI + 0.3j * GAMMA], ids=["real", "complex"])
@pytest.mark.parametrize("scheme", [Adams2, Adams3])
@pytest.mark.parametrize(
    "clone", [copy.copy, lambda run: pickle.loads(pickle.dumps(run)), saved_and_loaded]
)
def test_a_multistep_scheme_keeps_its_history(clone, scheme, field, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calm, run = (simulation(scheme, 0.021, field) for _ in range(2))
    calm.advance(0.2)
    run.advance(0.08)  # both take steps of 0.02
    twin = clone(clone(run))
    for each in (twin, run):
        each.advance(0.2)
        assert abs(each.field - calm.field).max() < 1e-15 + 1e-14 * (clone is saved_and_loaded)


def test_a_changed_state_or_step_starts_the_history_anew():
    run = simulation(Adams3, 0.02)
    run.advance(0.1)
    run.field = 0.5 * run.field
    fresh = kgmpi.Simulation(
        run.equation, run.grid, run.field, run.velocity, dt=0.02, scheme=Adams3, time=0.1
    )
    for each in (run, fresh):
        each.advance(0.2)
    assert abs(run.field - fresh.field).max() < 1e-14


@pytest.mark.parametrize("checkpoints", ["kept", "deleted"])
def test_a_run_of_the_two_step_example_resumes_exactly(cli, checkpoints, tmp_path):
    plugin = ("--plugin", EXAMPLES / "adams.py")
    problem = settings("equation.c=2", "time.scheme=adams2", "equation.damping=0.5", "time.dt=0.01")
    cli("run", config_file(), "-o", "calm", *problem, *plugin)
    cli("run", "config.toml", "-o", "out", *problem, "--set", "time.end=0.05", *plugin)
    if checkpoints == "deleted":
        for path in (tmp_path / "out/checkpoints").iterdir():
            path.unlink()
    cli("resume", "out", "--set", "time.end=0.1", *plugin)
    assert abs(state("out") - state("calm")).max() < 1e-15
    assert "work" not in rows("out/diagnostics.csv")[0]  # which it does not integrate


@pytest.mark.parametrize("shape", [(9,), (6, 8), (6, 5, 8)], ids=str)
def test_derivatives_and_norms_agree_with_numpy(shape):
    norms = []

    class Shear(kgmpi.Scheme):
        name, order = "test-shear", 1

        def prepare(self):
            pass

        def step(self, u):
            norms.append(self.norm(u.real))
            f = self.force(u.real)
            norms.append(self.norm(self.derivative(f, "x")))
            self.assign(u, u + 2 * u + self.derivative(u, self.dimensions - 1) + self.derivative(f))

    z = np.random.default_rng(0).normal(size=(*shape, 2)) @ (1, 1j)
    grid = kgmpi.Grid(shape, [(0, 2 + a) for a in range(len(shape))])

    def derivative(values, axis):
        m = np.fft.fftfreq(shape[axis], 1 / shape[axis])
        k = 2 * np.pi / (2 + axis) * m * (2 * abs(m) < shape[axis])
        return np.fft.ifft(1j * k * np.fft.fft(values.swapaxes(axis, -1))).swapaxes(axis, -1)

    run = kgmpi.Simulation(kgmpi.KleinGordon(1), grid, z, dt=1, scheme=Shear)
    with pytest.warns(kgmpi.KgmpiWarning):
        run.advance(1)
    slope_of_force = derivative(abs(z) ** 2 * z, 0)
    assert abs(run.field - 3 * z - derivative(z, len(shape) - 1) - slope_of_force).max() < 1e-11
    expected = [rms(each) * grid.volume**0.5 for each in (z, slope_of_force)]
    assert norms[-2:] == pytest.approx(expected, rel=1e-12)


def test_a_driven_force_is_not_taken_without_its_time_or_its_velocity():
    class Forgetful(Adams3):
        name, takes_driven = "test-forgetful", True

    with pytest.raises(TypeError, match="time="):
        simulation(Forgetful, 0.1, **DRIVEN).advance(0.1)
    with pytest.raises(kgmpi.InputError, match="takes_driven"):
        simulation(Adams3, 0.1, **DRIVEN)
