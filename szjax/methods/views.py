"""The methods' feature functions, each with the meaning of its arrays' axes.

A view reads `config.preprocess`, `config.windows` and `config.features`, and nothing else: they
key its cache. It is given a preprocessed recording, and fits nothing.
"""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from ml_collections import ConfigDict

from szjax.eeg import windows
from szjax.eeg.preprocessing import Preprocessing
from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError, unknown_name
from szjax.features import connectome, cross_spectra, graphs, images, spectra, var
from szjax.features.bands import PHANG_BANDS, XU_BANDS

Features = dict[str, np.ndarray]  # each with a leading axis of examples
Band = tuple[float, float]

_PARTS_FOR_WINDOW_SPLIT = 6


class Axis(NamedTuple):
    """What each position along an axis belongs to, so that explanations can hide it.

    Attributes:
        electrodes: the electrode's number, or -1 for none.
        hz: the frequency.
        rate: above 0, the axis is time, with this many samples a second.
    """

    electrodes: Int[np.ndarray, " position"] | None = None
    hz: Float[np.ndarray, " position"] | None = None
    rate: float = 0.0


Axes = Mapping[str, tuple[Axis, ...]]  # for each input, its axes after the examples'


class View(NamedTuple):
    """A feature function, and the axes of what it returns."""

    compute: Callable[[Recording, ConfigDict], Features]
    axes: Callable[[ConfigDict], Axes] = lambda _: {}


def _electrodes(config: ConfigDict) -> Axis:
    return Axis(electrodes=np.arange(len(config.preprocess.channels)))


def _band(config: ConfigDict) -> Band:
    return config.preprocess.low_hz, config.preprocess.high_hz


def _within(bands: list[Band], config: ConfigDict) -> tuple[Band, ...]:
    """Returns the bands cut to what preprocessing keeps, without those left under 1 Hz wide."""
    low, high = _band(config)
    clipped = [(max(start, low), min(stop, high)) for start, stop in bands]
    if kept := tuple((start, stop) for start, stop in clipped if stop - start >= 1):
        return kept
    raise SzjaxError(
        f"None of the bands {bands} lies within {low:g}-{high:g} Hz. Widen preprocess.low_hz and "
        "preprocess.high_hz, or choose other bands."
    )


def _band_axis(bands: tuple[Band, ...]) -> Axis:
    return Axis(hz=np.mean(bands, axis=1))


def _starts(recording: Recording, config: ConfigDict) -> tuple[np.ndarray, int]:
    return windows.window_starts(recording, config.windows.seconds, config.windows.overlap)


def _scale_free(recording: Recording) -> Recording:
    """Divides by the recording's own robust SD, so that gain and unit do not matter."""
    usable = np.concatenate([recording.signal[:, a:b] for a, b in recording.segments], axis=1)
    scale = np.median(np.abs(usable)) / 0.6745 or usable.std() or 1
    return dataclasses.replace(recording, signal=recording.signal / np.float32(scale))


def _parts(recording: Recording, config: ConfigDict) -> list[Recording]:
    """Returns the examples of a method that looks at whole recordings: by default, one."""
    return windows.divide(recording, parts_of(config))


def parts_of(config: ConfigDict) -> int:
    """Returns `windows.parts`; where that is 0, one, or several if windows are to be split."""
    automatic = _PARTS_FOR_WINDOW_SPLIT if config.cv.split == "window" else 1
    return config.windows.parts or automatic


def _stacked(examples: list[Features]) -> Features:
    return {name: np.stack([each[name] for each in examples]) for name in examples[0]}


def _signal(recording: Recording, config: ConfigDict) -> Features:
    return {"signal": windows.cut(_scale_free(recording).signal, *_starts(recording, config))}


def _signal_axes(config: ConfigDict) -> Axes:
    electrodes, time = (
        _electrodes(config),
        Axis(rate=Preprocessing(**config.preprocess).output_rate),
    )
    return {"signal": (electrodes, time), "graph": (electrodes, electrodes)}


def _signal_and_graph(recording: Recording, config: ConfigDict) -> Features:
    cuts = _starts(recording, config)
    graph = graphs.window_graphs(recording, *cuts, config.features.graph, *_band(config))
    return _signal(recording, config) | {"graph": graph}


def _power_bands(config: ConfigDict) -> tuple[Band, ...]:
    return _within([*XU_BANDS.values(), (30.0, np.inf)], config)


