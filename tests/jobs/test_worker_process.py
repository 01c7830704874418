"""What a worker process allows itself, and what it loads."""

import os
import subprocess
import sys

import pytest

from smile_workers.process import THREAD_LIMITS
from tests.support.files import parquet_bytes, write_file
from tests.support.recordings import noise_uv

pytestmark = pytest.mark.slow

SCRIPT = """
import os
import numpy
from threadpoolctl import threadpool_info
from smile_backend.jobs.executors import LocalWorkers

if __name__ == "__main__":
    with LocalWorkers(1).new_pool() as pool:
        print(*{found["num_threads"] for found in pool.submit(threadpool_info).result()})
        print(pool.submit(os.nice, 0).result() > os.nice(0) or os.nice(0) == 19)
"""


def test_a_worker_has_one_thread_and_low_priority_though_its_parents_script_loads_numpy(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | dict.fromkeys(THREAD_LIMITS, "2")
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment)
    assert printed.split() == [b"1", b"True"]


def test_low_priority_is_the_same_however_often_it_is_asked_for():
    script = "import os; from smile_workers.process import lower_priority as lower"
    printed = subprocess.check_output(
        [sys.executable, "-c", f"{script}; lower(); lower(); print(os.nice(0))"]
    )
    assert int(printed) == max(os.nice(0), 10)


def test_a_heavy_command_yields_to_the_server_and_a_light_one_does_not():
    script = """
import os, sys
from smile_backend.cli import main
for command in ("users", "import"):
    sys.argv[1:] = command, "--help"
    try:
        main()
    except SystemExit:
        print(os.nice(0), file=sys.stderr)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert list(map(int, done.stderr.split())) == [os.nice(0), max(os.nice(0), 10)]


def test_an_import_loads_none_of_the_libraries_that_are_slow_to_load(tmp_path):
    write_file(tmp_path / "p1" / "a.parquet", parquet_bytes(noise_uv(20)))
    command = ["-X", "importtime", "-m", "smile_backend", "import", "--no-map", "--no-predict"]
    done = subprocess.run(
        [sys.executable, *command, "--home", tmp_path / "home", tmp_path / "p1"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = [line.rpartition("|")[2].strip() for line in done.stderr.splitlines()]
    assert loaded.count("smile_workers.spectra") == 2  # In the command, and in its worker.
    assert loaded.count("ruptures") == loaded.count("scipy") == 1  # In the worker alone.
    assert not {"pandas", "torch", "sklearn", "fastapi", "pyarrow.compute"} & set(loaded)
