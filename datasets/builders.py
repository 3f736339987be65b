"""The TFDS builders. Importing this module registers them as `szjax_msu` and so on."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow_datasets as tfds
import tqdm
from tensorflow_datasets.core.utils import gcs_utils

from szjax import storage
from szjax.eeg.recording import LABELS, Recording

from . import prepared, store
from .card import Options
from .catalogue import DATASETS

_log = logging.getLogger(__name__)
_PARQUET = tfds.core.FileFormat.PARQUET
_INLINE_BYTES = 2**28  # TFDS copies an example several times, and cannot hold one of 2 GB


class _Cohort(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    """One example, in a shard of its own, for each recording; all in the split "train"."""

    VERSION = tfds.core.Version(store.VERSION)

    def __init__(
        self,
        *,
        data: str | Path | None = None,
        options: Options | None = None,
        data_dir: str | Path | None = None,
        file_format: Any = None,  # tfds.data_source passes one; ours is always Parquet
        plan: prepared.Plan | None = None,
    ) -> None:
        self._plan = plan or prepared.plan(
            self.name.removeprefix("szjax_"), data, data_dir, options
        )
        self._rows: list[store.Row] = []
        if plan is None:  # TFDS takes any folder that it finds for a whole one
            prepared.ensure(self._plan, check=slice(None))
        config = tfds.core.BuilderConfig(name=self._plan.key)
        # None of these datasets is in TFDS's public bucket, which some releases look in.
        with tfds.core.utils.temporary_assignment(gcs_utils, "_is_gcs_disabled", True):
            super().__init__(data_dir=self._plan.root, config=config, file_format=_PARQUET)

    def write(self) -> None:
        """Prepares the dataset. The caller holds its lock."""
        config = tfds.download.DownloadConfig(try_download_gcs=False)
        try:
            self.download_and_prepare(download_dir=self._scratch, download_config=config)
        finally:
            storage.remove(self._scratch)
        store.write_index(self._plan.folder, self._rows)  # last, as it marks the folder whole

    @property
    def _scratch(self) -> Path:
        return self._plan.folder.with_name("scratch")

    def _create_builder_config(self, builder_config: Any, version: Any) -> Any:
        return builder_config  # TFDS would warn that it is not one of a fixed list

    def _info(self) -> tfds.core.DatasetInfo:
        card, features = DATASETS[self._plan.name], tfds.features
        example = {
            "signal": features.Tensor(shape=(None, None), dtype=np.float32, encoding="bytes"),
            "signal_file": features.Text(),
            "channels": features.Sequence(features.Text()),
            "rate": features.Tensor(shape=(), dtype=np.float64, encoding="bytes"),
            "segments": features.Tensor(shape=(None, 2), dtype=np.int64),
            "event_samples": features.Tensor(shape=(None,), dtype=np.int64),
            "event_codes": features.Sequence(features.Text()),
            "subject": features.Text(),
            "label": features.ClassLabel(names=LABELS),
            "source": features.Text(),
            "attributes": features.Text(),
            "notes": features.Sequence(features.Text()),
        }
        return tfds.core.DatasetInfo(
            builder=self,
            description=card.summary,
            citation=card.credit,
            features=features.FeaturesDict(example),
            supervised_keys=("signal", "label"),
            disable_shuffling=True,
        )

    def _generate_splits(self, dl_manager: Any, download_config: Any) -> list[tfds.core.SplitInfo]:
        """Writes shard by shard, where TFDS's own writer would gather the cohort in memory."""
        recordings = self._plan.source.recordings(self._scratch)
        template = self._get_filename_template("train")
        shards = [Path(path) for path in template.sharded_filepaths(len(recordings))]
        progress = tqdm.tqdm(
            recordings, f"Preparing {self._plan.name}", unit="recording", leave=False, disable=None
        )
        for recording, shard in zip(progress, shards, strict=True):
            self._rows.append(store.describe(recording, self._write_shard(recording, shard)))
        size = sum(shard.stat().st_size for shard in shards)
        return [tfds.core.SplitInfo("train", [1] * len(shards), size, filename_template=template)]

    def _write_shard(self, recording: Recording, shard: Path) -> Path:
        """Writes one example, and returns the file that holds its signal."""
        signal, holder = np.ascontiguousarray(recording.signal, "<f4"), shard
        if signal.nbytes > _INLINE_BYTES:
            holder = shard.with_name(f"signal-{len(self._rows):05}.npy")
            np.save(holder, signal)
            signal = signal[:, :0]
        example = {
            "signal": signal,
            "signal_file": "" if holder == shard else str(self._plan.folder / holder.name),
            "channels": list(recording.channels),
            "rate": np.float64(recording.rate),
            "segments": np.array(recording.segments, np.int64).reshape(-1, 2),
            "event_samples": np.array([event.sample for event in recording.events], np.int64),
            "event_codes": [event.code for event in recording.events],
            "subject": recording.subject,
            "label": recording.label,
            "source": recording.source,
            "attributes": json.dumps(dict(recording.attributes)),
            "notes": list(recording.notes),
        }
        serialized = self.info.features.serialize_example(example)
        tfds.core.file_adapters.ADAPTER_FOR_FORMAT[_PARQUET].write_examples(
            shard, [(0, serialized)]
        )
        return holder

    def _split_generators(self, dl_manager: Any) -> Any:
        raise TypeError("_generate_splits writes the shards itself.")

    _generate_examples = _split_generators

    def _log_download_bytes(self) -> None:  # TFDS prints these two to stdout
        _log.info("Preparing the %s dataset in %s", self._plan.name, self._plan.folder)

    def _log_download_done(self) -> None:
        _log.debug("Prepared %d recordings", len(self._rows))


# TFDS names a builder after its class: SzjaxMsu is "szjax_msu".
BUILDERS: dict[str, type[_Cohort]] = {
    name: type(f"Szjax{name.capitalize()}", (_Cohort,), {"__module__": __name__})
    for name in DATASETS
}
