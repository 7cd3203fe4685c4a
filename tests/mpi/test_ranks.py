"""Results do not depend on the ranks. Runs on six, and divides them into smaller groups."""

import math
import os
import pickle
import resource
import signal
import time
import tomllib
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
from common.transforms import SMOOTH, assert_cubes_like_numpy, assert_transforms_like_numpy
from helpers import CONFIG, state, steps_recorded
from mpi4py import MPI
from references import Wave, assert_analysis_agrees, slope

import kgmpi
from kgmpi._analysis.norms import norms
from kgmpi._config.schema import check
from kgmpi._fft import layout, node_memory
from kgmpi._jit import vectors
from kgmpi._python.saving import restore, write_solver
from kgmpi._python.simulation import solver_of
from kgmpi._run.launch import Launch
from kgmpi._run.resume import resume
from kgmpi._run.start import start
from kgmpi._schemes import SCHEMES
from kgmpi._storage import writers
from kgmpi._storage.directory import RunDirectory
from kgmpi._storage.reading import verify
from kgmpi._storage.slices import read_slices
from kgmpi._support.errors import Stopped

pytestmark = [pytest.mark.mpi(min_size=6), pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")]

WORLD = MPI.COMM_WORLD
DIVISIONS = {
    1: [(3, 1)],
    2: [(2, 1), (3, 1), (4, 1), (6, 1)],
    3: [(2, 1), (3, 1), (2, 2), (2, 3), (3, 2), (6, 1), (1, 6)],
}
WRITERS = ["mpi-io", *["mpio"][: h5py.get_config().mpi]]


@contextmanager
def first(ranks):
    """A communicator for the first ranks, and None for the others, which sleep until it ends."""
    comm = WORLD.Split(WORLD.rank < ranks)
    yield comm if WORLD.rank < ranks else None
    request = WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.005)
    comm.Free()


def simulate(grid, scheme, is_complex, **options):
    def field(*axes):
        real = math.prod(np.exp(np.sin((n + 1) * x + n) / 2) for n, x in enumerate(axes)) / 3
        return real * np.exp(1j * sum(axes)) if is_complex else real

    run = kgmpi.Simulation(
        kgmpi.KleinGordon(30),
        grid,
        field,
        lambda *x: 900 * np.cos(sum(x)),
        scheme=scheme,
        dt=0.01,
        **options,
    )
    run.advance(0.03)
    return run


def assert_all_agree(shape, scheme, is_complex, dealias=False, threads=1):
    alone = simulate(kgmpi.Grid(shape, comm=MPI.COMM_SELF), scheme, is_complex, dealias=dealias)
    for processes in DIVISIONS[len(shape)]:
        with first(math.prod(processes)) as comm:
            if comm:
                grid = kgmpi.Grid(shape, comm=comm, processes=processes)
                run = simulate(grid, scheme, is_complex, dealias=dealias, threads=threads)
                assert comm.allreduce(math.prod(grid.local_shape)) == math.prod(shape)
                assert grid.maximum(abs(run.field - alone.field[grid.local_slices])) < 1e-12
                assert (
                    grid.maximum(abs(run.velocity - alone.velocity[grid.local_slices]))
                    < 1e-12 * 900
                )
                assert vars(run.diagnostics) == pytest.approx(
                    vars(alone.diagnostics), rel=1e-12, abs=1e-12
                )
                assert norms(grid, run.field) == pytest.approx(
                    norms(alone.grid, alone.field), rel=1e-12
                )


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_on_an_uneven_grid(scheme, is_complex):
    assert_all_agree((17, 12, 10), scheme, is_complex)


@pytest.mark.parametrize(
    "shape", [(33,), (13, 11), (7, 16), (6, 6, 11), (41, 35, 30), (130, 301)], ids=str
)
@pytest.mark.parametrize(("dealias", "threads"), [(False, 1), (True, 1), (False, 2)])
def test_grids_dealiasing_and_threads(shape, dealias, threads):
    assert_all_agree(shape, "ua2", False, dealias, threads)
    assert_all_agree(shape, "fitted2", True, dealias, threads)


@pytest.fixture(params=["one node", "three nodes", "no shared memory"])
def nodes(request, monkeypatch):
    if request.param == "three nodes":
        monkeypatch.setattr(node_memory.socket, "gethostname", lambda: "aabcbb"[WORLD.rank % 6])
    # Most ranks find another process's file where the first offers its memory.
    if request.param == "no shared memory" and WORLD.rank not in (0, 5):
        monkeypatch.setattr(node_memory.Path, "readlink", lambda _: "/dev/null")
    return request.param


