"""Data are placed by their coordinates and names, or refused with the key that settles it."""

import io
import itertools
import struct
from pathlib import Path

import h5py
import hdf5storage
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from helpers import config_file, settings, state

import kgmpi

pytestmark = [
    pytest.mark.quick,
    pytest.mark.filterwarnings("error::kgmpi.KgmpiWarning", "ignore:.*(not periodic|a.csv differ)"),
    pytest.mark.usefixtures("cli"),
]

LINE = np.arange(6) * np.pi / 3
X, Y = np.meshgrid(LINE, LINE, indexing="ij")
U = np.round(np.sin(X + 0.3) + np.cos(2 * Y + X + 1) / 2, 3)  # square, and not symmetric
V = U[:, 1]
POINTS = np.random.default_rng(0).permutation(np.column_stack([X.ravel(), Y.ravel(), U.ravel()]))


def read(path, *arguments, shape=U.shape, **options):
    return kgmpi.StoredField(path, *arguments, **options)._block(kgmpi.Grid(shape))


def table(header, row):
    return "\n".join([header, *(row.format(x=x, y=y, u=u) for x, y, u in POINTS)]) + "\n"


def text(content, *arguments, **options):
    return read(config_file(text=content, name="a.csv"), *arguments, **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"u","Points:0","Points:1","Points:2"', "{u},{x},{y},0"),
        ("Points_0,Points_1,Points_2,u", "{x},0.5,{y},{u}"),
        ("y (m), x (m), u", "{y}, {x}, {u}"),
        ("y [m]  x [m]  u [m/s]", "{y} {x} {u}"),
        ("# columns: Y/m X/m u", "{y} {x} {u}"),
        ("# y x u(x,y)", "{y} {x} {u}"),
        ("# u(y, x) = sin(y) + x, in the plane z = 0", "{x} {y} {u}"),
        ("# 1:x 2:y 3:u", "{x} {y} {u}"),
        ("y_mm;x_mm;u", "{y};{x};{u}"),
        ("lat,lon,u", "{y},{x},{u}"),
        ("x2,x1,u", "{y},{x},{u}"),
        ("x,y,z", "{x},{y},{u}"),
        ("# Klein Gordon data", "{x} {y} {u}"),
        ("", "{u} {x} {y}"),
        ("", "\t{x}\t{y}\t{u}"),
        ("y\tx\tu", "\t{y}\t{x}\t{u}"),
        ("", "{x} \t{y}  {u}"),
        ("", "{x},\t{y},\t{u}"),
        ("My second run, at c = 10\n\ny,x,u\n(m),(m),(V)", "{y},{x},{u}"),
        ("y,x,u\n-,[-],-", "{y},{x},{u}"),
        ("i,j,height", "{x},{y},{u}"),
        ("The initial data at t = 0", "{x} {y} {u}"),
        ("Y,X,FIELD,VELOCITY", "{y},{x},{u},0"),
        ("note,y,x,u", '"run #3, left",{y},{x},{u}'),
        ("y\tx\tu\tnote", "{y}\t{x}\t{u}\trun 3"),
        ("t,y,x,u", "0.5,{y},{x},{u}"),
        ('"y" "x" "u"', '"7" {y} {x} {u}'),
    ],
)
def test_a_table_is_placed_by_its_coordinates(header, row):
    assert np.array_equal(text(table(header, row)), U)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (table("north,east,u", "{y},{x},{u}"), {"axes": "yx"}, U),
        (table("x,y,u", "{u},{x},{y}"), {"columns": ["u", "x", "y"]}, U),
        (table("y x u v", "{y} {x} {u}"), {"columns": "y, x, u"}, U),
        *(
            (table(remark, "{y} {x} {u}"), {"columns": "y x u"}, U)
            for remark in (
                "# 1:y 2:x 3:u",
                "# [1] y [2] x [3] u",
                "# Column 1: y\n# Column 2: x\n# Column 3: u",
                "# y x Re u",
                "% y x u  at t = 0",
                "# y position, x position, field",
                "# y x",
                "# at t = 0: y(m) x(m) u",
                "The columns are Y, then X, then the field",
            )
        ),
        ("0,5\n1,7\n2,6\n", {"decimal": ","}, [0.5, 1.7, 2.6]),
        ("0,5\n1,7\n2,6\n", {"decimal": "."}, [5, 7, 6]),
        ("u,v\n5,2\n7,1\n4,0", {"columns": "u x"}, [4, 7, 5]),
        ("u,v\n5,2\n7,1\n4,0", {"columns": "field velocity"}, [5, 7, 4]),
        ("0 2 5 1 1\n1 1 7 1 1\n2 0 6 1 1", {"columns": "n x field a b"}, [6, 7, 5]),
    ],
)
def test_two_readings_are_refused_until_a_key_settles_it(content, options, expected):
    with pytest.raises(kgmpi.InputError, match=f"{next(iter(options))} = "):
        text(content, shape=np.shape(expected))
    name = "2" if options.get("decimal") == "." else "field"
    assert np.array_equal(text(content, name, shape=np.shape(expected), **options), expected)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x,phi\n2,1\n3,2", [1, 2]),
        ("phi\n2,1\n3,2", [2.1, 3.2]),
        ("1.9151695967-174\n-1.5D+01", [1.9151695967e-174, -15]),
        (" (1.0,0.5)\n ( -2.0E-01 , 3.0 )", [1 + 0.5j, -0.2 + 3j]),
        ("x;u\n0;1.234,5\n1;-0,5", [1234.5, -0.5]),
        ('x,u\n0,"1,234.5"\n1,-0.5', [1234.5, -0.5]),
        ("# z\n1.5\n-2", [1.5, -2]),
        ("0\n0,5\n1\n1,5", [0, 0.5, 1, 1.5]),
        ("r,z\n0,3\n1,5\n2,7", [3, 5, 7]),
        ("Points:0,Points:1,u\n0,2,5\n0,1,7\n0,0,4", [4, 7, 5]),
        ("field,velocity\n5,2\n7,1\n4,0", [5, 7, 4]),
        ("field,velocity\n2,5\n1,7\n0,4", [2, 1, 0]),
        ("u,z\n5,2\n7,1\n4,0", [4, 7, 5]),
        ("x,Re,Im\n0,1,2\n1,3,5", [1 + 2j, 3 + 5j]),
        (",u\n1.5,5\n0.5,7\n-0.5,4", [4, 7, 5]),
    ],
)
def test_cells_as_programs_write_them(content, expected):
    assert np.array_equal(text(content, shape=len(expected)), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("#N/A\n0.2\n0.3", "Row 1, column 1 .* '#N/A'"),
        ("x,u\n0,1.5\n#N/A,0.2\n2,0.3", "Row 3, column 1 .* '#N/A'"),
        ("0 1.5\nnan 0.2\n2 0.3", "Row 2, column 1 .* 'nan'"),
        ("x,u\n0,1.5\n1,(0.15)\n2,0.3", r"Row 3, column 2 .* '\(0.15\)'"),
        ('x,u\n0,"1,500"\n1,"2,250"\n2,"3,000"', "Row 2, column 2 .* set decimal"),
        ("x,u\n0,1.5\n1,15%\n2,0.3", "Row 3, column 2 .* '15%'"),
        ("x,u\nca. 0,1.5\n1,0.2\n2,0.3", "Row 2, column 1"),
        ("x\tu\n0\t\n1\t0.2\n2\t0.3", "Row 2, column 2"),
        (",1.5\n1,0.2\n2,0.3", "Row 1, column 1"),
        ("x,u\n0,1.5\n1,0.2\n3,0.3", "even grid"),
    ],
)
def test_a_bad_cell_is_named(content, message):
    with pytest.raises(kgmpi.InputError, match=message):
        text(content, shape=3)


