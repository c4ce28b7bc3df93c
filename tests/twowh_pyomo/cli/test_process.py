"""The command as a process: signals, dying workers, full disks and narrow consoles."""

import io
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor
from pathlib import Path

import psutil
import pytest

from twowh_pyomo.cli import batch, main

COMMAND = [sys.executable, "-m", "twowh_pyomo"]


def wait_for(condition):
    for _ in range(3000):
        if found := condition():
            return found
        time.sleep(0.02)
    raise TimeoutError


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("stop", "status", "said"),
    [
        (lambda run, workers: run.terminate(), 143, ""),
        (lambda run, workers: os.killpg(run.pid, signal.SIGINT), 130, "interrupted"),
        (lambda run, workers: workers[0].kill(), 1, "a worker process was killed"),
    ],
)
def test_a_stopped_batch_leaves_nothing_behind(stop, status, said, twowh_command):
    Path("in.csv").write_text("demand\n" + "1000\n" * 20_000)
    flags = "--defaults", "item.toml", "-o", "out.csv", "--solver", "ipopt", "--jobs", "2"
    run = subprocess.Popen(
        [*COMMAND, "batch", "in.csv", *flags],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )

    def working():
        busy = [
            child for child in psutil.Process(run.pid).children() if child.cpu_times().user > 0.3
        ]
        return busy if len(busy) == 2 else None

    stop(run, workers := wait_for(working))
    errors = run.communicate(timeout=60)[1]
    assert (run.returncode, "Traceback" in errors, said in errors) == (status, False, True)
    wait_for(lambda: all(map(is_gone, workers)))
    assert sorted(os.listdir()) == ["in.csv", "item.toml"]


def test_ctrl_c_while_the_package_is_imported(tmp_path):
    (tmp_path / "pyomo.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\n")
    run = subprocess.run(
        [*COMMAND, "example"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (run.returncode, run.stderr) == (130, "twowh: interrupted\n")


def test_a_full_disk_behind_standard_output():
    with open("/dev/full", "w") as full:
        buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
        run = subprocess.run(
            [*COMMAND, "example"], stdout=full, stderr=subprocess.PIPE, text=True, env=buffered
        )
    assert (run.returncode, run.stderr.count("\n"), "No space" in run.stderr) == (2, 1, True)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_file_that_cannot_grow(ending, twowh_command):
    import resource

    run = subprocess.run(
        [*COMMAND, "sweep", "item.toml", "--vary", "M=0:1:900", "-o", f"out.{ending}"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )
    assert (run.returncode, run.stderr) == (
        2,
        f"twowh: cannot write out.{ending}: File too large\n",
    )
    assert os.listdir() == ["item.toml"]


def test_an_unwritable_output_is_found_before_the_work(twowh_command):
    assert (
        "cannot write /proc/out.csv"
        in twowh_command("batch", "absent.csv", "-o", "/proc/out.csv")[2]
    )


@pytest.mark.parametrize("encoding", ["cp932", "cp1252"])
def test_a_windows_console(encoding, twowh_command, monkeypatch):
    def shown(*arguments):
        monkeypatch.setattr(
            sys, "stdout", io.TextIOWrapper(data := io.BytesIO(), encoding, newline="\r\n")
        )
        main(arguments)
        return data.getvalue().decode(encoding)

    table = shown("sweep", "item.toml", "--vary", "M=0,1", "--format", "csv")
    assert (table.count("\r\n"), table.count("\r")) == (3, 3)
    report = shown("solve", "item.toml", "--set", "alpha=0.5", "--set", "Id=0")
    assert (">=" in report, "\\" in report) == (True, False)


def test_workers_that_are_killed_leave_no_cancelled_task():
    with pytest.raises(SystemExit), batch.workers(2) as pool:
        futures = [pool.submit(time.sleep, 60) for _ in range(20)]
        for future in futures:
            future.cancel()
        sys.exit()
    assert all(isinstance(future.exception(10), BrokenExecutor) for future in futures)


def test_a_half_sent_result_does_not_hold_up_a_stop():
    program = """
from twowh_pyomo.cli import batch
with batch.workers(2) as pool:
    pool.submit(int).result()
    pool._result_queue._writer._send(b"\\0\\0\\1\\0half")  # of 256 bytes
    raise SystemExit(143)
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert (run.returncode, b"Traceback" in run.stderr) == (143, False)
