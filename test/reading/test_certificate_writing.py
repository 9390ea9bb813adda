"""However a write fails, the earlier certificate stays whole and no draft is left."""

import errno
import os
import signal
import subprocess
import sys

import pytest
from forgery import STORED

from uis_cbf_ros import Certificate, InputError
from uis_cbf_ros.reading import archive

SAVE = (
    f"from uis_cbf_ros import Certificate; c = Certificate.load({str(STORED)!r}); c.record = {{}}"
)


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "robot.npz"
    path.write_bytes(STORED.read_bytes())
    return path


@pytest.fixture
def newer():
    return Certificate(Certificate.load(STORED).members, {"seed": 1})


def is_untouched(path):
    return path.read_bytes() == STORED.read_bytes() and list(path.parent.iterdir()) == [path]


def save_in_a_process(path, setup):
    code = f"{SAVE}; {setup}; c.save({str(path)!r})"
    return subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), InputError),
        (OSError(errno.EIO, "Input/output error"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_fault_while_flushing_loses_nothing(earlier, newer, monkeypatch, fault, raised):
    def fail(_):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised, match=getattr(fault, "strerror", None)):
        newer.save(earlier)
    assert is_untouched(earlier)


def test_running_out_of_room_half_way_loses_nothing(earlier):
    setup = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert "the file cannot be written" in save_in_a_process(earlier, setup).stderr
    assert is_untouched(earlier)


def test_being_killed_while_writing_leaves_the_earlier_file(earlier):
    setup = "import os; os.fsync = lambda _: os.kill(os.getpid(), 9)"
    assert save_in_a_process(earlier, setup).returncode == -signal.SIGKILL
    assert earlier.read_bytes() == STORED.read_bytes()


def test_a_file_that_could_not_be_read_back_is_not_written(earlier, newer, monkeypatch):
    monkeypatch.setattr(archive, "LARGEST_UNPACKED", 1000)
    with pytest.raises(InputError, match="not written"):
        newer.save(earlier)
    assert is_untouched(earlier)


def test_rewriting_keeps_a_link_and_the_mode(earlier, newer):
    link = earlier.with_name("current.npz")
    link.symlink_to(earlier)
    earlier.chmod(0o640)
    newer.save(link)
    assert link.is_symlink() and earlier.stat().st_mode & 0o777 == 0o640
    assert Certificate.load(earlier).record == {"seed": 1}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (".", "is a folder"),
        ("pipe", "not a regular file"),
        ("missing/a.npz", "No such file"),
        ("robot.npz/a.npz", "Not a directory"),
        ("loop", "symbolic links"),
        pytest.param("a" * 300, "too long", id="long"),
    ],
)
def test_a_place_that_cannot_be_written_is_known_beforehand(earlier, name, cause):
    os.mkfifo(earlier.with_name("pipe"))
    earlier.with_name("loop").symlink_to("loop")
    with pytest.raises(InputError, match=cause):
        archive.check_writable(earlier.parent / name)


def test_a_write_protected_file_is_kept(earlier, newer, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # modes do not bind root
    with pytest.raises(InputError, match="write-protected"):
        newer.save(earlier)
    assert is_untouched(earlier)