def test_ranks_on_one_node_share_memory_and_leave_no_file_open():
    before = len(os.listdir("/proc/self/fd"))
    array = node_memory.shared_zeros(WORLD, (WORLD.size,))
    array[WORLD.rank] = WORLD.rank
    WORLD.Barrier()
    assert array.tolist() == list(range(WORLD.size))
    del array
    assert len(os.listdir("/proc/self/fd")) == before


def test_many_shared_arrays_leave_room_to_open_files():
    limits, used = resource.getrlimit(resource.RLIMIT_NOFILE), len(os.listdir("/proc/self/fd"))
    room = 4 * WORLD.allreduce(used, MPI.MAX)
    resource.setrlimit(resource.RLIMIT_NOFILE, (room, limits[1]))
    try:
        arrays = [node_memory.shared_zeros(WORLD, (8,)) for _ in range(room)]
        assert arrays[0] is not None and arrays[-1] is None
        assert len(os.listdir("/proc/self/fd")) < 0.8 * room
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_ranks_share_memory_within_their_node_alone(nodes):
    run = simulate(kgmpi.Grid((12, 12, 12), processes=(6, 1)), "ua1", False)
    (transform,) = solver_of(run).state.space._transforms.values()
    expected = {"one node": [5] * 6, "three nodes": [1, 1, 2, 0, 2, 2], "no shared memory": [0] * 6}
    assert WORLD.allgather(len(transform._exchange._near) - 1) == expected[nodes]
    assert_all_agree((41, 35, 30), "ua2", True, threads=2)


@pytest.mark.parametrize(("block", "message", "round_"), [(1, 1, 1), (300, 200, 1), (1, 64, 300)])
def test_many_rounds_and_every_kind_of_exchange(monkeypatch, nodes, block, message, round_):
    """What large grids do, brought about on a small one."""
    for name, value in {
        "_BLOCK_POINTS": block,
        "_MESSAGE_MODES": message,
        "_ROUND_MODES": round_,
    }.items():
        monkeypatch.setattr(layout, name, value)
    for shape in ((37, 12, 10), (43, 20), (25, 14, 13)):
        assert_all_agree(shape, "ua2", True)
        assert_all_agree(shape, "fitted2", False, dealias=True, threads=1 + (shape[0] == 25))
    double = simulate(kgmpi.Grid((37, 12, 10), comm=MPI.COMM_SELF), "fitted3", True)
    for processes in ((6, 1), (3, 2)):
        grid = kgmpi.Grid((37, 12, 10), processes=processes, precision="mixed")
        mixed = simulate(grid, "fitted3", True)
        assert 1e-12 < grid.maximum(abs(mixed.field - double.field[grid.local_slices])) < 1e-7


@pytest.mark.parametrize("precision", ["double", "mixed"])
def test_transforms_with_uneven_shares_against_numpy(monkeypatch, nodes, precision):
    """The ranks even differ in their engines and processors, as the nodes of a job may."""
    engine, width = [("own", 64), ("own", 32), ("fftw", 64), ("own", 16)][WORLD.rank % 4]
    monkeypatch.setenv("KGMPI_FFT", engine)
    monkeypatch.setattr(vectors, "register_bytes", lambda: width)
    monkeypatch.setattr(layout, "_ROUND_MODES", 1)
    monkeypatch.setattr(layout, "_MESSAGE_MODES", 1)
    rng = np.random.default_rng(len(nodes))
    for processes in ((6, 1), (3, 2), (2, 3), (1, 6)) * 2:
        monkeypatch.setattr(layout, "_BLOCK_POINTS", int(rng.choice([1, 500, 16384])))
        shape = [
            int(n)
            for n in rng.choice(SMOOTH[8:20], 2 if processes[1] == 1 == rng.integers(2) else 3)
        ]
        grid = kgmpi.Grid(shape, processes=processes, precision=precision)
        assert_transforms_like_numpy(grid, rng)
        assert_cubes_like_numpy(grid, rng, dealias=True, threads=int(rng.integers(1, 3)))


