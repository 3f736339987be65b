import html

import matplotlib as mpl
import numpy as np
import pytest
from browser import HOSTILE
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from szjax.reporting import canvas, figures, prose, scalp
from szjax.reporting.page import Code, Figure, Page, Paragraph, Section, Table, write_page


@pytest.mark.filterwarnings("error::UserWarning")  # Matplotlib's, on a missing letter
def test_text_stays_text_and_figures_are_saved_with_their_stamp(tmp_path):
    before = mpl.rcParams.copy()
    chart = figures.score_intervals(HOSTILE, [0.8] * 5, [0.7] * 5, [0.9] * 5, [None, 0.96])
    blocks = [Figure("scores", HOSTILE[0], chart), Table(HOSTILE, [HOSTILE])]
    blocks += [Paragraph(HOSTILE[1]), Code(HOSTILE[0]), Paragraph("caf\udce9.edf")]
    page = Page(HOSTILE[0], HOSTILE[1], HOSTILE, [Section(HOSTILE[0], blocks)], "LEAKY")
    source = write_page(tmp_path, page).read_text(encoding="utf-8")
    assert "<script" not in source and source.count("<img") == 1
    assert all(name in html.unescape(source) for name in HOSTILE)
    assert "not a diagnostic device" in source
    assert (tmp_path / "figures/scores.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "figures/scores.png").read_bytes().startswith(b"\x89PNG")
    assert chart.get_supxlabel() == "LEAKY"
    assert mpl.rcParams.copy() == before


def test_letters_that_the_font_lacks_stay_distinct():
    assert canvas.legible("Иван $1$ 患") == "Иван $1$ \\u60a3"


def test_null_distribution_counts_every_shuffle():
    (axes,) = figures.null_distribution([0, 0.5, 0.5, 1], 0.9).axes
    assert sum(bar.get_height() for bar in axes.patches) == 4
    assert axes.lines[0].get_xdata()[0] == 90


@given(st.integers(0, 1000))
def test_the_area_under_the_roc_curve_is_the_auc(seed):
    labels, probability = np.arange(15) % 2, np.random.default_rng(seed).random(15).round(1)
    x, y = figures.roc_points(labels, probability)
    assert np.trapezoid(y, x) == pytest.approx(roc_auc_score(labels, probability))


def test_the_scalp_is_seen_from_above_and_unknown_channels_lie_outside_it():
    cz, t7, t8, fpz, oz, odd = scalp.flat_places(["Cz", "T7", "T8", "Fpz", "Oz", "E101"])
    np.testing.assert_allclose(
        [cz, t7, t8, fpz, oz], [[0, 0], [-1, 0], [1, 0], [0, 1], [0, -1]], atol=0.15
    )
    assert np.hypot(*odd) > 1.3


def test_notes_of_one_kind_are_merged_but_not_those_of_other_channels():
    notes = [
        ("Rejected 9.5 of 60.0 s.", "Flat channels: F3."),
        ("Rejected 12.0 of 60.0 s.", "Flat channels: F4."),
    ]
    used = [prose.Used(f"s{n}", "hc", "a/b.edf", 60, 45, each) for n, each in enumerate(notes)]
    summary, kinds, each = prose.quality_section(used).blocks
    assert "75%" in summary.text
    assert kinds.rows == [
        ("Rejected 9.5–12.0 of 60.0 s.", 2, "s0, s1"),
        ("Flat channels: F3.", 1, "s0"),
        ("Flat channels: F4.", 1, "s1"),
    ]
    assert each.rows[1] == ("s1", "hc", "b.edf", "60.0", "45.0", " ".join(notes[1]))
