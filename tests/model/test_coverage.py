"""Smaller runs of benchmarks/coverage.py. The margins are three standard errors of 95%."""

import numpy as np
import pytest

from benchmarks.coverage import NAMES, with_confounder, with_gaps, with_marker, with_ten_sites
from seqko_cli.options import FamilyName

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("family", NAMES)
def test_pooled_intervals_cover_where_complete_cases_do_not(family):
    pooled, complete = np.mean([with_gaps(family, k) for k in range(80)], axis=0).reshape(2, -1)
    assert pooled.min() >= 0.877 and complete.min() < 0.8


@pytest.mark.parametrize("family", NAMES)
def test_splines_remove_the_confounding_that_terciles_leave(family):
    splines, terciles, _ = np.mean([with_confounder(family, k) for k in range(300)], axis=0)
    assert splines >= 0.912 and terciles < 0.9


@pytest.mark.parametrize("family", NAMES)
def test_intervals_cover_for_a_marker_that_spans_powers_of_ten(family):
    default, spline_alone = np.mean([with_marker(family, k) for k in range(300)], axis=0)
    assert default >= 0.912
    if family is not FamilyName.BINOMIAL:  # Its intervals are wide enough to hide the bias.
        assert spline_alone < 0.9


@pytest.mark.parametrize("family", NAMES)
def test_intervals_cover_with_ten_sites(family):
    assert np.mean([with_ten_sites(family, k) for k in range(300)], axis=0).min() >= 0.912
