"""NPY and MAT files, which hold samples but neither a rate nor channel names."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Shaped

from szjax.eeg.readers.contents import Contents, ReadOptions, check_size
from szjax.eeg.readers.matlab import read_matlab
from szjax.eeg.readers.objects import array_contents
from szjax.errors import SzjaxError, unknown_name


def open_npy(path: Path, options: ReadOptions) -> Contents:
    """Opens an array of numbers; one of Python objects is never unpickled."""
    with path.open("rb") as file:
        version = np.lib.format.read_magic(file)
        if version == (1, 0):
            check_size(path, 1, math.prod(np.lib.format.read_array_header_1_0(file)[0]))
    return matrix_contents(path, np.load(path, mmap_mode="r", allow_pickle=False), options)


def open_mat(path: Path, options: ReadOptions) -> Contents:
    """Opens `options.variable` ("data", or "EEG.data" in a structure), or the only matrix."""
    matrices = dict(_matrices(read_matlab(path)))
    if options.variable and options.variable not in matrices:
        raise SzjaxError(f"{path}: {unknown_name('variable', options.variable, matrices)}")
    if not options.variable and len(matrices) != 1:
        raise SzjaxError(
            f"{path} holds {len(matrices)} matrices ({', '.join(matrices) or 'none'}). Set "
            "`variable` to the one with the signal."
        )
    array = matrices[options.variable or next(iter(matrices))]
    if array.ndim == 3 and array.shape[0] == len(options.channels):
        if array.shape[1] == len(options.channels):
            raise SzjaxError(f"{path}: either axis of {array.shape} may be the channels. Use NPY.")
        array = array.transpose(2, 0, 1)  # MATLAB's custom is [channel, sample, trial]
    return matrix_contents(path, array, options)


def matrix_contents(path: Path, array: Shaped[np.ndarray, "..."], options: ReadOptions) -> Contents:
    """Describes an array, turning a matrix so that the axis as long as the names comes first."""
    unset = [key for key in ("rate_hz", "channels") if not getattr(options, key)]
    if unset:
        raise SzjaxError(
            f"{path} does not state its sampling rate or channel names. Set {' and '.join(unset)}."
        )
    if array.ndim == 2 and array.shape[0] != len(options.channels) == array.shape[1]:
        array = array.T
    return array_contents(array, options.rate_hz, options.channels, options.microvolts, str(path))


def _matrices(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _matrices(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.ndim >= 2 and value.dtype.kind in "fiu":
            yield prefix + name, value
