"""Further Python processes, which import nothing from the folder that they start in."""

import os
import subprocess
import sys
from pathlib import Path

from seqko_cli.system import child

# One BLAS thread a process: threads change the order of sums, and with it the last digits.
# The libraries read these as they load, so they are set before numpy is imported.
ONE_THREAD = dict.fromkeys(
    (
        "BLIS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)


def start_module(
    module: str, *arguments: str, stderr: int | None = None
) -> subprocess.Popen[bytes]:
    """Run the module's `serve` on two pipes, with the same libraries as this process has."""
    folders = [path for path in sys.path if not _is_current(path)]
    home = str(Path(__file__).parents[2])
    folders = [home, *folders] if _is_current(home) else folders  # Run from its own checkout.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", child.__name__, module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(folders)},
    )


def _is_current(folder: str | Path) -> bool:
    try:
        return Path(folder).samefile(Path())
    except OSError:
        return False
