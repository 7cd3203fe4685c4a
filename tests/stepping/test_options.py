"""The filter."""

from pathlib import Path

import numpy as np
import pytest
from common.long_runs import problem
from helpers import NOW, settings, state

import kgmpi
from kgmpi._schemes import SCHEMES


@pytest.mark.parametrize("scheme", SCHEMES)
def test_filtered_modes_move_by_the_linear_flow_alone_and_a_run_says_so(scheme):
    def spectrum(coupling):
        setting = (
            kgmpi.KleinGordon(3, coupling),
            kgmpi.Grid(256),
            lambda x: np.cos(x) + np.sin(90 * x) / 9,
        )
        run = kgmpi.Simulation(*setting, dt=0.1, scheme=scheme, filter=True)
        run.advance(0.3)
        return np.fft.rfft(run.field)

    with pytest.warns(kgmpi.KgmpiWarning, match="enough to matter"):
        change = abs(spectrum(-1) - spectrum(0))
    assert change[40:].max() < 1e-12 and change[3] > 0.01


def test_a_filter_is_kept_by_a_resume_and_by_a_saved_state(cli):
    case = (*problem(30, -1, 64, "cos(4*x)"), *settings("time.end=1", "time.filter=true"))
    cli("run", *case)
    calm = state("out")
    cli("run", *case, *NOW, code=75)
    run = kgmpi.load(max(Path("out/checkpoints").iterdir()))
    run.advance(1)
    cli("resume", "out")
    assert abs(state("out") - calm).max() < 1e-14 and abs(run.field - calm[0]).max() < 1e-14
    assert abs(np.fft.rfft(calm[0])[12]) < 1e-13
