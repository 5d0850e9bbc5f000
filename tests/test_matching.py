import pytest

from seqko_cli.errors import InputError
from seqko_cli.matching import find_column, match

NAMES = [
    "age",
    "lab_a",
    "lab_b",
    "dose, mg",
    "[red]",
    "r",
    "@home",
    "x*",
    "xy",
    "ID",
    "id",
    "größe",
]


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        (["age, lab_b,", "age"], ["age", "lab_b"]),
        (["lab_*"], ["lab_a", "lab_b"]),
        (["LAB_?"], ["lab_a", "lab_b"]),
        (["age,dose, mg,r"], ["age", "dose, mg", "r"]),
        (["[red]", "@home", "x*"], ["[red]", "@home", "x*"]),
        (["AGE,ID,id"], ["age", "ID", "id"]),
        (["gro\u0308ße"], ["größe"]),
    ],
)
def test_lists(items, expected):
    assert list(match(items, NAMES, "--columns")) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_of_names(tmp_path, encoding):
    path = tmp_path / "names.txt"
    path.write_bytes("größe\r\n\r\n# labs\r\nlab_*\r\ndose, mg\r\n".encode(encoding))
    expected = ["age", "größe", "lab_a", "lab_b", "dose, mg"]
    assert list(match([f"age,@{path}"], NAMES, "--columns")) == expected


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ("agee", "no column 'agee'.\nNearest: 'age'"),
        ("qqq", "The columns are 'age', 'lab_a'"),
        ("Id", "fits 'ID', 'id'"),
        ("vital_*", "no column matches 'vital_"),
        ("@absent.txt", "cannot read absent.txt.*After @"),
    ],
)
def test_errors_name_the_flag_and_the_way_out(item, message):
    with pytest.raises(InputError, match=f"(?s)^--columns.*{message}"):
        match([item], NAMES, "--columns")


def test_a_single_column_is_never_a_glob():
    assert find_column("Age", NAMES, "--outcome") == "age"
    with pytest.raises(InputError, match="no column 'ag"):
        find_column("ag*", NAMES, "--outcome")
