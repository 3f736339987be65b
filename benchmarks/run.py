"""Times each heavy job beside its peer, on the same simulated input and cores.

python -m benchmarks.run [--json=FILE] [--only=NAME,...]

Needs: pip install -e ".[benchmark]" && pip install --no-deps tftb
torch.compile needs a C++ compiler.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments import _cli, _machine
from szjax.errors import SzjaxError, unknown_name

if TYPE_CHECKING:
    from benchmarks.timing import Measurement

_COMMAND = _cli.Command(__doc__)
_COMMAND.add("json", "", "A file for each job's ours_s, peer_s and ratio.")
_COMMAND.add("only", "", "Some of the jobs, between commas.")

_EPOCHS = {"strgcn": 1, "mdc": 10, "vit": 2}
_FEATURES = ("coherence", "connectome", "spwvd")


def _described(found: "Measurement", rate: float) -> dict[str, Any]:
    """Returns a job's figures. Its `peer`, `peer_s` and `ratio` are those of the fastest peer."""
    peers = [
        peer._asdict()
        | {
            "ratio": peer.seconds / found.ours_s,
            "first_run_ratio": (peer.seconds + peer.warm_up_s) / (found.ours_s + found.compile_s),
        }
        for peer in found.peers
    ]
    fastest = min(peers, key=lambda peer: peer["seconds"])
    return found._asdict() | {
        "peers": peers,
        "peer": fastest["name"],
        "peer_s": fastest["seconds"],
        "ratio": fastest["ratio"],
        "matrix_rate_share": found.flops / found.ours_s / rate or None,
    }


def _show(name: str, job: dict[str, Any]) -> None:
    share, first_s = job["matrix_rate_share"], job["ours_s"] + job["compile_s"]
    of_rate = f"; {share:.0%} of the matrix-product rate" if share else ""
    print(f"{name}: {job['ours_s']:.3g} s, and {first_s:.3g} s the first time{of_rate}")
    for peer in job["peers"]:
        print(
            f"  {peer['ratio']:.2f}× {peer['name']}: {peer['seconds']:.3g} s; the first time "
            f"{peer['first_run_ratio']:.2f}×: {peer['seconds'] + peer['warm_up_s']:.3g} s"
        )
    print(f"  {job['agreement']}", flush=True)


def _run(arguments: _cli.Arguments) -> None:
    every = [*_EPOCHS, *_FEATURES]
    names = arguments.flags.only.split(",") if arguments.flags.only else every
    for name in set(names) - set(every):
        raise unknown_name("benchmark", name, every)
    _machine.start_jax()
    import jax

    from szjax import storage
    from szjax.training import devices

    jax.config.update("jax_enable_compilation_cache", False)  # so that compile times are real
    results = {}
    try:
        from benchmarks import features, training

        rate = training.matrix_product_rate()
        print(f"{devices.describe()}; matrix products at {rate / 1e9:.0f} GFLOP/s; simulated input")
        for name in names:
            jax.clear_caches()  # or an earlier job may have compiled this one's features
            found = (
                training.training(name, _EPOCHS[name])
                if name in _EPOCHS
                else getattr(features, name)()
            )
            results[name] = _described(found, rate)
            _show(name, results[name])
            if arguments.flags.json:
                storage.write_json(Path(arguments.flags.json), results)
    except ModuleNotFoundError as error:
        raise SzjaxError(f"The peer {error.name} is not installed; see --help.") from None


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit code."""
    return _COMMAND.run(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
