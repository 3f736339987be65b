"""An audit's findings: for a terminal, as JSON, and as a page."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from szjax import storage
from szjax.reporting import figures, text
from szjax.reporting.page import Code, Figure, Page, Section, Table, stamp_of, write_page


class Finding(NamedTuple):
    """A check, whether it is a "pass", a "warning" or "unchecked", why, and its numbers."""

    check: str
    status: str
    verdict: str
    figures: Mapping[str, float]


class Audit(NamedTuple):
    """The audited run's results.json, the findings, and the scores with shuffled labels."""

    scores: Mapping[str, Any]
    findings: Sequence[Finding]
    null: Sequence[float]

    @property
    def headline(self) -> str:
        """The score, and which checks warn."""
        warned = [each.check for each in self.findings if each.status == "warning"]
        score = text.with_interval(self.scores["subject"], "accuracy")
        outcome = f"Warnings: {'; '.join(warned)}." if warned else "No check warns."
        return f"{score} of subjects right, {self.scores['protocol']}. {outcome}"

    def __str__(self) -> str:
        lines = [f"Audit of {self.scores['config']}"]
        for check, status, verdict, _ in self.findings:
            wrapped = textwrap.indent(textwrap.fill(verdict, 88), " " * 11)
            lines += [f"{status.upper():10} {check}", wrapped]
        return "\n".join([*lines, self.headline, *text.cautions(self.scores), text.RESEARCH_ONLY])


def write(output: Path, audit: Audit, command: str) -> None:
    """Writes audit.json and report.html."""
    scores = audit.scores
    rows = [[each.check, each.status, each.verdict] for each in audit.findings]
    sections = [Section("Verdicts", [Table(("check", "outcome", "verdict"), rows)])]
    observed = scores["subject"]["balanced_accuracy"]
    if audit.null:
        caption = "Balanced accuracy with the labels shuffled among people, and with the true ones."
        histogram = Figure(
            "permutations",
            caption,
            figures.null_distribution(audit.null, observed, "balanced accuracy"),
        )
        sections.append(Section("Could it be luck?", [histogram]))
    bars = [(scores["config"], observed, *scores["subject"]["intervals"]["balanced_accuracy"])]
    bars += [
        (each.check, *(each.figures[key] for key in ("balanced_accuracy", "low", "high")))
        for each in audit.findings
        if "low" in each.figures
    ]
    names, values, lows, highs = zip(*bars, strict=True)
    forest = figures.score_intervals(
        names, values, lows, highs, [None] * len(bars), "Balanced accuracy"
    )
    caption = "The method beside an SVM on each thing that should not matter; 95% intervals."
    sections.append(Section("Could it be something else?", [Figure("confounds", caption, forest)]))
    sections.append(Section("To reproduce", [Code(command)]))
    stamp = stamp_of(simulated=scores["simulated"])
    title = f"Audit of {scores['config']}"
    write_page(output, Page(title, audit.headline, text.cautions(scores), sections, stamp=stamp))
    facts = {key: scores[key] for key in ("format", "config", "simulated")}
    findings = [each._asdict() for each in audit.findings]
    storage.write_json(output / "audit.json", {**facts, "findings": findings, "null": audit.null})
