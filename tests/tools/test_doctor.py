"""kgmpi doctor."""

from pathlib import Path

from helpers import config_file


def test_doctor(cli, monkeypatch):
    assert cli("doctor").out.count("ok  ") == 5 and not list(Path().iterdir())
    impostor = config_file("bin", "#!/bin/sh\necho HYDRA build details", "mpirun")
    impostor.chmod(0o755)
    monkeypatch.setenv("PATH", str(impostor.parent.absolute()))
    assert "does not belong to Open MPI" in cli("doctor", code=1).out
