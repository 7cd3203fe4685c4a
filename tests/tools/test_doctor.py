"""kgmpi doctor."""

from pathlib import Path
from types import SimpleNamespace

from helpers import config_file

from kgmpi._fft import lines


def test_doctor(cli, monkeypatch):
    assert cli("doctor").out.count("ok  ") == 6 and not list(Path().iterdir())
    impostor = config_file("bin", "#!/bin/sh\necho HYDRA build details", "mpirun")
    impostor.chmod(0o755)
    monkeypatch.setenv("PATH", str(impostor.parent.absolute()))
    assert "does not belong to Open MPI" in cli("doctor", code=1).out


def test_doctor_finds_wrong_transforms(cli, monkeypatch):
    monkeypatch.setattr(lines, "math", SimpleNamespace(pi=3.141592653))  # for its twiddles
    assert "Set KGMPI_FFT=fftw" in cli("doctor", code=1).out
    monkeypatch.setenv("KGMPI_FFT", "fftw")
    assert "not used" in cli("doctor").out


def test_bad_input_is_no_finding(cli, monkeypatch):
    assert "missing is not a directory" in cli("doctor", "missing", code=2).err
    monkeypatch.setenv("KGMPI_FFT", "mkl")
    assert "KGMPI_FFT is 'mkl'" in cli("doctor", code=2).err
