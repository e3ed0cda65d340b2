import errno
import fcntl
import os
import subprocess
import sys

import pytest

from epitraffic.compiled import disk_cache
from epitraffic.compiled.jit import kernel

# Named as a module of the package, so that it is cached as the engine's kernels are.
KERNEL = """
from epitraffic.compiled.jit import kernel

def double(x):
    return 2 * x

double.__module__ = "epitraffic.compiled.jit"
print(kernel(double)(21))
"""


def test_kernels_are_cached_with_no_home_and_a_damaged_cache_is_rebuilt(tmp_path):
    def compiles():
        environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
        environment |= {"HOME": os.devnull, "TMPDIR": str(tmp_path)}
        done = subprocess.run([sys.executable, tmp_path / "kernel.py"], env=environment, capture_output=True, text=True)
        assert done.stdout == "42\n", done.stderr
        return "Compiling" in done.stderr

    (tmp_path / "kernel.py").write_text(KERNEL)
    assert compiles()
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:200])
    assert compiles()
    assert not compiles()


@pytest.fixture
def loads(tmp_path, monkeypatch):
    """Calls a kernel as a new process would, and tells whether its code came from the cache."""
    monkeypatch.setattr(disk_cache, "folder_for", lambda function: tmp_path)

    def double(x):
        return 2 * x

    def call(value):
        fresh = kernel(double)
        assert fresh(value) == 2 * value
        return bool(fresh.stats.cache_hits)

    return call


def test_a_damaged_file_and_a_failed_write_cost_only_a_compile(loads, tmp_path, monkeypatch):
    def full_for_code(source, target, replace=os.replace):
        if str(target).endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    assert not loads(1)
    earlier = set(tmp_path.glob("*.nbc"))
    assert not loads(1.5)
    (file,) = set(tmp_path.glob("*.nbc")) - earlier
    file.write_bytes(b"")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full_for_code)
        assert not loads(1.5)
    assert [loads(1.5), loads(1.5), loads(1)] == [False, True, True]
    assert set(tmp_path.iterdir()) == {*earlier, file}


def test_a_flipped_bit_or_the_code_of_another_signature_is_never_run(loads, tmp_path):
    loads(1)
    (whole,) = tmp_path.glob("*.nbc")
    loads(1.5)
    (real,) = set(tmp_path.glob("*.nbc")) - {whole}
    real.write_bytes(content := bytearray(whole.read_bytes()))
    content[len(content) // 4] ^= 1
    whole.write_bytes(content)
    assert [loads(1), loads(1.5), loads(1), loads(1.5)] == [False, False, True, True]


def test_kernels_are_cached_on_a_disk_without_locks(loads, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    assert [loads(1), loads(1)] == [False, True]


def test_compiling_cannot_be_turned_off():
    words, environment = (
        [sys.executable, "-m", "epitraffic", "run", "ring:n=5"],
        os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    done = subprocess.run(words, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in done.stderr