@pytest.mark.parametrize(
    ("scheme", "steps"),
    [("ua2", (8, 16, 32)), ("fitted4", (2, 4, 8, 16)), ("fitted6", (1, 2, 4, 8))],
)
def test_uniform_order_in_3d_on_pencils(scheme, steps):
    wave = Wave(0.5, 0.3, (1, -1, 1), (0, 1, 0), (1.0,))
    with first(4) as comm:
        if comm:
            grid, worst = (
                kgmpi.Grid((25, 27, 24), comm=comm, processes=(2, 2)),
                np.zeros(len(steps)),
            )
            for c in (1, 10, 100, 10000):
                data, exact = (wave.state(c, grid.coordinates, t) for t in (0, 0.5))
                for number, n in enumerate(steps):
                    run = kgmpi.Simulation(
                        kgmpi.KleinGordon(c), grid, *data, scheme=scheme, dt=0.5 / n
                    )
                    run.advance(0.5)
                    worst[number] = max(
                        worst[number], grid.integrate(abs(run.field - exact[0]) ** 2) ** 0.5
                    )
            assert slope(steps, worst) > SCHEMES[scheme].order - 0.3, worst


@pytest.mark.parametrize("shape", [(20,), (13, 11), (17, 12, 10)], ids=str)
def test_random_and_stored_data(shape, shared_path, monkeypatch):
    monkeypatch.setattr("kgmpi._fields.resample._MOST_VALUES", 7)  # as if too long for one message
    if WORLD.rank == 0:
        np.save(
            shared_path / "coarse.npy",
            np.random.default_rng(0).normal(size=(4, 15, 2)[: len(shape)]),
        )
    WORLD.Barrier()
    for source in (
        kgmpi.RandomField(seed=5, regularity=1, complex=True),
        kgmpi.StoredField(shared_path / "coarse.npy"),
    ):
        cartesian = WORLD.Create_cart([6])
        grids = (
            kgmpi.Grid(shape, comm=MPI.COMM_SELF),
            kgmpi.Grid(shape, comm=cartesian, processes=(2, 3) if len(shape) == 3 else None),
        )
        whole, part = (
            kgmpi.Simulation(kgmpi.KleinGordon(1), grid, source, dt=1).field for grid in grids
        )
        assert grids[1].maximum(abs(part - whole[grids[1].local_slices])) < 1e-14
        cartesian.Free()


def test_one_complex_point_makes_all_ranks_complex():
    grid = kgmpi.Grid((12, 12))
    run = kgmpi.Simulation(kgmpi.KleinGordon(1), grid, 1j if WORLD.rank == 5 else 1.0, dt=1)
    assert run.field.dtype == complex and grid.integrate(run.field) == pytest.approx(
        grid.volume * (5 + 1j) / 6
    )


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(("scheme", "phase"), [("ua2", "1"), ("fitted4", "exp(1j*y)")])
def test_a_run_resumed_from_4_ranks_on_3_and_on_1(shared_path, monkeypatch, writer, scheme, phase):
    config = check(tomllib.loads(CONFIG)).changed(
        *(
            "equation.c=1e4",
            "grid.shape=[17, 12, 10]",
            f"initial.field={phase} * cos(x) * sin(y + z)",
        ),
        *(
            f"time.scheme={scheme}",
            "time.steps=5",
            "output.snapshot_every=1",
            "output.snapshot_stride=7",
        ),
    )
    calm, run = RunDirectory(shared_path / "calm"), RunDirectory(shared_path / "run")
    # As if blocks were larger than one call moves.
    monkeypatch.setattr(writers, "_MOST_BYTES", 1000)
    monkeypatch.setenv("KGMPI_WRITER", writer)
    with first(4) as comm:
        if comm:
            with pytest.raises(Stopped):
                start(config.changed("grid.processes=[2, 2]"), run.path, Launch(comm, deadline=0))
    monkeypatch.setenv("KGMPI_WRITER", WRITERS[WRITERS.index(writer) - 1])
    with first(3) as comm:
        if comm:
            with pytest.raises(Stopped):
                resume(run.path, [], Launch(comm, deadline=0))
    with first(1) as comm:
        if comm:
            resume(run.path, [], Launch(comm))
            start(config, calm.path, Launch(comm))
            assert steps_recorded(run.path) == [s.step for s in run.snapshots()] == list(range(6))
            for ours, theirs in zip(
                [run.final, *(s.path for s in run.snapshots())],
                [calm.final, *(s.path for s in calm.snapshots())],
                strict=True,
            ):
                assert verify(ours).step == verify(theirs).step
                assert abs(state(ours) - state(theirs)).max() < 1e-13


