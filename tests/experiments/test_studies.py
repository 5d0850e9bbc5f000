from collections import Counter

import numpy as np
import pytest

from seqko_cli.experiments.planting import score
from seqko_cli.experiments.studies import (
    STUDIES,
    Batch,
    Experiment,
    batches_of,
    runs_table,
    summarise,
)
from seqko_cli.options import Design, StudyName, StudyOptions


def datasets_by_design(name, **options):
    batches = batches_of(STUDIES[name], StudyOptions(**options))
    return Counter(design for batch in batches for design in batch.designs * len(batch.datasets))


@pytest.mark.parametrize("name", StudyName)
def test_grids_are_at_the_papers_size(name):
    quick, full = datasets_by_design(name), datasets_by_design(name, full=True)
    assert len(full) > len(quick) >= 4 * len(STUDIES[name].panels)
    assert {design.rows for design in quick + full} == {2000}
    assert all(n == (10 if design.variables >= 1000 else 30) for design, n in quick.items())
    assert set(full.values()) == {100}
    assert datasets_by_design(name, tables=4) == quick


def test_shrinking_keeps_the_proportions():
    designs = datasets_by_design(StudyName.DIMENSION, rows=200, variables=20)
    sizes = sorted((design.rows, design.variables, design.signals) for design in designs)
    assert sizes == [(200, 20, 2), (200, 100, 10), (200, 190, 19), (200, 250, 25)]


def test_scores_by_hand():
    truth = np.array([True, True, True, True, False])
    assert score(np.array([True, False, False, False, True]), truth).tolist() == [0.5, 0.25, 2]
    assert score(np.zeros(5, bool), truth).tolist() == [0, 0, 0]
    assert np.isnan(score(None, truth)).all()


def summary_of(tables):
    """Four data sets; method b's power is a's plus 0.1, and c does not apply."""
    power = np.array([0.2, 0.4, 0.6, 0.8])
    scores = np.zeros((4, 1, 3, 3))
    scores[:, 0, 0, 1], scores[:, 0, 1, 1], scores[:, 0, 2] = power, power + 0.1, np.nan
    batches = [
        Batch("rho", (Design(),), 0, table, datasets) for table, datasets in enumerate(tables)
    ]
    runs = runs_table(batches, "abc", [scores[list(datasets)] for datasets in tables])
    return summarise(runs, "a").rows(named=True)


def test_differences_are_paired_and_not_applicable_stays_empty():
    a, b, c = summary_of([(0,), (1,), (2,), (3,)])
    assert (a["power"], a["power_se"]) == pytest.approx((0.5, np.sqrt(0.2 / 3) / 2))
    assert (b["power_difference"], b["power_difference_se"]) == pytest.approx((0.1, 0))
    assert (c["datasets"], c["fdr"], c["power_se"]) == (0, None, None)


def test_standard_errors_count_tables_and_not_data_sets():
    assert summary_of([(0, 1), (2, 3)])[0]["power_se"] == pytest.approx(0.2)
    assert summary_of([(0, 1, 2, 3)])[0]["power_se"] is None


def test_each_selection_is_scored_against_its_own_outcome():
    designs = tuple(Design(300, 30, signals=10, amplitude=a) for a in (0.01, 15))
    methods = ("stable", "gaussian", "bh")
    experiment = Experiment([Batch("amplitude", designs, 0, 0, (0, 1, 2))], methods, 0.2, 5, 0)
    scores = experiment(0)
    weak, strong = scores[..., 1].mean(axis=0)
    assert (weak < 0.3).all()
    assert (strong == 1).all()
    assert (experiment(0) == scores).all()
