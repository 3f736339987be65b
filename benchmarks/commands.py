"""Times whole commands on MSU beside those of an earlier commit, each from an empty cache.

python -m benchmarks.commands --data=MSU_FOLDER [--against=COMMIT] [--only=NAME,...] [--turns=N]

Run it in a clone. `predict` uses the run of ensemble_msu or strgcn_msu before it.
"""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from benchmarks.processes import Cost, measure
from experiments import _cli
from szjax.errors import unknown_name

_JOBS = {
    "ensemble": ["experiments.run", "--config=ensemble_msu"],
    "strgcn": ["experiments.run", "--config=strgcn_msu"],
    "mdc": ["experiments.run", "--config=mdc_msu"],
    "audit": ["experiments.audit", "--config=ensemble_msu", "--permutations=99"],
}
_PREDICTIONS = 4  # so short a command is timed by the fastest of a few

_COMMAND = _cli.Command(__doc__, "data")
_COMMAND.add("against", "505d8b2", "The commit to compare with; by default release 0.1.0.")
_COMMAND.add("only", ",".join(_JOBS), "Some of the jobs, between commas.")
_COMMAND.add("turns", 1, "Runs of each long command; each side keeps its fastest.")


def _checked_out(commit: str, folder: Path) -> Path:
    """Unpacks a commit so that it can be imported from `folder`, with its bytecode."""
    archive = subprocess.run(["git", "archive", commit], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    (folder / "datasets").rename(folder / "szjax_datasets")
    measure(["compileall", "-q", "."], folder)
    return folder


def _fastest(turns: Iterable[list[Cost]]) -> list[Cost]:
    return [min(side) for side in zip(*turns, strict=True)]


def _costs(
    job: str, data: Path, sources: Sequence[Path], turns: int
) -> Iterator[tuple[str, list[Cost]]]:
    """Yields each command's least cost with each source. They take turns, as other load drifts."""
    with tempfile.TemporaryDirectory() as scratch:
        sides = {Path(scratch, str(n)): source for n, source in enumerate(sources)}

        def turn(words: Sequence[str], cache: str, run: int) -> list[Cost]:
            return [
                measure([*words, f"--cache_dir={own}/{cache}", f"--workdir={own}/{run}"], source)
                for own, source in sides.items()
            ]

        words = [*_JOBS[job], f"--data={data}"]
        yield job, _fastest(turn(words, f"cache{n}", n) for n in range(turns))
        if job in ("ensemble", "strgcn"):
            words = ["experiments.predict", str(min(data.rglob("*.eea")))]
            for name, cache in (("an empty cache", "empty{}"), ("the run's cache", "cache0")):
                costs = (turn(words, cache.format(n), 0) for n in range(_PREDICTIONS))
                yield f"predict, {job}, {name}", _fastest(costs)


def _run(arguments: _cli.Arguments) -> None:
    flags = arguments.flags
    for job in set(jobs := flags.only.split(",")) - set(_JOBS):
        raise unknown_name("job", job, _JOBS)
    with tempfile.TemporaryDirectory() as scratch:
        sources = [
            _checked_out(c, Path(scratch, str(n))) for n, c in enumerate(("HEAD", flags.against))
        ]
        for job in jobs:
            costs = _costs(job, Path(flags.data).resolve(), sources, max(flags.turns, 1))
            for name, (ours, theirs) in costs:
                print(
                    f"{name}: {theirs.seconds / ours.seconds:.2f}× ({ours.seconds:.1f} s and "
                    f"{ours.resident_gb:.2f} GB, against {theirs.seconds:.1f} s and "
                    f"{theirs.resident_gb:.2f} GB)",
                    flush=True,
                )


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit code."""
    return _COMMAND.run(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