@pytest.mark.parametrize("shape", [(10,), (9, 8, 6)], ids=str)
def test_a_search_with_the_estimator_resumed_on_other_ranks(shared_path, shape):
    config = check(tomllib.loads(CONFIG)).changed(
        f"grid.shape={list(shape)}",
        f"initial.field=cos(x) + 0.5j * sin({'y + z' if len(shape) == 3 else 'x'})",
        *("time.scheme=fitted7", "time.end=1", "time.tolerance=1e-7"),
    )
    calm, run = RunDirectory(shared_path / "calm"), RunDirectory(shared_path / "run")
    pencils = config.changed("grid.processes=[2, 3]") if len(shape) == 3 else config
    with pytest.raises(Stopped):
        start(pencils, run.path, Launch(WORLD, deadline=0))
    while WORLD.bcast(verify(run.states_to_resume()[0]).step) < 3:
        with pytest.raises(Stopped):
            resume(run.path, [], Launch(WORLD, deadline=0))
    with first(2) as comm:
        if comm:
            resume(run.path, [], Launch(comm))
    with first(1) as comm:
        if comm:
            start(config, calm.path, Launch(comm))
            ours, theirs = (verify(each.final).notes["error_estimate"] for each in (run, calm))
            assert ours == pytest.approx(theirs, rel=1e-4)
            assert abs(state(run.final) - state(calm.final)).max() < 1e-13


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("shape", [(33,), (13, 11), (17, 12, 10)], ids=str)
def test_checkpoints_hold_the_same_bits_however_they_were_divided(
    shared_path, monkeypatch, writer, shape
):
    monkeypatch.setenv("KGMPI_WRITER", writer)
    grids = [kgmpi.Grid(shape, processes=p if len(shape) == 3 else None) for p in ((2, 3), (6, 1))]
    paths = shared_path / "first.h5", shared_path / "second.h5"
    write_solver(paths[0], solver_of(simulate(grids[0], "ua1", True)), "", in_modes=True)
    write_solver(paths[1], restore(paths[0], grids[1]), "", in_modes=True)
    with h5py.File(paths[0]) as a, h5py.File(paths[1]) as b:
        for name in (*verify(paths[0]).datasets, "restart/checksums"):
            assert np.array_equal(a[name], b[name]) and np.any(a[name])


def test_the_tableau_is_rank_zeros(monkeypatch):
    if WORLD.rank:
        monkeypatch.delattr("kgmpi._schemes.fitted.tableau.build")
    solver = solver_of(simulate(kgmpi.Grid((12, 12)), "fitted5", False))
    packed = solver.steppers.saved()["tableau"]
    assert len(packed) and len(set(WORLD.allgather(packed.tobytes()))) == 1


def test_subcommunicators_are_shared_and_go_with_their_parent():
    def lowest_free_handle():
        probe = WORLD.Dup()
        handle = probe.py2f()
        probe.Free()
        return handle

    handles = []
    for _ in range(5):
        simulate(kgmpi.Grid((6, 6, 6), processes=(2, 3)), "ua1", False)
        with first(4) as comm:
            if comm:
                simulate(kgmpi.Grid((6, 6, 6), comm=comm, processes=(2, 2)), "ua1", False)
        handles.append(lowest_free_handle())
    assert len(set(handles)) == 1


@pytest.mark.parametrize("shape", [(9,), (13, 11), (7, 9, 10)], ids=str)
def test_a_field_is_gathered_on_rank_zero(shape):
    grid = kgmpi.Grid(shape, processes=(2, 3) if len(shape) == 3 else None)
    whole = np.random.default_rng(0).normal(size=(*shape, 2)) @ (1, 1j)
    for values in (whole, whole.real > 0):
        gathered = grid.gather(values[grid.local_slices])
        assert np.array_equal(gathered, values) if WORLD.rank == 0 else gathered is None


def test_ctrl_c_on_one_rank_stops_all_at_the_same_step():
    def interrupt(run):
        if run.step == 5 and WORLD.rank == 4:
            signal.raise_signal(signal.SIGINT)

    run = simulate(kgmpi.Grid((12, 12)), "ua1", False)
    twin = run.copy()
    with pytest.raises(KeyboardInterrupt):
        run.advance(0.1, callback=interrupt)
    assert run.step == 5
    for each in (run, twin):
        each.advance(0.1)
    assert run.grid.maximum(abs(run.field - twin.field)) < 1e-14
    with pytest.raises(kgmpi.InputError, match=r"kgmpi\.save"):
        pickle.dumps(run)


def test_a_run_from_python_with_output_between_steps(shared_path):
    grids = kgmpi.Grid((9, 8, 6), processes=(2, 3)), kgmpi.Grid((9, 8, 6), comm=MPI.COMM_SELF)
    ours, alone = (simulate(grid, "fitted3", False) for grid in grids)
    for run in (ours, alone):
        run.field = (1 + 1j) * run.field
    kgmpi.run(ours, shared_path, until=0.1, settings={"output.snapshot_times": [0.077]})
    views = []
    alone.advance(0.1, callback=views.append, times=[0.077])
    (snapshot,) = RunDirectory(shared_path).snapshots()
    assert abs(state(snapshot.path)[0] - views[0].field).max() < 1e-14


