"""The cache of solves."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hippsyn.errors import InputError
from hippsyn.synapses.calcium.transient import _cached_solution, transient
from hippsyn.synapses.sensor import CalciumSensor

COARSE = CalciumSensor(calmodulin="mobile", refinement=0.5)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HIPPSYN_CACHE", str(tmp_path))
    return tmp_path / "calcium"


def from_disk():
    _cached_solution.cache_clear()
    return transient(COARSE, [0])


def identical(first, second):
    return all(np.array_equal(value, getattr(second, name)) for name, value in vars(first).items())


def test_a_hit_equals_a_miss_and_a_damaged_file_is_solved_again(cache):
    solved = from_disk()
    (path,) = cache.glob("*.npz")
    written = path.stat().st_mtime_ns
    assert identical(from_disk(), solved) and path.stat().st_mtime_ns == written
    whole = path.read_bytes()
    for damaged in (whole[: len(whole) // 2], b"", whole[:3000] + bytes(100) + whole[3100:]):
        path.write_bytes(damaged)
        assert identical(from_disk(), solved)


def test_only_what_changes_calcium_makes_another_solve(cache):
    transient(COARSE, [0])
    later = transient(COARSE.model_copy(update={"coupling_nm": 60, "sites": 3}), [25], 100)
    assert len(list(cache.glob("*.npz"))) == 1 and later.time_ms[0] == 25
    transient(COARSE, [0], 900)
    transient(CalciumSensor(**dict(COARSE) | {"buffers": {"atp_micromolar": 50}}), [0])
    assert len(list(cache.glob("*.npz"))) == 3


def test_workers_that_ask_at_once_get_one_answer(cache):
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: transient(COARSE, [0]), range(3))
    assert all(identical(first, other) for other in others)
    assert sorted(path.suffix for path in cache.iterdir() if path.suffix != ".lock") == [".npz"]


def test_a_cache_that_cannot_be_written_costs_only_time(cache):
    cache.write_text("a file where the folder should be")
    assert from_disk().mean_micromolar.max() > 1


@pytest.mark.parametrize("times_ms", [[], [5, 1], np.arange(1001.0), [0, 1e7]])
def test_trains_beyond_the_solver_are_refused(times_ms):
    with pytest.raises(InputError):
        transient(COARSE, times_ms)
