import numpy as np
import pytest
from eeg_files import NAMES
from hypothesis import given
from hypothesis import strategies as st

from szjax.eeg.channels import canonical_name, in_scalp_order, is_electrode, positions

OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
SPELLINGS = {name: name for name in (*NAMES, "FCz", "AFF5h", "PO10", "Iz")} | OLD_NAMES


@given(
    st.sampled_from(sorted(SPELLINGS)),
    st.sampled_from(["", " ", "EEG ", "EEG_", "EEG-", "EEG.", "EEG"]),
    st.sampled_from(
        ["", ".", "..", "-REF", "-Ref", " - LE", "_avg", "-A1", ":M2", "-A1A2", " (µV)"]
    ),
    st.sampled_from([str, str.upper, str.lower]),
)
def test_decoration_and_case_do_not_matter(name, prefix, suffix, case):
    assert canonical_name(case(prefix + name + suffix)) == SPELLINGS[name]


@given(st.permutations(NAMES), st.sampled_from(["-", " - ", "_", ":", "–", "/", ""]))
def test_a_bipolar_label_is_never_an_electrode(names, joint):
    assert not is_electrode(canonical_name(f"EEG {names[0]}{joint}{names[1]}"))


def test_bipolar_labels_have_one_spelling():
    assert canonical_name("EEG F7-T3") == canonical_name("f7 - t7") == "F7-T7"
    assert canonical_name("A1-A2") == "A1-A2"


@given(st.text() | st.text("EGFPpZzCT1378-_.:() '", max_size=12))
def test_any_text_has_a_stable_name(label):
    name = canonical_name(label)
    assert canonical_name(name) == name
    assert set(in_scalp_order([name, "Cz"])) == {name, "Cz"}


@given(st.permutations([*NAMES, "E2", "E10", "M1"]))
def test_scalp_order(names):
    assert in_scalp_order(names) == (*NAMES, "E2", "E10", "M1")


def test_positions_agree_with_the_order():
    fpz, t7, cz, t8, oz, unknown = positions(["Fpz", "T7", "Cz", "T8", "Oz", "E1"])
    assert t7[0] < cz[0] < t8[0] and oz[1] < cz[1] < fpz[1]
    assert np.linalg.norm(t8 - t7) == pytest.approx(0.17, abs=0.01)
    assert np.isnan(unknown).all()
