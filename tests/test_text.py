import pytest

from seqko_cli.errors import InputError
from seqko_cli.glossary import read_glossary


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_labels_are_read_in_the_encodings_of_a_table(tmp_path, encoding):
    (path := tmp_path / "l.csv").write_bytes("variable,label\r\nh,Größe\r\n".encode(encoding))
    assert read_glossary(path, ["h"]).labels == {"h": "Größe"}


def test_a_file_that_is_too_large_is_refused_and_not_read_in_part(tmp_path):
    (path := tmp_path / "l.csv").write_text("variable,label\nh,Height\n" + "\n" * 2**24)
    with pytest.raises(InputError, match=r"--labels: .* is too large"):
        read_glossary(path, ["h"])
