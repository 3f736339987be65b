import pytest
from hypothesis import given
from hypothesis import strategies as st

from szjax import settings
from szjax.errors import SzjaxError

DEFAULTS = {"seed": 0, "a.rate": 0.5, "a.on": False, "a.name": "x", "b.sizes": (1, 2), "b.tags": ()}


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("seed", "12345678901234567891", 12345678901234567891),
        ("seed", "1e3", 1000),
        ("a.rate", "24", 24.0),
        ("a.on", "True", True),
        ("a.name", "007", "007"),
        ("b.sizes", "(8, 16,)", (8, 16)),
        ("b.sizes", "[4]", (4,)),
        ("b.sizes", 4, (4,)),
        ("b.tags", "('Fp1', \"9\")", ("Fp1", "9")),
        ("b.tags", [9, 29], ("9", "29")),
        ("b.tags", "", ()),
    ],
)
def test_a_change_takes_the_type_of_the_default(key, text, value):
    found = settings.flatten(settings.build(DEFAULTS, {key: text}))[key]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("key", "text"),
    [("seed", "1.5"), ("seed", "-1"), ("a.rate", "nan"), ("a.rate", "0,5"), ("a.on", "maybe")],
)
def test_a_wrong_value_is_refused_by_key(key, text):
    with pytest.raises(SzjaxError, match=f"{key} cannot be"):
        settings.build(DEFAULTS, {key: text})


@pytest.mark.parametrize("key", ["a.rat", "rate"])
def test_an_unknown_key_suggests_the_nearest(key):
    with pytest.raises(SzjaxError, match=r"a\.rate"):
        settings.build(DEFAULTS, {key: "1"})


@given(st.sampled_from(list(DEFAULTS)) | st.text(max_size=8), st.text(max_size=12) | st.floats())
def test_any_change_gives_the_right_type_or_a_clear_error(key, value):
    try:
        config = settings.build(DEFAULTS, {key: value})
    except SzjaxError as error:
        assert key in str(error)
    else:
        assert type(settings.flatten(config)[key]) is type(DEFAULTS[key])


@given(st.lists(st.integers(0, 10**6)), st.floats(0, 1e9))
def test_printed_values_read_back(sizes, rate):
    config = settings.build(DEFAULTS, {"b.sizes": str(tuple(sizes)), "a.rate": str(rate)})
    assert (config.b.sizes, config.a.rate) == (tuple(sizes), rate)
