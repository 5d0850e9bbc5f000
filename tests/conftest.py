import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.processes import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SEQKO_REAL_DATA")
    if not folder:
        pytest.skip("SEQKO_REAL_DATA does not name the folder of public data sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def sample_data():
    return ROOT / "sample_data"


@pytest.fixture(scope="session")
def seqko():
    """Run the command as a user would, and check its exit status."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "seqko_cli", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def shell(tmp_path, sample_data):
    """Run a script beside a copy of the sample data. It must succeed, and log plain text."""
    if sys.platform == "win32":
        pytest.skip("needs a POSIX shell")
    shutil.copytree(sample_data, tmp_path / "sample_data")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(script, **variables):
        command = ["bash", "-e", "-o", "pipefail", "-c", script]
        environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)} | variables
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stderr
        assert "\x1b" not in done.stderr
        return done.stdout

    return run
