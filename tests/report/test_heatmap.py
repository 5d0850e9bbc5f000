import io
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from rich.cells import cell_len

from seqko_cli.cli.views.selection import heatmap_rows
from seqko_cli.report.figures import style
from seqko_cli.report.figures.heatmap import heatmap_bytes
from seqko_cli.report.figures.style import families_for
from seqko_cli.report.grid import Grid, label
from seqko_cli.results.result import Result
from seqko_cli.results.summary import Summary
from tests.results.examples import AWKWARD_NAMES, example_result


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).findall(".//{*}text")]


def small_result():
    indicators = np.array([[0, 0, 1, 0], [1, 0, 1, 1], [0, 0, 1, 1]], dtype=bool)
    result = Result.unselected(("rare", "often", "half"), indicators * 1.0, Summary())
    return replace(result, indicators=indicators, selected=np.array([False, True, False]))


def test_rows_go_by_frequency_and_draws_by_size():
    assert heatmap_rows(Grid.of(small_result()), 18) == [
        "* often ███·   75%",
        "  half  ██··   50%",
        "  rare  █···   25%",
    ]


def test_top_says_what_it_leaves_out():
    grid = Grid.of(small_result(), top=1)
    assert grid.names == ("often",)
    assert grid.footnotes == ("Not shown: 2 variables, selected in up to 50% of draws.",)


def test_more_draws_than_columns_are_averaged_and_none_is_lost():
    result = example_result(draws=10_000)
    shades = Grid.of(result).shades(50)
    np.testing.assert_allclose(shades.mean(axis=1), np.sort(result.frequency)[::-1])


def test_the_picture_is_filled_as_often_as_the_variable_was_selected():
    pixels = imread(io.BytesIO(heatmap_bytes(small_result())))[..., :3]
    blue, pale = (np.abs(pixels - to_rgb(c)).max(axis=2) < 0.01 for c in (style.BLUE, style.PALE))
    row = blue.sum(axis=1).argmax()
    assert blue[row].sum() / (blue[row].sum() + pale[row].sum()) == pytest.approx(0.75, abs=0.01)


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    result = example_result((*AWKWARD_NAMES, r"$\nonsense{$", "bell\a"), draws=1)
    shown = texts(heatmap_bytes(result, "svg"))
    assert {label(name) for name in result.variables} <= set(shown)
    assert {"$x$", "[red]", "年齢", "two lines"} <= set(shown)
    assert heatmap_bytes(result, "pdf").startswith(b"%PDF")


def test_long_names_keep_both_ends_and_lines_keep_their_width():
    names = ("start" + "_" * 200 + "end", "年齢" * 40)
    lines = heatmap_rows(Grid.of(example_result(names, draws=500)), 80)
    assert [cell_len(line) for line in lines] == [80, 80]
    assert "start_" in lines[0] and "_end" in lines[0]


def test_all_of_500_variables_are_named():
    names = [f"x{index}" for index in range(500)]
    assert set(names) <= set(texts(heatmap_bytes(example_result(names), "svg")))


def test_a_font_is_added_only_for_characters_that_the_first_lacks():
    assert families_for("plain", "cmr10") == ["cmr10"]
    assert len(families_for("возраст", "cmr10")) == 2
