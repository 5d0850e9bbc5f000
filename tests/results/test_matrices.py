import numpy as np
import pytest

from seqko_cli.errors import InputError
from seqko_cli.results.folder import Matrix, read_indicators, read_statistics, statistics_parquet


def test_a_bare_parquet_file_keeps_its_copies(tmp_path):
    w = np.array([[1.5, -2], [0, 3]])
    (tmp_path / "w").write_bytes(statistics_parquet(Matrix(("b", "=a"), w, copies=3)))
    matrix = read_statistics(tmp_path / "w")
    assert (matrix.variables, matrix.copies) == (("b", "=a"), 3)
    np.testing.assert_array_equal(matrix.values, w)


@pytest.mark.parametrize(
    "text",
    [
        "variable,draw_1,draw_2\n007,1.5,-2\nNA,0,3\n",
        "\ufeffvariable;draw_1;draw_2\r\n007;1,5;-2\r\nNA;0;3\r\n\r\n",
        '"","V1","V2"\n"007",1.5,-2\n"NA",0,3\n',
        '"","variable","draw_1","draw_2"\n"1","007",1.5,-2\n"2","NA",0,3\n',
    ],
)
def test_statistics_from_spreadsheets_and_r(tmp_path, text):
    (tmp_path / "w.csv").write_bytes(text.encode())
    matrix = read_statistics(tmp_path / "w.csv")
    assert (matrix.variables, matrix.copies) == (("007", "NA"), None)
    assert matrix.values.tolist() == [[1.5, -2], [0, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("variable,draw_1\n", "no variables or no draws"),
        ("variable\na\n", "no variables or no draws"),
        ("age,sex\n1,2\n", "first column .* is 'age'"),
        ("variable,draw_1\na,1\na,2\n", "'a' has 2 rows"),
        ("variable,draw_1\na,1\n,2\n", "row 2 .* no variable name"),
        ("variable,draw_1\na,1\nb,x\n", "'draw_1' .* 'x' in row 2"),
        ("variable,draw_1\na,\n", "'' in row 1"),
        ("variable,draw_1\na,inf\n", "inf for variable 'a'"),
        ("variable,draw_1\na,1,2\n", "row 1 .* 3 cells"),
        ("PAR1 and no more", "damaged Parquet"),
    ],
)
def test_faulty_statistics_are_refused(tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_statistics(tmp_path / "w.csv")


def test_indicators_and_statistics_are_not_taken_for_each_other(tmp_path):
    path = tmp_path / "indicators.csv"
    path.write_text("variable,draw_1,draw_2\na,TRUE,0\n")
    assert read_indicators(path)[1].tolist() == [[True, False]]
    with pytest.raises(InputError, match="not statistics"):
        read_statistics(path)
    path.write_text("variable,draw_1,draw_2\na,1,0.3\n")
    with pytest.raises(InputError, match=r"0\.3 for variable 'a' in draw 2"):
        read_indicators(path)
