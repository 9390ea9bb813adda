"""A cached kernel is used when it is right, and never keeps a program from starting."""

import importlib
import os
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from uis_cbf_ros.core.compiled import compiled

SOURCES = {
    "tiny_constants": """
import numpy as np
from collections import namedtuple
DIRECT = 1.0
DOTTED = 2.0
DEEP = 3.0
DEFAULT = 4.0
NESTED = 5.0
CALLED = 6.0
TABLE = np.array([7.0, 0.5])
LIMITS = (0.25, (8.0, 0.5))
UNREAD = 9.0
Given = namedtuple("Given", "first second")
Made = namedtuple("Made", "low high")
""",
    "tiny_parts": f"""
from {compiled.__module__} import compiled, compiled_part
from tiny_constants import CALLED, DEEP, DEFAULT
@compiled_part
def part(x, offset=DEFAULT):
    return x + DEEP + offset
@compiled
def other_kernel():
    return CALLED
def closure(captured):
    return compiled_part(lambda: captured)
closed = closure(11.0)
""",
    "tiny_kernel": f"""
from {compiled.__module__} import compiled
import tiny_constants
from tiny_constants import DIRECT, LIMITS, NESTED, TABLE, Made
from tiny_parts import closed, other_kernel, part
@compiled
def kernel(given):
    def nested():
        return NESTED
    total = part(given[0].first) + DIRECT + tiny_constants.DOTTED + nested() + other_kernel()
    return total + TABLE[0] + LIMITS[1][0] + Made(0.0, 10.0).high + closed() + 12.0
ARGUMENT = (tiny_constants.Given(100.0, 200.0),)
""",
}
TOTAL = 169.0
START = "from tiny_kernel import *; print(kernel(ARGUMENT), len(kernel.stats.cache_hits))"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    (source := tmp_path / "source").mkdir()
    for name, text in SOURCES.items():
        (source / f"{name}.py").write_text(text)
    monkeypatch.chdir(source)
    monkeypatch.syspath_prepend(source)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # it would hide a quick edit
    monkeypatch.setenv("NUMBA_CACHE_DIR", "kernels")
    return Path("kernels")


def start():
    """The result of a kernel imported afresh, and whether it came from the cache."""
    for name in SOURCES:
        sys.modules.pop(name, None)
    module = importlib.import_module("tiny_kernel")
    return module.kernel(module.ARGUMENT), bool(module.kernel.stats.cache_hits)


def edit(old, new):
    (path,) = (path for path in Path().glob("*.py") if old in path.read_text())
    path.write_text(path.read_text().replace(old, new))


def test_a_change_to_anything_that_a_kernel_freezes_compiles_it_anew(cache):
    assert [start(), start()] == [(TOTAL, False), (TOTAL, True)]
    total = TOTAL
    for number in 1, 2, 3, 4, 5, 6, 7, 8, 11, 12:
        (before,) = {c for c in " [(" for text in SOURCES.values() if f"{c}{number}.0" in text}
        edit(f"{before}{number}.0", f"{before}{number}.5")
        assert start() == (total := total + 0.5, False), number
    edit("first second", "second first")
    assert start() == (total + 100, False)
    edit("low high", "high low")
    assert start() == (total + 100 - 10, False)
    edit("x + DEEP", "x - DEEP")
    assert start() == (total + 100 - 10 - 7, False)


def test_an_edit_elsewhere_compiles_nothing(cache):
    start()
    edit("UNREAD = 9.0", "UNREAD = 0.0")
    edit("@compiled_part", "# A remark.\n@compiled\ndef unrelated():\n    pass\n@compiled_part")
    assert start() == (TOTAL, True)


def flipped(content, index):
    damaged = np.frombuffer(content, np.uint8).copy()
    damaged[index] ^= 0xFF
    return damaged.tobytes()


def test_a_damaged_file_is_compiled_anew_and_replaced(cache):
    start()
    (path,), (other,) = cache.glob("kernel-*"), cache.glob("other_kernel-*")
    whole = path.read_bytes()
    damages = [b"", whole[:10], whole[:-1], bytes(len(whole)), other.read_bytes()]
    for damaged in damages + [flipped(whole, index) for index in (0, 500, len(whole) // 2)]:
        path.write_bytes(damaged)
        assert [start(), start()] == [(TOTAL, False), (TOTAL, True)]


def test_a_full_disk_costs_one_warning_and_leaves_no_file(cache, caplog, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache.absolute()))
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
    try:
        result = start()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert result == (TOTAL, False) and not list(cache.iterdir())
    assert caplog.text.count("set NUMBA_CACHE_DIR") == 1


@contextmanager
def not_as_root():
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


def test_a_read_only_cache_is_used_and_what_it_lacks_is_compiled(cache):
    start()
    kernel, argument = sys.modules["tiny_kernel"].kernel, sys.modules["tiny_kernel"].ARGUMENT
    stored, new = compiled(kernel.py_func), compiled(lambda: 2)
    cache.chmod(0o555)
    with not_as_root():
        with pytest.raises(PermissionError):
            (cache / "file").touch()
        assert stored(argument) == TOTAL and stored.stats.cache_hits
        assert new() == 2


def test_processes_fill_one_cache_together_and_a_copy_of_the_source_uses_it(cache, tmp_path):
    def run(folder, seed):
        variables = {"NUMBA_CACHE_DIR": str(cache.absolute()), "PYTHONHASHSEED": seed}
        return subprocess.Popen(
            [sys.executable, "-c", START],
            cwd=folder,
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            text=True,
        )

    copy = shutil.copytree(".", tmp_path / "copy", copy_function=shutil.copyfile)
    for process in [run(".", "1"), run(".", "2")]:
        assert process.communicate()[0].startswith(str(TOTAL))
    assert run(copy, "3").communicate()[0] == f"{TOTAL} 1\n"
    assert len(list(cache.iterdir())) == 2


def test_a_kernel_runs_where_no_folder_can_be_made(cache):
    cache.touch()
    assert [start(), start()] == [(TOTAL, False), (TOTAL, False)]
