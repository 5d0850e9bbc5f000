from dataclasses import replace

import numpy as np
import pytest

from seqko_cli.errors import InputError
from seqko_cli.experiments.calibration import Calibration, Plan
from seqko_cli.experiments.planting import Shape, Truth
from seqko_cli.glm.families import Gaussian


def plan(candidates=30, copies="auto", signals=()):
    return Plan.of(candidates, copies, signals, (5.0,), Gaussian, 0.2)


def scores(chosen, **changed):
    """Every method has FDR 0.1 and power 0.8, but for those named."""
    by_method = np.array([(*changed.get(method, (0.1, 0.8)), 3, 5) for method in chosen.methods])
    return np.tile(by_method[:, None], (20, 1, len(chosen.shapes), 1))


def test_the_plan_fits_the_table_and_begins_with_the_chosen_copies():
    assert (plan().signals, plan(6).signals, plan(2).signals) == ((3, 9), (3, 4), (1,))
    assert plan(200).signals == (3, 9, 50)
    assert plan(copies=3).copies == (3, "auto", 1, 2, 5)
    with pytest.raises(InputError, match="30 candidates"):
        plan(signals=(31,))


@pytest.mark.parametrize(
    ("copies", "changed", "phrases"),
    [
        ("auto", {}, ["hold the FDR"]),
        ("auto", {"knockoffs_5": (0.1, 0.9)}, ["hold the FDR"]),
        ("auto", {"knockoffs_auto": (0.3, 0.8)}, ["clearly above 0.2"]),
        ("auto", {"bh": (0.1, 0.9)}, ["hold the FDR", "stronger choice"]),
        ("auto", {"bh": (0.3, 0.9)}, ["hold the FDR"]),
        ("auto", {"bh": (np.nan, np.nan)}, ["hold the FDR"]),
        (1, {"knockoffs_1": (0.1, 0.3)}, ["hold the FDR", "--copies auto has more power"]),
    ],
)
def test_the_advice(copies, changed, phrases):
    chosen = plan(copies=copies)
    notes = Calibration.of(chosen, scores(chosen, **changed)).advice()
    assert len(notes) == len(phrases)
    assert all(phrase in note.text for phrase, note in zip(phrases, notes, strict=True))


@pytest.mark.parametrize("shape", [Shape.ONE_SIGN, Truth.TREES])
def test_an_excess_for_one_shape_alone_is_named(shape):
    chosen = replace(plan(), real=Gaussian.simulate(np.zeros(9), np.random.default_rng(0)))
    found = scores(chosen)
    found[:, 0, chosen.shapes.index(shape), 0] = 0.3
    assert Calibration.of(chosen, found).excesses(0) == [shape]