def test_points_with_a_gap_are_not_taken_for_a_matrix():
    np.savetxt("a.txt", POINTS[1:])
    with pytest.raises(kgmpi.InputError, match="points are missing"):
        read("a.txt")


def test_a_matrix_is_placed_by_its_labels():
    frame = pd.DataFrame(U, pd.Index(LINE, name="x"), pd.Index(LINE, name="y"))
    for each in (frame[::-1], frame.T[::-1], frame.iloc[:, ::-1].rename_axis(None)):
        assert np.array_equal(text(each.to_csv()), U)
    assert np.array_equal(text("\n".join(map(str, U.T.ravel())), axes="yx"), U)


@pytest.mark.parametrize("index", [["x", "y"], ["y", "x"]])
def test_an_unstacked_table_names_both_axes(index):
    frame = pd.DataFrame(POINTS, columns=["x", "y", "u"])
    assert np.array_equal(text(frame.set_index(index).unstack().to_csv()), U)


def test_coordinates_may_lie_in_another_group():
    with h5py.File("a.h5", "w") as file:
        file["grid/x"], file["grid/y"], file["fields/u"] = LINE, LINE[::-1], U[:, ::-1]
    assert np.array_equal(read("a.h5", "fields/u"), U)
    scipy.io.savemat("a.mat", {"grid": {"X": X.T[::-1], "Y": Y.T[::-1]}, "u": U.T[::-1]})
    assert np.array_equal(read("a.mat", "u"), U)
    with h5py.File("b.h5", "w") as file:
        file["particles/x"], file["fields/u"] = V, U
    assert np.array_equal(read("b.h5", "fields/u"), U)


