"""This installation on an emulated processor without AVX2, and on this machine's own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import PV, ROOT

OLD_PROCESSOR = ("qemu-x86_64", "-cpu", "Nehalem")  # of 2008: SSE4.2, and no AVX at all
OWN_RUNTIME = "rt32" if "avx2" in Path("/proc/cpuinfo").read_text() else "rtcompat"
USE_THE_API = """
import sys, analyzer.api, polars._plr
print(analyzer.api.read(sys.argv[1])["pv"].item(), polars._plr.RUNTIME_REPR)
"""
emulated = pytest.mark.skipif(
    "OPENBLAS_CORETYPE" in os.environ,
    reason="OPENBLAS_CORETYPE forces kernels for this machine on numpy, and the emulator lacks them",
)


def python(*arguments, emulator=()):
    # Importing polars has left its choice in this process's environment.
    environment = {name: text for name, text in os.environ.items() if name != "POLARS_PREFER_PKG"}
    command = [*emulator, sys.executable, *arguments]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=environment)
    assert result.returncode == 0, result.stderr
    assert "CPU" not in result.stderr
    return result.stdout


@emulated
def test_the_command_runs_without_avx2():
    assert "1.5" in python("-m", "analyzer", "decode", "--hex", PV.hex(), emulator=OLD_PROCESSOR)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "pv.bin").write_bytes(PV)
    return tmp_path / "pv.bin"


@emulated
def test_the_api_runs_without_avx2(path):
    assert python("-c", USE_THE_API, path, emulator=OLD_PROCESSOR).split() == ["1.5", "rtcompat"]


def test_the_runtime_follows_the_features_that_numpy_reports(path, monkeypatch):
    assert python("-c", USE_THE_API, path).split() == ["1.5", OWN_RUNTIME]
    monkeypatch.setenv("NPY_ENABLE_CPU_FEATURES", "X86_V2")
    assert python("-c", USE_THE_API, path).split() == ["1.5", "rtcompat"]
