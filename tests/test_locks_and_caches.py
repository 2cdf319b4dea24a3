"""File systems without `flock`, and caches that are damaged or cannot be written."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
import time

import pytest

from hippsyn.core import locks


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_without_flock_a_live_holder_keeps_others_out(no_flock, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "RENEW_EVERY_S", 0.01)
    with locks.exclusive_lock(tmp_path / "lock"):
        os.utime(tmp_path / "lock.1", (0, 0))
        while (tmp_path / "lock.1").stat().st_mtime == 0:
            time.sleep(0.01)
        with (
            pytest.raises(locks.LockHeld, match=str(os.getpid())),
            locks.exclusive_lock(tmp_path / "lock"),
        ):
            pass
    assert os.listdir(tmp_path) == ["lock"]


def test_without_flock_the_marker_of_a_killed_run_lapses(no_flock, tmp_path):
    (tmp_path / "lock.7").write_text("123 another-node")
    with (
        pytest.raises(locks.LockHeld, match="another-node"),
        locks.exclusive_lock(tmp_path / "lock"),
    ):
        pass
    os.utime(tmp_path / "lock.7", (time.time() - 100,) * 2)
    with locks.exclusive_lock(tmp_path / "lock"):
        assert sorted(os.listdir(tmp_path)) == ["lock", "lock.8"]

    (dead := subprocess.Popen(["true"])).wait()
    (tmp_path / "lock.1").write_text(f"{dead.pid} {socket.gethostname()}")
    with locks.exclusive_lock(tmp_path / "lock"):  # on its own node it lapses at once
        assert sorted(os.listdir(tmp_path)) == ["lock", "lock.2"]


def test_without_flock_nobody_waits_for_a_cache(no_flock, tmp_path):
    with locks.cache_lock(tmp_path / "lock"), locks.cache_lock(tmp_path / "lock"):
        assert os.listdir(tmp_path) == ["lock"]


KERNEL = """
from hippsyn.core.kernels import kernel
@kernel
def double(x):
    return 2 * x
print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_a_kernel_runs_whatever_the_state_of_its_cache(tmp_path):
    (tmp_path / "double.py").write_text(KERNEL)

    def run(**variables):
        environment = os.environ | {"HIPPSYN_CACHE": str(tmp_path / "cache")} | variables
        line = [sys.executable, "double.py"]
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True)

    assert run() == "42 0\n"
    for pattern in ("*.nbc", "*.nbi"):
        (entry,) = tmp_path.rglob(pattern)
        os.truncate(entry, entry.stat().st_size // 2)
        assert [run(), run()] == ["42 0\n", "42 1\n"]
    (tmp_path / "__pycache__").touch()  # a file in the way stops even root from writing
    nowhere = str(tmp_path / "double.py")
    assert run(HIPPSYN_CACHE=nowhere, HOME=nowhere, XDG_CACHE_HOME=nowhere) == "42 0\n"
