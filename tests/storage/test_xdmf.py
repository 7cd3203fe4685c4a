"""Other programs read results and snapshots."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray
from helpers import config_file, settings, state
from matplotlib.image import imread
from PIL import Image
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

pytestmark = pytest.mark.quick

SHAPES = {1: "grid.shape=[12]", 2: "grid.shape=[12, 10]", 3: "grid.shape=[12, 10, 9]"}
FIELDS = {1: "cos(x)", 2: "cos(x) * sin(2*y)", 3: "cos(x) * sin(2*y) + sin(z)"}


@pytest.mark.parametrize("factor", ["1", "(1 + 2j)"])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_xarray_paraview_and_plot_read_results_and_snapshots(cli, dimensions, factor):
    output = (
        "output.snapshot_every=5",
        "output.snapshot_stride=3",
        "output.snapshot_precision=single",
    )
    problem = (
        SHAPES[dimensions],
        f"initial.field={factor} * ({FIELDS[dimensions]})",
        'grid.domain=["-pi", "pi"]',
    )
    cli("run", config_file(), "-o", "a & <b>", *settings(*problem, *output))
    run = Path("a & <b>").rename("moved").absolute()
    z = state(run)[0]
    thinned = z[(slice(None, None, 3),) * dimensions].astype("c8" if "j" in factor else "f4")

    for path, expected, stride in (
        (run / "final.h5", z, 1),
        (run / "snapshots/snapshot-00000010.h5", thinned, 3),
    ):
        with xarray.open_dataset(path, engine="h5netcdf") as data:
            assert data.field.dims == data.velocity.dims == tuple("xyz"[:dimensions])
            assert data.field.dtype == expected.dtype and np.array_equal(data.field, expected)
            assert np.allclose(data.x, np.arange(-6, 6)[::stride] * np.pi / 6)

    for name, expected, stride in (("final.xdmf", z, 1), ("snapshots.xdmf", thinned, 3)):
        reader = vtkXdmfReader()  # the one in ParaView
        reader.SetFileName(str(run / name))
        reader.UpdateTimeStep(0.1)
        image = reader.GetOutputDataObject(0)
        values = vtk_to_numpy(image.GetPointData().GetArray("field"))
        values = values[:, 0] + 1j * values[:, 1] if "j" in factor else values
        assert np.array_equal(values.reshape(expected.shape), expected)
        assert image.GetDimensions()[:dimensions] == expected.shape[::-1]
        assert image.GetOrigin()[:dimensions] == pytest.approx([-np.pi] * dimensions)
        assert image.GetSpacing()[:dimensions] == pytest.approx(
            [2 * np.pi * stride / n for n in z.shape[::-1]]
        )
    assert [t.get("Value") for t in ElementTree.parse(run / "snapshots.xdmf").iter("Time")] == [
        "0.0",
        "0.05",
        "0.1",
    ]

    cli("plot", run)
    assert all(
        imread(run / f"{name}.png").std() > 0.02 for name in ("field", "spectrum", "diagnostics")
    )
    with Image.open(run / "animation.gif") as animation:
        assert animation.n_frames == 3
