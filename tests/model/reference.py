"""The rows of splines.json, as variables and outcomes."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from seqko_cli.data import Dataset, Outcome
from seqko_cli.model.choices import Choices
from seqko_cli.model.regression import build_model
from seqko_cli.options import FamilyName
from seqko_cli.prepare.encoding import continuous, factor

R = json.loads(Path(__file__).with_name("splines.json").read_text())
DATA = {name: np.array(each, str if name == "g" else float) for name, each in R["data"].items()}
TIMED = Outcome("time", FamilyName.COX, DATA["time"], DATA["event"], ("0", "1"))
OUTCOMES = {
    "gaussian": Outcome("y", FamilyName.GAUSSIAN, DATA["y"]),
    "binomial": Outcome("flag", FamilyName.BINOMIAL, DATA["flag"], labels=("0", "1")),
    "cox": TIMED,
    "designed": replace(TIMED, entry=DATA["entry"], strata=DATA["site"].astype(int) - 1),
}


def model_of(case):
    """With the default terms."""
    levels = np.unique(DATA["g"], return_inverse=True)[1]
    variables = (continuous("x", DATA["x"]), factor("g", levels, "abc"))
    dataset = Dataset(variables, np.arange(len(levels)) + 1, OUTCOMES[case])
    return build_model(dataset, dataset.names, Choices())[0]
