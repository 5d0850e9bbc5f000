"""Install seqko into .venv with nothing but Python: `python3 tools/install.py [EXTRA]`.

It is `python3 -m venv .venv && .venv/bin/pip install -e .`, except that it also works on Debian and
Ubuntu without the package python3-venv. It needs no root, and changes nothing outside the checkout.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OLDEST_PYTHON = (3, 11)


def create_environment(folder: Path) -> Path:
    """Returns the environment's Python, which has pip."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if python.exists() and _succeeds(python, "-m", "pip", "--version"):
        return python
    has_ensurepip = find_spec("ensurepip") is not None
    venv.create(folder, with_pip=has_ensurepip, symlinks=os.name != "nt")
    if not has_ensurepip:
        with tempfile.TemporaryDirectory() as scratch:
            _run(python, _borrow_pip(Path(scratch)), "install", "--quiet", "pip")
    return python


def _borrow_pip(scratch: Path) -> Path:
    """A pip that any Python can run: the system's, or else the one in Debian's package."""
    system = find_spec("pip")
    if system and system.origin:
        return Path(system.origin).with_name("__pip-runner__.py")
    if not (
        shutil.which("apt-get") and _succeeds("apt-get", "download", "python3-pip-whl", cwd=scratch)
    ):
        sys.exit("This Python has no pip. On Debian or Ubuntu: sudo apt install python3-venv")
    _run("dpkg-deb", "--extract", next(scratch.glob("*.deb")), scratch)
    return next(scratch.rglob("pip-*.whl")) / "pip"


def _succeeds(*command: object, cwd: Path = ROOT) -> bool:
    return subprocess.run(list(map(str, command)), capture_output=True, cwd=cwd).returncode == 0


def _run(*command: object) -> None:
    if status := subprocess.run(list(map(str, command)), cwd=ROOT).returncode:
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extra", nargs="?", choices=["cluster", "test", "dev"])
    extra = parser.parse_args().extra
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"seqko needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    print("Installing seqko and its libraries into .venv takes a minute or two.", file=sys.stderr)
    python = create_environment(ROOT / ".venv")
    quietly = ["--quiet", "--disable-pip-version-check"]
    _run(python, "-m", "pip", "install", *quietly, "--editable", f".[{extra}]" if extra else ".")


if __name__ == "__main__":
    main()
