"""time.stop_when with probes and integrals."""

import numpy as np
import pytest
from helpers import config_file, settings, steps_recorded

pytestmark = pytest.mark.quick

# φ = cos t everywhere, which falls below ½ between the steps 10 and 11.
UNIFORM = """
[parameters]
limit = 0.5
[equation]
c = 1
coupling = 0
[grid]
shape = 4
[initial]
field = 1
[time]
end = 2
dt = 0.1
[output]
diagnostics_every = 7
probes = { Centre = 1 }
integrals = { total = "phi", limit = "100" }
"""


@pytest.mark.parametrize("condition", ["centre < limit", "Centre_re < 0.5", f"total < {np.pi}"])
def test_a_run_stops_on_a_probe_or_an_integral(cli, condition):
    cli("run", config_file(text=UNIFORM), "-o", "out", "--set", f"time.stop_when={condition}")
    assert steps_recorded("out") == [0, 7, 11]


def test_the_advice_after_a_stop_lets_the_run_go_on(cli):
    cli("run", config_file(text=UNIFORM), "-o", "out", "--set", "time.stop_when=centre < 0.5")
    assert "--set time.stop_when=false" in cli("resume", "out", *settings("time.end=3")).out
    cli("resume", "out", "--set", "time.stop_when=false")
    assert steps_recorded("out")[-1] == 20
    assert "--set time.end" in cli("resume", "out").out
