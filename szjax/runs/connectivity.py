"""Which connections differ between patients and controls (Xu et al. 2024, Figs. 5 and 6)."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Int
from ml_collections import ConfigDict

from szjax.eeg import windows
from szjax.eeg.preprocessing import Preprocessing
from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError, unknown_name
from szjax.evaluation import group_differences
from szjax.evaluation.group_differences import ALPHA, CORRECTIONS, Differences, stars
from szjax.features import graphs, pdc, var
from szjax.methods.views import Features, View
from szjax.reporting import contrasts, page, prose, scalp, spreadsheets, text
from szjax.reporting.page import Block, Code, Figure, Page, Paragraph, Section, Table
from szjax.runs.cohort import with_channels
from szjax.runs.cross_validation import Study
from szjax.runs.examples import make_examples
from szjax.runs.report import recordings_used

MEASURES = {  # name: (title, source)
    "coherence": ("wavelet coherence", "Xu et al. 2024"),
    "plv": ("PLV", "Lachaux et al. 1999"),
    "wpli": ("wPLI", "Vinck et al. 2011"),
    "correlation": ("absolute correlation", "Pearson's r"),
    "pdc": ("PDC", "Phang et al. 2020"),
}
TABLE = "connectivity.csv"

_COHERENCE_THRESHOLD = 0.6  # the paper's
_WINDOW_S = 2.0  # for a config without windows
_MOST_BARS, _BARS_IF_NONE, _MOST_EDGES = 20, 10, 300


@dataclasses.dataclass(frozen=True)
class Analysis:
    """What to compare, and how.

    Attributes:
        measure: one of MEASURES. PDC is directed.
        threshold: group means above it are drawn; it affects no test. None is 0.6 for coherence,
            and for the other measures, whose scales differ, what keeps the strongest fifth.
        correction: "bonferroni" or "fdr".
    """

    measure: str = "coherence"
    threshold: float | None = None
    correction: str = "bonferroni"

    def __post_init__(self) -> None:
        if self.measure not in MEASURES:
            raise unknown_name("measure", self.measure, MEASURES)
        if self.correction not in CORRECTIONS:
            raise unknown_name("correction", self.correction, CORRECTIONS)
        if self.threshold is not None and not 0 <= self.threshold <= 1:
            raise SzjaxError(f"The threshold is {self.threshold}. Give from 0 to 1.")

    @property
    def directed(self) -> bool:
        """Whether a to b is another connection than b to a."""
        return self.measure == "pdc"


class Connectivity(NamedTuple):
    """The tests of every pair of channels. Printing it gives those that differ."""

    analysis: Analysis
    config: ConfigDict
    pairs: Int[np.ndarray, "pair source_target"]
    tests: Differences
    recordings: Sequence[prose.Used]
    cautions: Sequence[str]

    @property
    def significant(self) -> list[int]:
        """The positions in `pairs` of those that differ after correction, the surest first."""
        return [int(n) for n in np.argsort(self.tests.p) if self.tests.corrected[n] < ALPHA]

    @property
    def headline(self) -> str:
        """The finding, in two lines."""
        found, (title, _) = self.significant, MEASURES[self.analysis.measure]
        weaker = int((self.tests.t[found] < 0).sum())
        sides = f"{weaker} weaker in patients, {len(found) - weaker} stronger. " * bool(found)
        correction = "FDR" if self.analysis.correction == "fdr" else "Bonferroni"
        return (
            f"{len(found) or 'None'} of {prose.counted(len(self.pairs), 'connection')} "
            f"differ{'s' * (len(found) < 2)} between the groups in {title}\n"
            f"{sides}{correction}-corrected p < {ALPHA}, with the person as the unit."
        )

    def name(self, pair: int) -> str:
        """Returns "F7–T7", or "F7→T7" for a directed measure."""
        link = "→" if self.analysis.directed else "–"
        return link.join(self.config.preprocess.channels[n] for n in self.pairs[pair])

    def table(self, pairs: Sequence[int]) -> Table:
        """Returns the tests of some pairs, as they are printed."""
        means, _, d, t, p, corrected = self.tests
        rows = [
            [
                *(self.name(n), f"{means[0, n]:.3f}", f"{means[1, n]:.3f}", f"{d[n]:.2f}"),
                *(f"{t[n]:.2f}", f"{p[n]:.2g}", f"{corrected[n]:.2g} {stars(corrected[n])}"),
            ]
            for n in pairs
        ]
        return Table(["pair", "controls", "patients", "Cohen's d", "t", "p", "corrected p"], rows)

    def __str__(self) -> str:
        header, rows, _ = self.table(self.significant)
        listed = [text.table(header, [list(map(str, row)) for row in rows])] if rows else []
        return "\n".join([self.headline, *listed, *self.cautions, text.RESEARCH_ONLY])


def _window(config: ConfigDict) -> tuple[float, float]:
    given = config.get("windows", {})
    epoch = config.preprocess.epoch_stop_s - config.preprocess.epoch_start_s
    usual = min(_WINDOW_S, epoch) if config.preprocess.events else _WINDOW_S
    return given.get("seconds", usual), given.get("overlap", 0.0)


def _matrix(measure: str, recording: Recording, config: ConfigDict) -> Features:
    """Returns a recording's one matrix, `[to, from]`."""
    band = config.preprocess.low_hz, config.preprocess.high_hz
    if measure == "pdc":
        matrix = np.asarray(pdc.band_pdc(var.fit_var(recording), recording.rate, [band]))[..., 0]
    else:
        cuts = windows.window_starts(recording, *_window(config))
        matrix = graphs.window_graphs(recording, *cuts, measure, *band).mean(0)
    return {"matrix": matrix[None]}


