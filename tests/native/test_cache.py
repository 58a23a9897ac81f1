import os
import subprocess
import sys

import pytest

from sdalib.native import cache
from sdalib.plugin import Module, cached_library, f64


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SDALIB_CACHE_DIR", str(tmp_path / "code"))
    return tmp_path / "code"


def was_built(factor=3):
    """Fetch a library, check its value, and tell whether it had to be built."""
    builds = []

    def build():
        builds.append(module := Module())
        with module.function("scale", returns=f64, x=f64) as kernel:
            kernel.finish(factor * kernel.arguments.x)
        return module

    assert cached_library(factor, build).scale(2.0) == 2 * factor
    return bool(builds)


def test_a_warm_cache_skips_the_build(folder):
    assert [was_built(), was_built(), was_built(5)] == [True, False, True]
    assert not any(path.stat().st_mode & 0o077 for path in [folder, *folder.iterdir()])


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:-9] + b"x" + b[-8:]])
def test_a_damaged_entry_is_rebuilt(folder, damage):
    was_built()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [was_built(), was_built()] == [True, False]


def test_an_entry_that_others_could_write_is_not_run(folder):
    was_built()
    next(folder.iterdir()).chmod(0o666)
    assert was_built()


def test_code_for_another_processor_is_not_used(folder, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", "native")
    was_built()
    (native,) = folder.iterdir()
    monkeypatch.setenv("SDALIB_TARGET", "portable")
    assert was_built()
    (portable,) = set(folder.iterdir()) - {native}
    portable.write_bytes(native.read_bytes())
    assert was_built()


def test_an_unwritable_cache_only_costs_time(folder):
    folder.write_text("a file is in the way, which stops even the superuser")
    assert [was_built(), was_built()] == [True, True]


def test_the_least_recently_used_entries_go(folder, monkeypatch):
    was_built(1)
    os.utime(next(folder.iterdir()), (0, 0))
    was_built(3)
    monkeypatch.setattr(cache, "MAX_BYTES", cache.cache_usage()[1] * 1.25)
    was_built(5)
    assert cache.cache_usage()[0] == 2
    assert [was_built(3), was_built(1)] == [False, True]


def test_clearing_leaves_other_files(folder):
    was_built()
    (folder / "notes.txt").touch()
    assert cache.clear_cache() == 1
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


def test_two_processes_fill_it_at_once():
    script = """
from sdalib.plugin import Module, f64
for factor in range(20):
    module = Module()
    with module.function("scale", returns=f64, x=f64) as kernel:
        kernel.finish(factor * kernel.arguments.x)
    assert module.compile().scale(2.0) == 2 * factor
"""
    processes = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert cache.cache_usage()[0] == 20
