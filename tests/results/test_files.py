import os
import stat
import threading

import pytest

from seqko_cli.errors import InputError
from seqko_cli.results.files import check_output, replacing, write_file

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and modes")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as staged:
        staged.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_the_check_leaves_nothing_and_the_write_makes_folders(tmp_path):
    path = tmp_path / "a" / "b" / "out.csv"
    check_output(path)
    assert not list(tmp_path.iterdir())
    write_file(path, b"new")
    assert path.read_bytes() == b"new"


def test_paths_that_cannot_be_written_are_refused(tmp_path):
    data = tmp_path / "data.csv"
    data.write_text("x")
    with pytest.raises(InputError, match="is a folder"):
        check_output(tmp_path)
    with pytest.raises(InputError, match="is a file, not a folder"):
        check_output(data / "deep" / "out.csv")
    with pytest.raises(InputError, match="is the input"):
        check_output(tmp_path / ".." / tmp_path.name / "data.csv", [str(data)])


@posix_only
def test_a_link_is_followed_and_a_private_file_stays_private(tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.touch(0o600)
    link.symlink_to(target)
    with pytest.raises(InputError, match="is the input"):
        check_output(link, [target])
    write_file(link, b"new")
    assert target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


@posix_only
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    writer = threading.Thread(target=write_file, args=(pipe, b"through"), daemon=True)
    writer.start()
    assert pipe.read_bytes() == b"through"
    assert pipe.is_fifo()
