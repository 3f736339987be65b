"""Times each heavy job beside its peer, on the same simulated input and cores.

python -m benchmarks.run [--json=FILE] [--only=NAME,...]

Needs: pip install -e ".[benchmark]" && pip install --no-deps tftb
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from experiments import _cli, _machine
from szjax.errors import SzjaxError, unknown_name

_COMMAND = _cli.Command(__doc__)
_COMMAND.add("json", "", "A file for each job's ours_s, peer_s and ratio.")
_COMMAND.add("only", "", "Some of the jobs, between commas.")

_EPOCHS = {"strgcn": 2, "mdc": 10, "vit": 3}
_FEATURES = ("coherence", "connectome", "spwvd")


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
            found = (
                training.training(name, _EPOCHS[name])
                if name in _EPOCHS
                else getattr(features, name)()
            )
            ratio, share = found.peer_s / found.ours_s, found.flops / found.ours_s / rate
            results[name] = {**found._asdict(), "ratio": ratio, "matrix_rate_share": share or None}
            of_rate = f", {share:.0%} of the matrix-product rate" if share else ""
            print(
                f"{name}: {ratio:.2f}× ({found.ours_s:.3g} s against {found.peer_s:.3g} s; "
                f"compiling {found.compile_s:.1f} s{of_rate})\n"
                f"  peer: {found.peer}\n  {found.agreement}",
                flush=True,
            )
            if arguments.flags.json:
                storage.write_json(Path(arguments.flags.json), results)
    except ModuleNotFoundError as error:
        raise SzjaxError(f"The peer {error.name} is not installed; see --help.") from None


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit code."""
    return _COMMAND.run(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
