"""How long work tells its caller where it is."""

import contextlib
from collections.abc import Callable, Iterator

Advance = Callable[[float], object]
Progress = Callable[[str, int], contextlib.AbstractContextManager[Advance]]


@contextlib.contextmanager
def silent(title: str, total: int) -> Iterator[Advance]:
    """Shows nothing."""
    yield lambda _: None


@contextlib.contextmanager
def bars(title: str, total: int) -> Iterator[Advance]:
    """Shows a bar with the time left on stderr; a log file gets it every ten seconds."""
    import sys

    from tqdm.auto import tqdm

    layout = "{desc:>12} {percentage:3.0f}%|{bar:24}| {elapsed} gone, {remaining} left"
    pause = 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 10
    with tqdm(total=total, desc=title, bar_format=layout, mininterval=pause, smoothing=0.05) as bar:
        yield lambda done: bar.update(min(done, total - bar.n))
