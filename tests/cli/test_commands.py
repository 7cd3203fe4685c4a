"""What the commands load."""

import sys

import pytest
from helpers import config_file, launch, settings


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["example"],
        ["info", "out"],
        ["plot", "out"],
        ["plan", "config.toml", "--ranks", "4096", *settings("grid.shape=2048x2048x2048")],
    ],
    ids=lambda arguments: arguments[0],
)
def test_commands_for_login_nodes_do_not_start_mpi(cli, arguments):
    cli("run", config_file(), "-o", "out")
    script = "import sys; sys.modules['mpi4py'] = None; import kgmpi.__main__"
    assert launch(0, *arguments, program=[sys.executable, "-c", script]).out
