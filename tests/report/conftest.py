import json

import numpy as np
import pytest

from seqko_cli.data import Dataset, Outcome
from seqko_cli.model.refit import refit_files
from seqko_cli.options import FamilyName, RefitOptions
from seqko_cli.prepare.encoding import factor
from seqko_cli.report.figures.forest import forest_bytes
from seqko_cli.results.files import write_files
from seqko_cli.results.folder import write_result
from seqko_cli.results.text_files import csv_bytes
from tests.model.fitting import refit_variables
from tests.results.examples import example_result

SCRIPT = "<script>document.title='run'</script>"
IMAGE = '"><img src="missing.png">'


@pytest.fixture(scope="session")
def full_folder(tmp_path_factory):
    """A result with every optional file, and markup wherever a user's text can stand."""
    folder = tmp_path_factory.mktemp("full")
    names = ("<script>", SCRIPT, IMAGE, "long" * 40, *(f"x{index}" for index in range(26)))
    source = {"path": IMAGE, "absolute_path": None, "rows_read": 1200, "rows_used": 1100}
    summary = {
        "command": f"seqko multi {IMAGE}",
        "options": {"fdr": 0.1, "seed": 7},
        "input": source | {"sha256": "ab" * 32},
        "outcome": {"name": SCRIPT, "family": "binomial", "labels": ["no", IMAGE]},
        "roles": {"treatment": IMAGE, "adjusted": [SCRIPT]},
        "dropped": {IMAGE: "constant"},
        "stands_for": {"<script>": [IMAGE]},
        "pooled": {SCRIPT: [IMAGE]},
        **{key: [SCRIPT] for key in ("warnings", "notes", "remarks")},
    }
    predictive = example_result(names, seed=1, summary=summary | {"effect": "predictive"})
    write_result(folder, example_result(names, summary=summary), predictive)

    rng = np.random.default_rng(0)
    variable = factor(SCRIPT, rng.integers(2, size=100), (SCRIPT, IMAGE))
    dataset = Dataset(
        (variable,), np.arange(100), Outcome(IMAGE, FamilyName.GAUSSIAN, rng.random(100))
    )
    refit = refit_variables(dataset, [SCRIPT], RefitOptions())
    check = {"swap_accuracy": 0.61, "flagged": [IMAGE], "passed": False, "verdict": SCRIPT}
    calibration = ["method", "shape", "signals", "amplitude", "fdr", "fdr_se", "power", "power_se"]
    comparison = ["variable", "knockoffs", "bh", "p_value"]
    files = {
        "forest.png": forest_bytes(refit),
        "check.json": json.dumps(
            check | {"advice": [IMAGE]} | {k: summary[k] for k in ("input", "outcome", "roles")}
        ).encode(),
        "calibration.csv": csv_bytes(calibration, [["bh", "step", 5, 4.0, 0.31, 0.02, 0.8, 0.01]]),
        "comparison.csv": csv_bytes(
            comparison, [["=a", False, True, 0.01], [IMAGE, True, True, None]]
        ),
    }
    write_files(folder, files | refit_files(refit))
    return folder