@pytest.mark.parametrize(("order", "labels"), [("C", [b"y", b"x"]), ("F", ["x", "y"])])
def test_openpmd_names_its_axes(order, labels):
    with h5py.File("a.h5", "w") as file:
        file["u"] = file["E/along"] = U.T
        for name in ("u", "E"):
            file[name].attrs.update(axisLabels=labels, dataOrder=order)
    assert np.array_equal(read("a.h5", "u"), U)
    assert np.array_equal(read("a.h5", "E/along"), U)


def test_a_table_may_hold_a_series():
    rows = [f"{x},{t},{t * v}" for t in (0, 1, 4) for x, v in zip(LINE, V, strict=True)]
    assert np.array_equal(text("\n".join(["x,time,u", *rows]), shape=6, frame=1), V)


@pytest.mark.parametrize(
    "names", [("yC", "xC"), ("lat", "lon"), ("Y", "X"), ("dim_1", "dim_0"), ("level", "x")]
)
@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_netcdf_is_placed_by_its_dimensions(names, engine):
    points = dict(zip(names, (LINE[::-1], LINE), strict=True))
    xr.Dataset({"u": (names, U.T[::-1])}, points).to_netcdf("a.nc", engine=engine)
    assert np.array_equal(read("a.nc"), U)


def test_dimensions_with_unknown_names_need_an_attribute_a_size_or_the_key():
    data = xr.Dataset({"u": (("north", "east"), U.T)}, {"north": LINE, "east": LINE})
    data.to_netcdf("a.nc")
    with pytest.raises(kgmpi.InputError, match=r'north, east.*axes = "yx"'):
        read("a.nc")
    assert np.array_equal(read("a.nc", axes="yx"), U)
    data.isel(north=slice(0, 6, 2)).to_netcdf("b.nc")
    assert np.array_equal(read("b.nc", shape=(6, 3)), U[:, ::2])
    data.north.attrs["axis"] = "Y"
    data.to_netcdf("c.nc")
    assert np.array_equal(read("c.nc"), U)


def test_uneven_coordinates_are_refused():
    np.savez("a.npz", u=V, x=LINE**2)
    with pytest.raises(kgmpi.InputError, match=r"along x .* not evenly spaced"):
        read("a.npz", shape=6)


def test_the_coordinate_of_a_line_is_not_taken_for_its_data():
    xr.Dataset({"z": ("s", V)}, {"s": LINE}).to_netcdf("a.nc")
    assert np.array_equal(read("a.nc", shape=6), V)


