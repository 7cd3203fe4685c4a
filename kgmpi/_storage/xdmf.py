"""XDMF descriptions, through which ParaView reads states.

XDMF lists axes from the slowest to the fastest and calls the fastest X, so ParaView's X, Y, Z are
our axes in reverse. It has no complex type, so complex fields are read at their offset in the
file, as pairs of reals.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .atomic import write_text
from .record import opened, read_record


def _item(parent: Element, shape: Sequence[int], text: str, **attributes: str) -> Element:
    item = SubElement(parent, "DataItem", attributes, Dimensions=" ".join(map(str, shape)))
    item.text = text
    return item


def describe(path: Path, base: Path) -> str:
    """The grid and fields of one state, which an XDMF file in `base` can hold."""
    record, name = read_record(path), os.path.relpath(path, base)
    grid = Element("Grid", Name=path.stem, GridType="Uniform")
    SubElement(grid, "Information", Name="bytes", Value=str(path.stat().st_size))
    SubElement(grid, "Time", Value=repr(float(record.time)))
    with opened(path) as file:
        missing = 3 - len(record.shape)
        shape = (1,) * missing + file[record.names[0]].shape
        SubElement(
            grid, "Topology", TopologyType="3DCoRectMesh", Dimensions=" ".join(map(str, shape))
        )
        axes = list(zip(record.shape, record.domain, strict=True))
        origin = [0.0] * missing + [low for _, (low, _) in axes]
        spacing = [1.0] * missing + [record.stride * (high - low) / n for n, (low, high) in axes]
        geometry = SubElement(grid, "Geometry", GeometryType="ORIGIN_DXDYDZ")
        for vector in (origin, spacing):
            _item(
                geometry,
                [3],
                " ".join(map(repr, vector)),
                Format="XML",
                NumberType="Float",
                Precision="8",
            )
        for dataset in record.names:
            dtype = file[dataset].dtype
            attribute = SubElement(grid, "Attribute", Name=dataset, Center="Node")
            if dtype.kind == "f":
                attribute.set("AttributeType", "Scalar")
                _item(
                    attribute,
                    shape,
                    f"{name}:/{dataset}",
                    Format="HDF",
                    NumberType="Float",
                    Precision=str(dtype.itemsize),
                )
            else:
                attribute.set("AttributeType", "Vector")
                number = {"NumberType": "Float", "Precision": str(dtype.itemsize // 2)}
                offset = str(file[dataset].id.get_offset())
                _item(
                    attribute,
                    (*shape, 2),
                    name,
                    Format="Binary",
                    Endian="Little",
                    Seek=offset,
                    **number,
                )
    indent(grid)
    return tostring(grid, encoding="unicode")


def write_xdmf(path: Path, grids: Sequence[str]) -> None:
    if len(grids) > 1:
        grids = [
            '<Grid Name="run" GridType="Collection" CollectionType="Temporal">',
            *grids,
            "</Grid>",
        ]
    opening = ['<?xml version="1.0" encoding="utf-8"?>', '<Xdmf Version="2.0">', "<Domain>"]
    write_text(path, "\n".join([*opening, *grids, "</Domain>", "</Xdmf>", ""]))


def still_describes(description: str, path: Path) -> bool:
    """Whether the file has the size that it had. Opening each would take too long."""
    return 'Name="bytes"' not in description or f'Value="{path.stat().st_size}"' in description


def read_descriptions(path: Path) -> dict[str, str]:
    """What `describe` gave for each state in a file, by name. It is far quicker than a parser."""
    try:
        pieces = path.read_text(encoding="utf-8").split("</Grid>")[:-1]
    except (OSError, ValueError):
        return {}
    starts = ((re.search(r'<Grid Name="([\w-]+)" GridType="Uniform">', p), p) for p in pieces)
    return {start[1]: f"{piece[start.start() :]}</Grid>" for start, piece in starts if start}
