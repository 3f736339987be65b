"""Measures how a whole run grows with the cohort, and how long a user waits once caches are warm.

python -m benchmarks.growth [--config=strgcn_simulated] [--config.KEY=VALUE ...]

Each command runs as a user's would, in its own process, on simulated minutes of EEG.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import psutil

from experiments import _cli
from szjax.eeg.simulation import Simulation, simulate
from szjax.errors import SzjaxError

_COMMAND = _cli.Command(__doc__)
_COMMAND.add("config", "strgcn_simulated", "A config on the simulated dataset.")

_COHORTS = ((84, 16), (840, 16), (84, 64))  # subjects, channels


def _measure(words: Sequence[str], until: str = "") -> tuple[float, float]:
    """Returns the seconds until a command ends or logs `until`, and its peak memory in GB."""
    began, peak = time.perf_counter(), 0
    with (
        tempfile.TemporaryDirectory() as scratch,
        (log := Path(scratch) / "log").open("wb") as file,
    ):
        process = psutil.Popen(
            [sys.executable, "-m", *words], stdout=file, stderr=subprocess.STDOUT
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            if until and until.encode() in log.read_bytes():
                process.kill()
                process.wait()
                break
            time.sleep(0.05)
        else:
            if process.returncode:
                raise SzjaxError(log.read_text(errors="replace"))
    return time.perf_counter() - began, peak / 2**30


def _run(arguments: _cli.Arguments) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        cache = f"--cache_dir={scratch}/cache"

        def run(subjects: int, channels: int, name: str) -> list[str]:
            cohort = {"subjects": subjects, "channels": channels, "seconds": 60}
            changes = {f"dataset.{key}": value for key, value in cohort.items()} | arguments.changes
            flags = [f"--config.{key}={value}" for key, value in changes.items()]
            config = f"--config={arguments.flags.config}"
            return ["experiments.run", config, *flags, cache, f"--workdir={scratch}/{name}"]

        for subjects, channels in _COHORTS:
            seconds, peak = _measure(run(subjects, channels, f"{subjects}x{channels}"))
            print(
                f"{subjects} subjects, {channels} channels: {seconds:.0f} s, {peak:.1f} GB",
                flush=True,
            )
        seconds, _ = _measure(run(*_COHORTS[0], "again"), until="training   0%")
        print(f"a repeated run starts training after {seconds:.1f} s")
        recording = simulate(Simulation(2, 60, seed=1))[0]
        np.save(file := f"{scratch}/new.npy", recording.signal)
        reading = ["--dataset.rate_hz=128", f"--dataset.channels={','.join(recording.channels)}"]
        predict = ["experiments.predict", cache, f"--workdir={scratch}/84x16", *reading, file]
        print(f"predict on one file takes {_measure(predict)[0]:.1f} s")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit code."""
    return _COMMAND.run(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