@pytest.mark.parametrize("shape", [(16,), (9, 8, 6)], ids=str)
def test_variable_and_filtered_steps_are_the_same_on_any_ranks(shape):
    options = {"local_tolerance": 1e-5, "filter": True, "dt": 1, "scheme": "fitted3"}
    runs = []
    for comm in (WORLD, MPI.COMM_SELF):
        grid = kgmpi.Grid(shape, comm=comm)
        runs.append(
            kgmpi.Simulation(kgmpi.KleinGordon(5), grid, lambda *x: 1 + np.cos(sum(x)), **options)
        )
        runs[-1].advance(0.5)
    ours, alone = runs
    assert ours.step == alone.step > 3
    assert ours.grid.maximum(abs(ours.field - alone.field[ours.grid.local_slices])) < 1e-13


@pytest.mark.parametrize("scheme", ["fitted3", "splitting4"])
def test_two_fields_on_pencils_equal_one_rank_and_resume_on_three(shared_path, scheme):
    config = {
        "equation": {
            "c": 2,
            "fields": ["phi", "chi"],
            "mass": [1, 2],
            "potential": "abs(phi)**2 * chi**2 * (2 + cos(x + 2*y - z)) + sin(t - y) * chi",
            "sponge": {"width": 1, "strength": 1},
        },
        "grid": {"shape": [9, 10, 8], "dealias": True},
        "initial": {"phi": {"field": "cos(x) + 0.5j*sin(y + z)"}, "chi": {"field": "sin(z)"}},
        "time": {"scheme": scheme, "end": 0.3, "steps": 3},
    }
    with first(4) as comm:
        if comm:
            with pytest.raises(Stopped):
                kgmpi.run(
                    config,
                    shared_path / "run",
                    settings={"grid.processes": [2, 2]},
                    wall_time=0,
                    comm=comm,
                )
    with first(3) as comm:
        if comm:
            ours = kgmpi.resume(shared_path / "run", comm=comm)
            alone = kgmpi.run(config, shared_path / f"alone{comm.rank}", comm=MPI.COMM_SELF)
            for name, values in ours.field.items():
                assert (
                    ours.grid.maximum(abs(values - alone.field[name][ours.grid.local_slices]))
                    < 1e-14
                )
            assert vars(ours.diagnostics) == pytest.approx(
                vars(alone.diagnostics), rel=1e-11, abs=1e-12
            )


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("shape", [(9,), (13, 11), (7, 9, 10)], ids=str)
def test_probes_densities_and_spectra_agree_with_numpy(shape, imaginary):
    assert_analysis_agrees(shape, imaginary, processes=(2, 3) if len(shape) == 3 else None)


def test_a_runs_analysis_and_its_random_data_are_those_of_one_rank(shared_path):
    config = {
        "equation": {"c": 1, "coupling": [2, -1.5]},
        "grid": {"shape": [9, 10, 8], "domain": [-5, 5]},
        "initial": {
            "field": {"seed": 1, "power": "0.01/k"},
            "solitons": [{"frequency": 0.9, "speed": [0.1, 0.2, 0]}],
        },
        "time": {"end": 0.1, "steps": 1},
        "output": {
            "probes": {"p": [0.1, 2, -3]},
            "integrals": {"e": "x * y * energy_density + charge_density"},
            "spectrum_times": [0.1],
            "slice_times": [0.1],
            "slices": {"x": 1, "y": -2, "z": 3},
        },
    }
    ours, alone = shared_path / "all", shared_path / f"alone{WORLD.rank}"
    kgmpi.run(config, ours, settings={"grid.processes": [2, 3]})
    kgmpi.run(config, alone, comm=MPI.COMM_SELF)
    for name in ("diagnostics.csv", "spectra.csv"):
        tables = (
            np.genfromtxt(path / name, delimiter=",", skip_header=1) for path in (ours, alone)
        )
        np.testing.assert_allclose(*tables, rtol=1e-10, atol=1e-12)
    planes = (read_slices(next(path.glob("slices/*")))[1] for path in (ours, alone))
    for a, b in zip(*planes, strict=True):
        assert max(abs(a.values[name] - b.values[name]).max() for name in b.values) < 1e-6