def test_a_sparse_meshgrid_tells_the_order():
    x, y = np.meshgrid(LINE, LINE, sparse=True)
    np.savez("a.npz", u=U.T, x=x, y=y)
    assert np.array_equal(read("a.npz"), U)


def test_the_time_lies_where_its_coordinates_or_the_key_say():
    np.savez("a.npz", u=U[:, 1:5], x=LINE, t=np.arange(4))
    assert np.array_equal(read("a.npz", "u", shape=6, frame=0), V)
    np.savez("square.npz", u=U, x=LINE, t=LINE)
    np.savez("bare.npz", u=U[:, :4])
    for name in ("square.npz", "bare.npz"):
        with pytest.raises(kgmpi.InputError, match=r'the time.*axes = "xt"'):
            read(name, shape=6, frame=1)
        assert np.array_equal(read(name, shape=6, frame=1, axes="xt"), V)


def test_the_keys_of_a_table_serve_in_a_config(cli):
    config_file(text=table("", "{u};{y};{x}").replace(".", ","), name="a.csv")
    source = '{file = "a.csv", columns = ["u", "y", "x"], decimal = ","}'
    problem = settings("grid.shape=[6, 6]", f"initial.field={source}", "output.snapshot_every=99")
    cli("run", config_file(), "-o", "out", *problem)
    assert abs(state("out/snapshots/snapshot-00000000.h5")[0] - U).max() < 1e-15


def netcdf(form, kind, values, **attributes):
    with netCDF4.Dataset("a.nc", "w", format=form) as file:
        file.createDimension("x", 3)
        variable = file.createVariable("u", kind, "x")
        variable[: len(values)] = values
        variable.setncatts(attributes)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_netcdfs_conventions_hold(form):
    for kind, values, attributes in [
        ("i2", [1, 2], {"scale_factor": 0.5}),
        ("f8", [1, 2, 9], {"valid_range": [0.0, 5.0]}),
        ("i2", [1, 2, -9], {"valid_min": np.int16(0), "scale_factor": 0.5}),
        ("f4", [1, 2, 1e20], {"missing_value": 1e20}),
        ("f8", [1, 2, -999], {"missing_value": "-999"}),
    ]:
        netcdf(form, kind, values, **attributes)
        with pytest.raises(kgmpi.InputError, match=r"missing or out of range, at the point \[2\]"):
            read("a.nc", shape=3)
    netcdf(form, "i2", [1, 2, 3], missing_value="none", scale_factor=np.float32(0.1))
    assert np.array_equal(read("a.nc", shape=3), np.arange(1, 4) * float(np.float32(0.1)))


