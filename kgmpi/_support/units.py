"""Sizes and durations as people read them."""

from collections.abc import Sequence


def bytes_text(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def seconds_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60), ("s", 0.5)):
        if seconds >= 2 * length:
            return f"{seconds / max(length, 1):.3g} {unit}"
    return f"{1000 * seconds:.3g} ms"


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape))


def shape_name(shape: Sequence[int]) -> str:
    """A shape such as 64x64, as it is written in options, file names and CSV files."""
    return "x".join(map(str, shape))


def table_text(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    column_widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        [
            row[0].ljust(column_widths[0]),
            *(cell.rjust(n) for cell, n in zip(row[1:], column_widths[1:], strict=True)),
        ]
        for row in rows
    )
    return "\n".join("  ".join(cells).rstrip() for cells in lines)
