import os

from seqko_cli.results.folder import write_result
from tests.results.examples import example_result


def test_a_piped_heatmap_is_plain_text(seqko, tmp_path):
    write_result(tmp_path, example_result(("[red]", "\x1b[31mloud", "c", "d"), draws=1000))
    shown = seqko("heatmap", tmp_path, "--top", 2).stdout
    assert "* [red]" in shown and "100%" in shown and "Not shown: 2 variables" in shown
    assert "\x1b" not in shown
    assert max(map(len, shown.splitlines())) <= 80


def test_a_bare_file_gets_its_stable_selection(seqko, tmp_path):
    path = tmp_path / "i.csv"
    path.write_text("variable,draw_1,draw_2,draw_3\nb,0,1,0\na,1,1,1\n")
    shown = seqko("heatmap", path, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout
    assert [line[:3] for line in shown.splitlines() if line.endswith("%")] == ["* a", "  b"]


def test_a_picture_is_written_by_extension(seqko, tmp_path):
    write_result(tmp_path, example_result())
    done = seqko("heatmap", tmp_path, "--out", tmp_path / "figure.PDF")
    assert (tmp_path / "figure.PDF").read_bytes().startswith(b"%PDF")
    assert done.stdout == ""
    assert ".png" in seqko("heatmap", tmp_path, "--out", tmp_path / "a.gif", status=2).stderr