def test_netcdf_records_of_two_gibibytes_are_read():
    with netCDF4.Dataset("a.nc", "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.set_fill_off()  # so that the file is sparse
        for name, size in {"time": None, "x": 6, "many": 2**28 + 1}.items():
            file.createDimension(name, size)
        small, large = (file.createVariable(n, "f8", ("time", d)) for n, d in ("ux", ("v", "many")))
        small[0], large[0, -1] = V, 1
    assert np.array_equal(read("a.nc", "u", shape=6, frame=0), V)


def matlab_string(name):
    """A variable of the opaque class, which is how MATLAB stores a string."""

    def element(kind, data):
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)

    scipy.io.savemat(inner := io.BytesIO(), {"a": np.zeros((6, 1), "u4")})
    texts = b"".join(element(1, word) for word in (name, b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<2I", 17, 0)) + texts + inner.getvalue()[128:])


def test_matlab_files_may_hold_other_things():
    scipy.io.savemat("a.mat", {"u": U, "title": "A run", "options": {"steps": [1, 5, 2]}})
    data = Path("a.mat").read_bytes()
    Path("a.mat").write_bytes(data[:128] + matlab_string(b"s") + matlab_string(b"r") + data[128:])
    assert np.array_equal(read("a.mat"), U)
    hdf5storage.savemat("b.mat", {"u": U, "title": "A run"})
    assert np.array_equal(read("b.mat"), U)
    np.savetxt("ascii.mat", U)
    assert np.array_equal(read("ascii.mat"), U)


@pytest.mark.parametrize("save", [scipy.io.savemat, hdf5storage.savemat])
def test_members_of_structs_are_read(save):
    save("a.mat", {"run": {"start": {"u": U[::-1], "v": X, "x": LINE[::-1]}, "name": "mine"}})
    assert np.array_equal(read("a.mat", "run.start.u"), U)


def write_points(data, chance):
    columns = data.to_dataframe().reset_index().sample(frac=1, random_state=chance)
    delimiter = chance.choice([",", ";", "\t", " "])
    mark = "." if delimiter == "," else chance.choice([".", ","])
    columns = columns[list(chance.permutation(columns.columns))]
    columns.to_csv("a.csv", sep=str(delimiter), decimal=str(mark), index=chance.random() < 0.3)
    return "a.csv"


def write_netcdf(data, chance):
    data.to_netcdf("a.nc", engine=str(chance.choice(["scipy", "h5netcdf", "netcdf4"])))
    return "a.nc"


def write_scales(data, chance):
    with h5py.File("a.h5", "w") as file:
        file["u"] = data.values
        for axis, name in enumerate(data.dims):
            file[f"grid/{name}"] = data[name].values
            file[f"grid/{name}"].make_scale()
            file["u"].dims[axis].attach_scale(file[f"grid/{name}"])
    return "a.h5"


def write_beside(data, chance):
    """Vectors tell axes apart only by their lengths, so equal ones come from meshgrid."""
    points = [data[name].values for name in data.dims]
    if len(set(data.shape)) < data.ndim or chance.random() < 0.5:
        points = np.meshgrid(*points, indexing="ij")
    arrays = {"u": data.values} | dict(zip(data.dims, points, strict=True))
    name = str(chance.choice(["a.npz", "a.mat", "b.mat"]))
    Path(name).unlink(missing_ok=True)
    savers = {"a.mat": scipy.io.savemat, "b.mat": hdf5storage.savemat}
    savers.get(name, lambda name, arrays: np.savez(name, **arrays))(name, arrays)
    return name


SPELLINGS = [
    *(["x", "y", "z", "t"], ["X", "Y", "Z", "Time"], ["xC", "yC", "zC", "time"]),
    *(["x (m)", "y (m)", "z (m)", "t (s)"], ["x_mm", "y_mm", "z_mm", "t_s"]),
    *(["lon", "lat", "depth", "time"], ["east", "north", "up", "time"]),
]


@pytest.mark.parametrize("writer", [write_points, write_netcdf, write_scales, write_beside])
def test_data_with_coordinates_are_read_right_or_refused(writer):
    for seed, spelling in itertools.product(range(12), SPELLINGS):
        if writer is write_beside and spelling[0] in ("east", "x (m)"):
            continue  # arrays of such names are no coordinates, or no names in MATLAB
        chance = np.random.default_rng([seed, SPELLINGS.index(spelling)])
        shape = tuple(chance.integers(3, 6, seed % 3 + 1).tolist())
        points = {n: np.arange(s) * 2 * np.pi / s for n, s in zip(spelling, shape, strict=False)}
        series = {spelling[3]: np.array([0, 0.5, 1])} if chance.random() < 0.4 else {}
        values = chance.normal(size=shape + (3,) * len(series))
        data = xr.DataArray(values, points | series, list(points | series), name="u")
        orders = {n: chance.permutation(data.sizes[n]) for n in points if chance.random() < 0.7}
        data = data.isel(orders).transpose(*map(str, chance.permutation(data.dims)))
        try:
            found = read(writer(data, chance), "u", shape=shape, frame=1 if series else None)
        except kgmpi.InputError as error:
            assert spelling[0] == "east" and "axes = " in str(error), (seed, data)
        else:
            assert np.array_equal(found, values[..., 1] if series else values), (seed, data)
