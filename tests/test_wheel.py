"""The package as users get it: from source archive to wheel to a new environment elsewhere."""

import os
import shutil
import subprocess
import sys
import tarfile

import pytest

from seqko_cli import __version__
from tools.install import ROOT, create_environment

pytestmark = pytest.mark.ci


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_the_wheel_built_from_the_source_archive_does_the_main_job(tmp_path, sample_data):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        shipped = {name.split("/")[1] for name in archive.getnames()}
    assert shipped >= {"README.md", "docs", "man", "sample_data", "tests", "tools"}

    python = create_environment(tmp_path / "environment")
    run(python, "-m", "pip", "install", "--no-compile", next(tmp_path.glob("*.whl")), cwd=tmp_path)
    assert names(tmp_path / "environment/share/man/man1") >= names(ROOT / "man")

    def seqko(line):
        return run(python.with_name("seqko"), *line.split(), cwd=tmp_path)

    shutil.copy(sample_data / "trial.csv", tmp_path)
    assert seqko("--version").split() == ["seqko", __version__]
    assert "arm" in seqko("multi trial.csv -y acr20 -x patient_id,post_* -B 8 -j 2 -o out").split()
    seqko("refit out")
    seqko("report out")
    assert {"heatmap.png", "forest.png", "report.html"} <= names(tmp_path / "out")
