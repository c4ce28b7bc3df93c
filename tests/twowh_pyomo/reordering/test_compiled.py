"""Compiled code can be interrupted, and does not depend on its cache."""

import runpy
import shutil
import signal

import numba
import pytest

import twowh_pyomo as twowh
from tests.support import BASE
from twowh_solvers.simulation.cache import _digest_of_sources
from twowh_solvers.simulation.compiled import compiled, interruptible


def double(x):
    return 2 * x


def _hole(data):
    middle = len(data) // 2
    return data[:middle] + bytes(x ^ 255 for x in data[middle : middle + 64]) + data[middle + 64 :]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled(double)(1)
    return tmp_path


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[:50], lambda x: x[::-1], _hole])
def test_a_damaged_cache_is_rebuilt(cache, suffix, damage):
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    first, second = compiled(double), compiled(double)
    assert (first(2), second(3)) == (4, 6)
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    function, (folder,) = compiled(double), cache.iterdir()
    shutil.rmtree(folder)
    folder.write_text("a file in the folder's place")
    assert function(2) == 4


def test_a_change_in_a_neighbouring_file_outdates_the_cache(cache):
    def hits():
        _digest_of_sources.cache_clear()  # as in a new process
        function = compiled(runpy.run_path(str(cache / "caller.py"), run_name=__name__)["triple"])
        assert function(2) == 6
        return len(function.stats.cache_hits)

    (cache / "caller.py").write_text("def triple(x):\n    return 3 * x\n")
    assert (hits(), hits()) == (0, 1)
    (cache / "called.py").write_text("changed = True\n")
    assert hits() == 0


def test_ctrl_c_in_a_finalizer_is_not_lost():
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), interruptible():
        Interrupted()


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer")
@pytest.mark.parametrize("after", [0.003, 0.02, 0.1])
def test_ctrl_c_is_a_keyboard_interrupt(after):
    world = twowh.Uncertainty(0.02, 0.03, 90)
    twowh.simulate(BASE, world, 450, 450, periods=1000)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, after)
            for _ in range(100):
                twowh.simulate(BASE, world, 450, 450, periods=500_000)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