def analyse(study: Study, analysis: Analysis) -> Connectivity:
    """Tests every pair of channels. Of the config, only preprocessing and windows count."""
    cohort = study.cohort
    group_differences.check_testable(*cohort.numbers, analysis.correction)
    config, left_out = with_channels(study.config, cohort)
    apart = ~np.eye(len(config.preprocess.channels), dtype=bool)
    if not apart.any():
        raise SzjaxError("A connection needs two channels. Name more in preprocess.channels.")
    view = View(functools.partial(_matrix, analysis.measure))
    examples, prepared = make_examples(cohort, view, config, study.cache, study.progress)
    pairs = np.argwhere(apart if analysis.directed else np.triu(apart))
    values = examples.inputs["matrix"][:, pairs[:, 1], pairs[:, 0]]
    tests = group_differences.compare_groups(
        values, examples.labels, examples.subjects, analysis.correction
    )
    simulated = config.dataset.name == "simulated"
    cautions = [*cohort.warnings(), *left_out, *[text.SIMULATED] * simulated]
    return Connectivity(analysis, config, pairs, tests, recordings_used(cohort, prepared), cautions)


def check_output(output: Path) -> None:
    """Raises if writing to `output` would replace the report of something else."""
    if not (output / TABLE).exists():
        for name in ("report.html", "config.json"):
            if (output / name).exists():
                raise SzjaxError(f"{output} holds another result's {name}. Give another folder.")


def write(output: Path, found: Connectivity, credit: str = "", command: str = "") -> None:
    """Writes connectivity.csv, figures/ and report.html."""
    check_output(output)
    config, tests = found.config, found.tests
    header = ["source", "target", "mean_hc", "mean_sz", "se_hc", "se_sz", "cohens_d", "t", "p"]
    numbers = np.column_stack([*tests.means, *tests.errors, *tests[2:]]).tolist()
    rows = [
        [*(config.preprocess.channels[n] for n in pair), *row, stars(row[-1])]
        for pair, row in zip(found.pairs, numbers, strict=True)
    ]
    spreadsheets.write_csv(output / TABLE, [*header, "p_corrected", "stars"], rows)
    sections = [
        _differences(found),
        _networks(found),
        prose.quality_section(found.recordings),
        Section("Methods", [_methods(found, credit), *[Code(command)] * bool(command)]),
    ]
    title = f"{config.dataset.name or 'EEG'}: connectivity in patients and controls"
    stamp = page.stamp_of(simulated=config.dataset.name == "simulated")
    page.write_page(output, Page(title, found.headline, found.cautions, sections, stamp))


