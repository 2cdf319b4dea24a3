"""Runs the toy experiment as real processes, with or without mpiexec."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

TOY = Path(__file__).with_name("toy.py")
MPIEXEC = Path(sys.executable).with_name("mpiexec")


class ToyRuns:
    def __init__(self, folder):
        self.folder = folder
        self.log_file = folder / "log.txt"
        self.started = []

    def write(self, **settings):
        (self.folder / "p.yaml").write_text(json.dumps({"experiment": "toy", **settings}))

    def start(self, *words, ranks=None, env=(), program=TOY, **options):
        launcher = [MPIEXEC, "-n", ranks] if ranks else []
        variables = {"TOY_LOG": self.log_file, **dict(env)}
        process = subprocess.Popen(
            list(map(str, [*launcher, sys.executable, program, *words])),
            cwd=self.folder,
            env=os.environ | {name: str(value) for name, value in variables.items()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )
        self.started.append(process)
        return process

    @staticmethod
    def finish(process, timeout=180):
        out, err = process.communicate(timeout=timeout)
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def call(self, *words, **options):
        return self.finish(self.start(*words, **options))

    def run(self, out, *words, **options):
        """Run p.yaml to its end."""
        done = self.call("p.yaml", "--out", out, *words, **options)
        assert done.returncode == 0, done.stderr
        return done

    def log(self):
        """(name, worker, worker's parent) of each job and trial that has ended."""
        text = self.log_file.read_text() if self.log_file.exists() else ""
        return [line.split() for line in text.splitlines()]

    def wait_for(self, condition, process):
        deadline = time.monotonic() + 120
        while not condition():
            assert process.poll() is None, process.communicate()
            assert time.monotonic() < deadline
            time.sleep(0.001)

    def wait_for_trials(self, count, process):
        self.wait_for(lambda: len(self.log()) >= count, process)

    def assert_no_process_left(self):
        ids = {number for _, *numbers in self.log() for number in numbers}
        assert ids
        deadline = time.monotonic() + 20
        while True:
            listing = ["ps", "-o", "stat=", "-p", ",".join(ids)]
            states = subprocess.run(listing, capture_output=True, text=True).stdout.split()
            if all(state.startswith("Z") for state in states):
                return
            assert time.monotonic() < deadline, states
            time.sleep(0.05)

    def stored(self, out):
        """The bytes of the files that must not depend on how a run went."""
        return [(self.folder / out / name).read_bytes() for name in ("results.h5", "summary.json")]


@pytest.fixture
def toy(tmp_path):
    runs = ToyRuns(tmp_path)
    yield runs
    for process in runs.started:
        if process.poll() is None:
            process.kill()
            process.communicate()
