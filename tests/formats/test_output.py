import os
import stat
import threading

import pytest

from sdalib import SdaError
from sdalib.plugin import whole_file


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "result.csv"
    path.write_text("old")
    return path


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), ValueError(), OSError(28, "No space left on device")])
def test_a_failure_leaves_the_old_file_and_nothing_else(old, fault):
    with pytest.raises(SdaError if isinstance(fault, OSError) else type(fault)), whole_file(old) as stream:
        stream.write("new" * 100_000)
        raise fault
    assert old.read_text() == "old" and list(old.parent.iterdir()) == [old]


def test_the_new_content_appears_at_the_end_with_the_old_permissions(old):
    old.chmod(0o640)
    with whole_file(old) as stream:
        stream.write("δ\n")
        stream.flush()
        assert old.read_text() == "old"
    assert old.read_bytes() == "δ\n".encode() and stat.S_IMODE(old.stat().st_mode) == 0o640


def test_a_link_stays_a_link(old):
    link = old.with_name("link")
    link.symlink_to(old)
    with whole_file(link, binary=True) as stream:
        stream.write(b"new")
    assert link.is_symlink() and old.read_text() == "new"


def test_a_pipe_is_written_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    with whole_file(pipe) as stream:
        stream.write("new")
    reader.join(10)
    assert received == ["new"] and pipe.is_fifo()


@pytest.mark.parametrize("name, cause", [("absent/a.csv", "No such file"), (".", "directory"), ("new/", "directory")])
def test_a_bad_path_is_refused_before_the_work(tmp_path, name, cause):
    with pytest.raises(SdaError, match=f"cannot write .*{cause}"), whole_file(f"{tmp_path}/{name}"):
        pytest.fail("the block ran")
