"""Makes the gallery's pictures by the commands on its page, and the README's figure.

Give names of examples, or "errors", to make only those. The runs are kept in runs/gallery.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import kgmpi

ROOT = Path(__file__).resolve().parents[1]
DOCS, WORK = ROOT / "docs", ROOT / "runs" / "gallery"
ENTRY = re.compile(r"```sh\n(.*?)```\s+!\[.*?\]\(gallery/(\w+)\.(.*?)\)", re.DOTALL)

SCHEMES = {
    "splitting": "Strang splitting, a classical scheme of order 2",
    "ua2": "ua2, of uniform order 2",
    "fitted4": "fitted4, of uniform order 4",
}
STEPS = 32


def shrink(source: Path, target: Path) -> None:
    """To few colours, and a movie to few pixels too, so that the repository stays light."""
    with Image.open(source) as image:
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(image)]
    for frame in frames:
        frame.thumbnail((400, 400) if len(frames) > 1 else (900, 900), Image.Resampling.LANCZOS)
    first, *others = (frame.quantize(48, Image.Quantize.MAXCOVERAGE) for frame in frames)
    movie = {"save_all": True, "append_images": others, "duration": 110, "loop": 0}
    first.save(target, None, optimize=True, **movie if others else {})


def draw_example(commands: str, name: str, picture: str) -> None:
    shutil.rmtree(WORK / "runs" / name, ignore_errors=True)
    shutil.copy(ROOT / "examples" / f"{name}.toml", WORK)
    subprocess.run(["bash", "-ec", commands], cwd=WORK, env=os.environ, check=True)
    shrink(WORK / "runs" / name / picture, DOCS / "gallery" / f"{name}.{picture}")


def draw_errors() -> None:
    problem = {
        "equation": {"c": 1},
        "grid": {"shape": [32]},
        "initial": {"field": "cos(x) + 0.5", "velocity": "c**2 * sin(x)"},
        "time": {"end": 1},
    }
    speeds = np.geomspace(1, 1e4, 33).round(2).tolist()
    rows = kgmpi.converge(problem, WORK / "errors", scheme=list(SCHEMES), c=speeds, steps=STEPS)
    figure = Figure((4.6, 3.5), layout="constrained")
    axes = figure.subplots()
    for colour, (scheme, label) in zip(("C3", "C0", "C2"), SCHEMES.items(), strict=True):
        errors = [row["relative_error"] for row in rows if row["scheme"] == scheme]
        axes.loglog(speeds, errors, ".-", color=colour, label=label)
    axes.set(
        xlabel="c", ylabel="relative error at t = 1", title=f"The same {STEPS} steps for every c"
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", frameon=False)
    figure.savefig(WORK / "errors.png", dpi=140)
    shrink(WORK / "errors.png", DOCS / "pictures" / "errors.png")


if __name__ == "__main__":
    for folder in (WORK, DOCS / "gallery"):
        folder.mkdir(parents=True, exist_ok=True)
    for entry in ENTRY.findall((DOCS / "gallery.md").read_text()):
        if entry[1] in sys.argv[1:] or not sys.argv[1:]:
            draw_example(*entry)
    if "errors" in sys.argv[1:] or not sys.argv[1:]:
        draw_errors()
