"""The cache of kernels: edits, upgrades, damage, and a numba that has changed."""

import importlib
import logging
import os
import subprocess
import sys
import uuid

import numba
import pytest

from robinmc.compiled import jit, kernel_cache, kernel_sources

FILES = {
    "__init__.py": "",
    "top.py": """
from robinmc.compiled.jit import kernel
from .inner import (
    OFFSET as SHIFT,  # through a package (and two more modules)
)
@kernel
def top(part):
    return part.answer() + SHIFT
""",
    "part.py": """
from typing import NamedTuple
from robinmc.compiled.jit import compiled_methods
@compiled_methods
class Part(NamedTuple):
    a: int
    def answer(self):
        return 2 * self.a
""",
    "inner/__init__.py": "from .derived import OFFSET\nfrom .other import OTHER",
    "inner/derived.py": "from . import base\nOFFSET = 10 * base.BASE",
    "inner/base.py": "BASE = 1",
    "inner/other.py": "OTHER = 1",
}


class Package:
    """A small package with a kernel, which can be imported afresh as a new process would."""

    def __init__(self, folder, log):
        self.name, self.log = f"sample_{uuid.uuid4().hex}", log
        self.folder = folder / self.name
        (self.folder / "inner").mkdir(parents=True)
        for name, text in FILES.items():
            (self.folder / name).write_text(text)

    def edit(self, name, old, new):
        path = self.folder / name
        path.write_text(path.read_text().replace(old, new))

    def start(self):
        for table in (sys.modules, kernel_sources._sources):
            for name in [name for name in table if name.startswith(self.name)]:
                del table[name]
        kernel_sources._imports.cache_clear()
        importlib.invalidate_caches()
        importlib.import_module(f"{self.name}.top")

    def call(self):
        """Whether the kernel was compiled, and its answer."""
        self.log.clear()
        part = importlib.import_module(f"{self.name}.part").Part(1)
        answer = sys.modules[f"{self.name}.top"].top(part)
        return "compiling top" in self.log.text, answer

    def run(self):
        self.start()
        return self.call()


@pytest.fixture
def package(tmp_path, monkeypatch, caplog):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(jit, "_methods", dict(jit._methods))
    caplog.set_level(logging.INFO, "robinmc")
    kernel_cache._warn_once.cache_clear()
    return Package(tmp_path, caplog)


def test_the_cache_is_used_until_something_that_the_kernel_reaches_changes(package):
    assert [package.run(), package.run()] == [(True, 12), (False, 12)]
    package.edit("inner/other.py", "1", "2")
    assert package.run() == (False, 12)
    package.edit("part.py", "2 *", "3 *")
    assert package.run() == (True, 13)
    package.edit("inner/base.py", "1", "2")
    assert [package.run(), package.run()] == [(True, 23), (False, 23)]


def test_an_upgrade_under_a_running_program_stores_no_old_code_as_new(package):
    package.start()
    package.edit("inner/base.py", "1", "2")
    assert package.call() == (True, 12)
    assert package.run() == (True, 22)


def test_a_module_imported_after_an_upgrade_is_not_taken_for_the_old_one(package):
    package.run()
    package.start()
    package.edit("part.py", "2 *", "3 *")
    assert package.call() == (True, 13)
    package.edit("part.py", "3 *", "2 *")
    assert package.run() == (False, 12)


def test_a_damaged_file_is_compiled_again(package, tmp_path):
    package.run()
    (path,) = tmp_path.rglob("*.nbc")
    whole = path.read_bytes()
    flipped = [
        whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]
        for at in range(0, len(whole), len(whole) // 5)
    ]
    for damaged in (b"", whole[:20], whole[:-1], bytes(len(whole)), *flipped):
        path.write_bytes(damaged)
        assert package.run() == (True, 12)
    assert package.run() == (False, 12)


@pytest.mark.parametrize(
    "internal", ["caching.CompileResultCacheImpl", "caching.CompileResultCacheImpl.rebuild"]
)
def test_a_numba_whose_cache_has_changed_works_without_it(package, monkeypatch, internal):
    package.run()
    monkeypatch.setattr(f"numba.core.{internal}", None)
    assert package.run() == (True, 12)
    assert package.log.text.count("compiles them at every start") == 1


def test_a_numba_that_cannot_compile_a_kernel_is_named(package, monkeypatch):
    monkeypatch.setattr(numba, "__version__", "9.1.0")
    monkeypatch.setitem(jit._OPTIONS, "an_option_that_was_removed", True)
    with pytest.raises(RuntimeError, match=r"numba 9\.1\.0.*pip install"):
        package.run()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("numba.__version__ = '9.1.0'; del numba.extending.intrinsic", "with numba 9.1.0"),
        ("numba.config.DISABLE_JIT = 1", "unset NUMBA_DISABLE_JIT"),
    ],
)
def test_a_numba_that_cannot_serve_gives_a_clear_message(change, message):
    program = f"import numba; {change}; from robinmc.compiled import jit; jit.kernel(lambda: 0)()"
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", program], env=env, text=True, capture_output=True)
    assert message in done.stderr.splitlines()[-1]
