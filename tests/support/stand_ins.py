"""Simulated cohorts on disk, in the documented shapes of the real ones."""

import csv
import dataclasses
import hashlib
import io
import json
import zipfile

import eeg_files
import numpy as np

from szjax.eeg.recording import Event
from szjax.eeg.simulation import Simulation, simulate

LOSS = ("9", "29", "109", "129")
FEEDBACK = (*LOSS, "21", "41", "121", "141", "10", "20", "30", "40", "110", "120", "130", "140")
REPOD_LABELS = "Fp2 F8 T4 T6 O2 Fp1 F7 T3 T5 O1 F4 C4 P4 F3 C3 P3 Fz Cz Pz"
_NEW_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def people(subjects, **settings):
    """Returns simulated recordings: hc, sz, hc, ..."""
    return simulate(Simulation(subjects, **{"seconds": 8.0, "channels": 19, **settings}))


def with_events(recording, codes, every_s):
    onsets = [round((1 + n * every_s) * recording.rate) for n in range(len(codes))]
    return dataclasses.replace(recording, events=tuple(map(Event, onsets, codes)))


def in_order(recording, labels):
    names = tuple(_NEW_NAMES.get(label, label) for label in labels)
    rows = [recording.channels.index(name) for name in names]
    return dataclasses.replace(recording, signal=recording.signal[rows], channels=names)


def zipped(files):
    """Returns a zip of {name: bytes}."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, body in files.items():
            archive.writestr(name, body)
    return buffer.getvalue()


def contents(folder):
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def md5(body):
    return hashlib.md5(body).hexdigest()


def class_folders(root, recordings, suffix=".edf", names=("hc", "sz"), **options):
    for recording in recordings:
        folder = root / names[recording.label == "sz"]
        eeg_files.write(recording, folder / f"{recording.subject}{suffix}", **options)
    return root


def bids(root, recordings, suffix=".edf"):
    rows = ["participant_id\tgroup\tage\tsex"]
    for number, recording in enumerate(recordings, 1):
        name = f"sub-{number:03}"
        eeg_files.write(recording, root / name / "eeg" / f"{name}_task-rest_eeg{suffix}")
        group = {"hc": "control", "sz": "schizophrenia"}[recording.label]
        known = [recording.attributes.get(key, "n/a") for key in ("age", "sex")]
        rows.append("\t".join([name, group, *known]))
    (root / "participants.tsv").write_text("\n".join(rows) + "\n")
    (root / "dataset_description.json").write_text('{"Name": "Simulated", "BIDSVersion": "1.9.0"}')
    return root


def msu(root, subjects=4, names=("norm", "sch")):
    cohort = people(subjects, seconds=60.0, channels=16)
    return class_folders(root, [in_order(r, eeg_files.EEA_LABELS) for r in cohort], ".eea", names)


def repod(root, subjects=8):
    for n, recording in enumerate(people(subjects, rate_hz=250.0)):
        path = root / f"{recording.label[0]}{n // 2 + 1:02}.edf"
        recording = dataclasses.replace(recording, events=())
        eeg_files.write(in_order(recording, REPOD_LABELS.split()), path, REPOD_LABELS.split())
    return root


def zeroback(root, subjects=8, trials=4):
    cohort = people(subjects, seconds=2.0 + 2.5 * trials, channels=32, rate_hz=1024.0)
    digits = [str(1 + n % 10) for n in range(trials)]
    return class_folders(root, [with_events(r, digits, 2.5) for r in cohort], ".cnt")


def made_up_trials(subjects=8, trials=24):
    """Returns {sidx: (group, codes)} like the Zenodo table's, with losses in about half."""
    rng = np.random.default_rng(0)
    draws = rng.choice([*FEEDBACK, *LOSS, *LOSS], (subjects, trials)).tolist()
    return {str(30 + n): (("HC", "SZ")[n % 2], codes) for n, codes in enumerate(draws)}


def real_trials(table):
    """Returns {sidx: (group, codes)} from the real dftr.csv."""
    trials = {}
    with table.open(newline="") as file:
        for row in csv.DictReader(file):
            trials.setdefault(row["sidx"], (row["group"], []))[1].append(row["FeedbackOnsetCode"])
    return trials


def trial_table(trials):
    rows = [
        f'{sidx},"{group}","{code}",{trial}\n'
        for sidx, (group, codes) in trials.items()
        for trial, code in enumerate(codes, 1)
    ]
    return ('"sidx","group","FeedbackOnsetCode","trial"\n' + "".join(rows)).encode()


def zenodo(root, trials, suffix=".bdf", epoched=False, named=True, every_s=0.75, channels=32):
    """Writes a recording for each of `trials`. Unless `named`, only its codes tell whose it is."""
    seconds = float(np.ceil(3 + every_s * max(len(codes) for _, codes in trials.values())))
    cohort = people(2 * len(trials), seconds=seconds, channels=channels, rate_hz=256.0)
    for n, (sidx, (group, codes)) in enumerate(trials.items()):
        recording = with_events(cohort[2 * n + (group == "SZ")], codes, every_s)
        options = {"epoched": True} if epoched else {}
        name = f"PIT_{sidx}" if named else f"recording_{chr(97 + n // 26)}{chr(97 + n % 26)}"
        eeg_files.write(
            _losses(recording) if epoched else recording, root / f"{name}{suffix}", **options
        )
    return root


def _losses(recording):
    losses = [event for event in recording.events if event.code in LOSS]
    return dataclasses.replace(
        recording,
        signal=np.hstack([recording.signal[:, s - 128 : s + 384] for s, _ in losses]),
        segments=tuple((512 * n, 512 * (n + 1)) for n in range(len(losses))),
        events=tuple(Event(512 * n + 128, code) for n, (_, code) in enumerate(losses)),
    )


def publish_zenodo(server, folder, table):
    """Serves `folder` as a zip in one record, and the table in the other, as Zenodo's API does."""
    records = {"29601": {"EEG.zip": zipped(contents(folder))}, "29064": {"dftr.csv": table}}
    for record, files in records.items():
        listing = []
        for name, body in files.items():
            path = f"/api/records/{record}/files/{name}/content"
            server.files[path] = body
            file = {"key": name, "size": len(body), "checksum": f"md5:{md5(body)}"}
            listing.append({**file, "links": {"self": server.url + path}})
        server.files[f"/api/records/{record}"] = json.dumps({"files": listing}).encode()