def _edges(found: Connectivity, pairs: Sequence[int], values: np.ndarray) -> list[scalp.Edge]:
    sources, targets = found.pairs.T
    return [scalp.Edge(sources[n], targets[n], values[n]) for n in pairs[:_MOST_EDGES]]


def _differences(found: Connectivity) -> Section:
    tests, significant = found.tests, found.significant
    title, _ = MEASURES[found.analysis.measure]
    listed = significant or np.argsort(tests.p)[:_BARS_IF_NONE].tolist()
    shown = listed[:_MOST_BARS]
    marks = [stars(tests.corrected[n]) for n in shown]
    names = [found.name(n) for n in shown]
    edges = _edges(found, significant, tests.means[1] - tests.means[0])
    channels, directed = found.config.preprocess.channels, found.analysis.directed
    blocks: list[Block] = [
        Figure(
            "differences",
            f"The {prose.counted(len(shown), 'pair')} of least p: mean ± standard error over "
            "people. Corrected p is below 0.05 at *, and below 0.01 at **.",
            contrasts.starred_bars(
                names, tests.means[:, shown], tests.errors[:, shown], marks, title
            ),
        ),
        Figure(
            "differences_scalp",
            "Pairs that differ. Blue is weaker in patients." if edges else "No pair differs.",
            scalp.connection_map(channels, edges, "patients − controls", directed),
        ),
        found.table(listed),
    ]
    return Section("Differences", blocks)


def _networks(found: Connectivity) -> Section:
    measure, means, directed = found.analysis.measure, found.tests.means, found.analysis.directed
    (title, _), channels = MEASURES[measure], found.config.preprocess.channels
    threshold = found.analysis.threshold
    if threshold is None:
        strongest_fifth = round(float(np.quantile(means, 0.8)), 3)
        threshold = _COHERENCE_THRESHOLD if measure == "coherence" else strongest_fifth
    above = [[int(n) for n in np.argsort(-mean) if mean[n] > threshold] for mean in means]
    groups = [_edges(found, pairs, mean) for pairs, mean in zip(above, means, strict=True)]
    matrices = np.zeros((2, len(channels), len(channels)))
    matrices[:, found.pairs[:, 1], found.pairs[:, 0]] = means
    summary = (
        f"Mean {title} is above {threshold:g} in {prose.counted(len(above[0]), 'connection')} of "
        f"controls and {len(above[1])} of patients. Over all pairs it is {means[0].mean():.3f} "
        f"and {means[1].mean():.3f}."
    )
    summary += " Give a lower threshold to draw any." * (not any(above))
    summary += f" The strongest {_MOST_EDGES} are drawn." * (max(map(len, above)) > _MOST_EDGES)
    return Section(
        "Group means",
        [
            Paragraph(summary),
            Figure(
                "networks_head",
                "Seen from above the left brow. Channels without a standard place are left out.",
                scalp.group_networks(channels, groups, title, solid=True),
            ),
            Figure(
                "networks_scalp",
                "Seen from above, nose up." + " Arrows point from the source." * directed,
                scalp.group_networks(channels, groups, title, directed),
            ),
            Figure(
                "matrices",
                "Every pair." + " Flow is from the column to the row." * directed,
                contrasts.group_matrices(
                    channels, matrices if directed else matrices + matrices.mT, title
                ),
            ),
        ],
    )


def _methods(found: Connectivity, credit: str) -> Paragraph:
    title, source = MEASURES[found.analysis.measure]
    estimate = (
        f"came from a VAR model of order {var.ORDER} fitted to each recording, and was averaged"
        if found.analysis.directed
        else f"was averaged over windows of {_window(found.config)[0]:g} s and"
    )
    sentences = [
        prose.cohort(found.recordings, credit),
        prose.preprocessing(Preprocessing(**found.config.preprocess)),
        f"The {title} ({source}) {estimate} over that band, then over a person's recordings.",
        f"Each of the {len(found.pairs)} pairs was compared between groups by a two-sided t test "
        "for unequal variances (Welch 1947), with the person as the unit, and p was adjusted by "
        f"{CORRECTIONS[found.analysis.correction]}.",
    ]
    return Paragraph(" ".join(sentences))
