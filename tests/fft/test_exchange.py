"""The exchange between several hosts."""

import subprocess
from pathlib import Path

import pytest
from helpers import KGMPI, ROOT, config_file, launch, settings, state


@pytest.mark.slow
def test_slabs_and_pencils_across_hosts_give_one_ranks_answer(cli):
    probe = [
        "unshare",
        "--net",
        "--pid",
        "--fork",
        "ip",
        "link",
        "add",
        "name",
        "one",
        "type",
        "veth",
    ]
    if subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("the test cluster needs root and network namespaces, which are not to be had")
    problem = settings(
        "grid.shape=[13, 12, 10]", "initial.field=cos(x) * sin(y + z) + 0.5j * sin(x)"
    )
    cli("run", config_file(), *problem, "-o", "alone")
    script = """
mpirun -n 6 hostname | sort -u | xargs
for writer in "" mpi-io; do for processes in 6,1 3,2 2,3; do
    mpirun -n 6 -x PATH -x KGMPI_WRITER="$writer" "$@" \\
        --set grid.processes=$processes -o "out$writer$processes"
done; done
"""
    command = ["bash", "-ec", script, "-", *KGMPI, "run", "config.toml", *problem]
    cluster, env = [ROOT / "scripts/cluster"], {"CLUSTER_KEEPS_PYTHON": "1"}
    assert "node1 node2 node3" in launch(0, *command, program=cluster, env=env, timeout=500).out
    results = list(Path().glob("out*"))
    assert len(results) == 6
    assert max(abs(state(path) - state("alone")).max() for path in results) < 1e-14
