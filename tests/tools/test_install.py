import importlib.util
import subprocess

import pytest

from tools import install


def hide(monkeypatch, *modules):
    def find_spec(name):
        return None if name in modules else importlib.util.find_spec(name)

    monkeypatch.setattr(install, "find_spec", find_spec)


@pytest.mark.slow
def test_a_python_without_ensurepip_gets_an_environment_with_pip(tmp_path, monkeypatch):
    hide(monkeypatch, "ensurepip")
    python = install.create_environment(tmp_path / "environment")
    assert str(tmp_path) in subprocess.check_output([python, "-m", "pip", "--version"], text=True)


def test_with_no_way_to_pip_the_remedy_is_named(tmp_path, monkeypatch):
    hide(monkeypatch, "ensurepip", "pip")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit, match="apt install python3-venv"):
        install.create_environment(tmp_path / "environment")
