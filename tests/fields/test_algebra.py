"""The language of schemes means what it says, or refuses."""

import numpy as np
import pytest
from common.estimators import inner, points
from references import rms

import kgmpi
from kgmpi._equations.terms import Stage
from kgmpi._fields.space import GridSpace

pytestmark = pytest.mark.quick

SIZE = 9
K2 = np.fft.fftfreq(SIZE, 1 / SIZE) ** 2


class Plain:
    """The same language on values at points, by NumPy."""

    __array_ufunc__ = None

    def __init__(self, values):
        self.values = values

    real = property(lambda self: Plain(self.values.real))
    imag = property(lambda self: Plain(self.values.imag))

    def conjugate(self):
        return Plain(self.values.conj())

    def __add__(self, other):
        return Plain(self.values + other.values)

    def __sub__(self, other):
        return Plain(self.values - other.values)

    def __neg__(self):
        return Plain(-self.values)

    def __rmul__(self, factor):
        return Plain(np.fft.ifft(factor * np.fft.fft(self.values)))


@pytest.fixture
def fields():
    space, (p, q, f) = (
        GridSpace(kgmpi.Grid(SIZE), 1),
        np.random.default_rng(0).normal(size=(3, SIZE)),
    )
    u = space.field()
    space.assign(u, space.to_modes(p) + 1j * space.to_modes(q))
    return space, {"u": u, "f": space.to_modes(f)}, {"u": Plain(p + 1j * q), "f": Plain(f)}


def multipliers(k2):
    return {"B": 1 / np.sqrt(1 + k2), "E": np.exp(0.3j * k2 + 1j)}


def value_of(space, field):
    return space.to_points(field.real) + 1j * space.to_points(field.imag)


def random_text(chance, depth):
    if not depth:
        return chance.choice(["u", "f"])
    forms = ["B*{}", "E*{}", "0.5*{}", "2j*{}", "-{}", "{}.real", "{}.imag", "{}.conjugate()"]
    form = chance.choice([*forms, "{} + {}", "{} - {}"])
    return form.format(*(f"({random_text(chance, depth - 1)})" for _ in range(2)))


def test_any_sum_has_the_value_that_numpy_gives_it(fields):
    space, ours, plain = fields
    chance, out = np.random.default_rng(1), space.field()
    typed = ["B * u.real", "u.real + f", "u - B*f", "0.5*(B*u)", "E * (E*u).real"]
    for text in typed + [random_text(chance, 4) for _ in range(300)]:
        space.assign(out, eval(text, ours | multipliers(space.k2)))
        expected = eval(text, plain | multipliers(K2)).values
        assert abs(value_of(space, out) - expected).max() < 1e-13, text


@pytest.mark.parametrize("text", ["f + E*u", "B*u + f - 2j*u"])
def test_a_field_may_stand_anywhere_in_its_own_new_value(fields, text):
    space, ours, plain = fields
    space.assign(ours["u"], eval(text, ours | multipliers(space.k2)))
    expected = eval(text, plain | multipliers(K2)).values
    assert abs(value_of(space, ours["u"]) - expected).max() < 1e-14


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u * f", "point by point"),
        ("u + 1", "Only a field"),
        ("u += f", "assign"),
        ("assign(f, u)", "real field"),
        ("assign(u, u + u.conjugate())", "its own"),
        ("assign(u, ones(3) * u)", "one value for each"),
        ("assign(u + f, u)", "can be assigned"),
    ],
)
def test_what_has_no_meaning_is_refused(fields, text, message):
    space, ours, _ = fields
    with pytest.raises(TypeError, match=message):
        exec(text, ours | {"assign": space.assign, "ones": np.ones})


@pytest.mark.parametrize("shape", [(9,), (6, 5), (5, 4, 6)], ids=str)
@pytest.mark.filterwarnings("ignore:The grid's own error")
def test_the_size_of_a_field_is_its_root_mean_square(shape):
    z = np.random.default_rng(0).normal(size=(*shape, 2)) @ (1, 1j)
    run = kgmpi.Simulation(kgmpi.KleinGordon(2), kgmpi.Grid(shape), z, 12.0, dt=1)
    assert inner(run).space.sizes(inner(run).u) == pytest.approx([rms(z), 3], rel=1e-14)


@pytest.mark.parametrize("shape", [(9,), (6, 5), (5, 4, 6)], ids=str)
@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.filterwarnings("ignore:The grid's own error")
def test_the_size_weighted_by_k2_is_that_of_the_laplacian(shape, imaginary):
    z = np.random.default_rng(0).normal(size=(*shape, 2)) @ (1, imaginary)
    k2 = sum(k**2 for k in np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in shape), indexing="ij"))
    run = kgmpi.Simulation(kgmpi.KleinGordon(2), kgmpi.Grid(shape), z, dt=1)
    size = inner(run).space.weighted_size(inner(run).u, inner(run).space.k2)
    assert size == pytest.approx(rms(np.fft.ifftn(k2 * np.fft.fftn(z))), rel=1e-13)


@pytest.mark.parametrize("shape", [(9,), (6, 5), (5, 4, 6)], ids=str)
@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.filterwarnings("ignore:The grid's own error")
def test_numbers_scale_fields_and_their_inner_product_is_a_mean(shape, imaginary):
    a, b, p, q = np.random.default_rng(0).normal(size=(4, *shape, 2)) @ (1, imaginary)
    space = inner(kgmpi.Simulation(kgmpi.KleinGordon(2), kgmpi.Grid(shape), a, dt=1)).space
    u, v = space.field(), space.field()
    space.assign(u, space.to_modes(a) + 1j * space.to_modes(b))
    space.assign(v, (2 + 3j) * space.to_modes(p) - space.to_modes(q))
    exact = sum(
        np.mean((part(a) - 1j * part(b)) * ((2 + 3j) * part(p) - part(q)))
        for part in (np.real, np.imag)
    )
    assert space.inner(u, v) == pytest.approx(exact, rel=1e-13)


@pytest.mark.filterwarnings("ignore:The grid's own error")
def test_a_result_outlasts_a_reduction_but_not_the_next_use_of_its_slots():
    z = np.cos(points(8)) + 0.5
    run = kgmpi.Simulation(kgmpi.KleinGordon(2), kgmpi.Grid(8), z, dt=1)
    space, u = inner(run).space, inner(run).u
    first, second = space.field(parts=1), space.field(parts=1)
    for overwrite in (lambda: space.to_points(u.real), lambda: space.to_modes(z)):
        cube, _ = inner(run).equation.pointwise.force(space, u.real, Stage(0.0, [0.0], {}))
        for copy in (first, second):
            space.assign(copy, cube.real)
            assert space.sizes(copy) == pytest.approx([rms(z**3)], rel=1e-14)
        overwrite()
        space.assign(first, cube.real)
        with pytest.raises(RuntimeError, match="used after a later evaluation"):
            space.flush()