def _band_power(recording: Recording, config: ConfigDict) -> Features:
    cuts, hz = _starts(recording, config), spectra.spectrum_bins(*_band(config))
    density = np.exp(spectra.window_log_spectrum(_scale_free(recording), *cuts, *_band(config)))
    means = [
        density[..., (hz >= low) & (hz <= high)].mean(-1) for low, high in _power_bands(config)
    ]
    return {"power": np.log(np.stack(means, axis=-1))}


def _band_power_axes(config: ConfigDict) -> Axes:
    return {"power": (_electrodes(config), _band_axis(_power_bands(config)))}


def _image(recording: Recording, config: ConfigDict) -> Features:
    cuts, high_hz = _starts(recording, config), config.preprocess.high_hz
    colours = images.window_images(recording, *cuts, high_hz=high_hz, **config.features)
    return {"image": np.round(255 * colours).astype(np.uint8)}


def _image_axes(config: ConfigDict) -> Axes:
    rows, columns = ((np.arange(size) + 0.5) / size for size in config.features.size)
    strips = (columns * len(config.preprocess.channels)).astype(int)
    return {"image": (Axis(hz=config.preprocess.high_hz * (1 - rows)), Axis(strips), Axis())}


def _connectome_bands(config: ConfigDict) -> tuple[Band, ...]:
    for name in config.features.bands:
        if name not in PHANG_BANDS:
            raise unknown_name("band in features.bands", name, PHANG_BANDS)
    return _within([PHANG_BANDS[name] for name in config.features.bands], config)


def _connectome(recording: Recording, config: ConfigDict) -> Features:
    model = config.features.order, config.features.ridge, _connectome_bands(config)
    found = [connectome.connectome(part, *model) for part in _parts(recording, config)]
    return _stacked([dict(zip(("var", "pdc", "cn"), each, strict=True)) for each in found])


def _connectome_axes(config: ConfigDict) -> Axes:
    electrodes, bands = _electrodes(config), _band_axis(_connectome_bands(config))
    measures = Axis(np.tile([*range(len(config.preprocess.channels)), -1], 2))
    pair = (electrodes, electrodes)
    return {"var": (*pair, Axis()), "pdc": (*pair, bands), "cn": (measures, bands)}


def _connectome_sequences(recording: Recording, config: ConfigDict) -> Features:
    """Sequences of `features.steps` windows, averaged over lags or bands. Short ones repeat."""
    model = config.features.order, config.features.ridge, _connectome_bands(config)
    steps, sequences = max(1, config.features.steps), []
    for part in _parts(recording, config):
        starts, length = _starts(part, config)
        found = connectome.window_connectome(part, starts, length, *model)
        means = dict(zip(("var", "pdc", "cn"), (x.mean(-1) for x in found), strict=True))
        order = np.resize(np.arange(len(starts)), (max(1, len(starts) // steps), steps))
        sequences += [{name: x[rows] for name, x in means.items()} for rows in order]
    return _stacked(sequences)


def _sequence_axes(config: ConfigDict) -> Axes:
    return {name: (Axis(), *axes[:-1]) for name, axes in _connectome_axes(config).items()}


def _summary_bands(config: ConfigDict) -> tuple[Band, ...]:
    edges = config.features.edges_hz
    return _within(list(itertools.pairwise(edges)), config)


def _summaries(recording: Recording, config: ConfigDict) -> Features:
    """The ensemble's views of a whole recording."""
    bands, examples = _summary_bands(config), []
    for part in _parts(_scale_free(recording), config):
        examples.append(
            {
                "spectrum": spectra.log_spectrum(part, *_band(config)),
                "var": var.fit_var(part, config.features.order, config.features.ridge),
                **cross_spectra.band_coupling(part, bands)._asdict(),
            }
        )
    return _stacked(examples)


def _summary_axes(config: ConfigDict) -> Axes:
    electrodes, bands = _electrodes(config), _band_axis(_summary_bands(config))
    return {
        "spectrum": (electrodes, Axis(hz=spectra.spectrum_bins(*_band(config)))),
        "var": (electrodes, electrodes, Axis()),
        **dict.fromkeys(cross_spectra.Coupling._fields, (electrodes, electrodes, bands)),
    }


SIGNAL = View(_signal, _signal_axes)
SIGNAL_AND_GRAPH = View(_signal_and_graph, _signal_axes)
BAND_POWER = View(_band_power, _band_power_axes)
IMAGE = View(_image, _image_axes)
CONNECTOME = View(_connectome, _connectome_axes)
CONNECTOME_SEQUENCES = View(_connectome_sequences, _sequence_axes)
SUMMARIES = View(_summaries, _summary_axes)
