import numpy as np
import pytest

from tfsp_sklearn import StreamWarning
from tfsp_sklearn.online.cues import label_of
from tfsp_sklearn.online.markers import MarkerReader
from tfsp_sklearn.online.source import StreamHeader

SAMPLED, IRREGULAR = StreamHeader("cues", 1, 100.0), StreamHeader("cues", 1)


def cues(header, values, at=None, size=1):
    """(sample, text) of the markers in values that come ``size`` at a time."""
    stamps = np.arange(len(values)) / 100 if at is None else np.array(at) / 100
    reader, samples, found = MarkerReader(header), [[value] for value in values], []
    for start in range(0, len(values), size):
        found += reader.push(
            samples[start : start + size], stamps[start : start + size], stamps[start]
        )
    found += reader.push([], np.empty(0), stamps[-1] + 1)
    return [(round(100 * marker.stamp), marker.text) for marker in found if not marker.at_rest]


@pytest.mark.parametrize("size", [1, 3, 100])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 0, *[7] * 6, 0, 0, *[7] * 6, 0], [(2, "7"), (10, "7")]),
        ([0, 1, 0, 2, 0], [(1, "1"), (3, "2")]),
        ([0, 1, 1, 1, 2, 2, 2], [(1, "1"), (4, "2")]),
        ([0, 1, 3, 3, 3, 2, 0], [(1, "3")]),
        ([0, 1, 3, 7, 7, 0], [(1, "7")]),
        ([0, 1, 3, 0], [(1, "1"), (2, "3")]),
        ([0, 3, 1, 0], [(1, "3"), (2, "1")]),
        ([0, 3, 3, 1, 1, 0], [(1, "3"), (3, "1")]),
        ([*[4] * 60, 1, 1], [(60, "1")]),
        ([4, 4, 4, 0], [(0, "4")]),
        ([np.nan, np.nan, 2.0, 2.0, -0.0], [(2, "2")]),
        (["", "left", "left", "", ""], [(1, "left")]),
    ],
)
def test_a_sampled_line_cues_on_edges(values, expected, size):
    assert cues(SAMPLED, values, size=size) == expected


@pytest.mark.parametrize("header", [SAMPLED, IRREGULAR])
def test_events_that_are_sent_alone_all_count(header):
    assert cues(header, [1, 1, 3], at=[0, 400, 800]) == [(0, "1"), (400, "1"), (800, "3")]


def test_events_may_come_out_of_order():
    assert cues(IRREGULAR, ["go", "go"], at=[800, 400]) == [(800, "go"), (400, "go")]


def test_a_level_outlasts_dropped_samples():
    assert cues(SAMPLED, [0, *[2] * 60], at=[*range(50), *range(150, 161)]) == [(1, "2")]


def test_zero_is_an_event_like_any_other_in_an_irregular_stream():
    assert cues(IRREGULAR, [0, 1, 1, 1], at=[0, 400, 401, 402]) == [(0, "0"), (400, "1")]


def test_annotations_with_a_channel_each():
    reader = MarkerReader(StreamHeader("cues", 2, ch_names=("T1", "T2"), kind="annotations"))
    markers = reader.push(np.array([[0, 4.1], [-1, 0]]), np.array([1.0, 9.0]), 0.0)
    assert [marker[:2] for marker in markers] == [(1.0, "T2"), (9.0, "T1")]


def test_the_channel_is_chosen_or_asked_for():
    header = StreamHeader("amp", 3, 100.0, ("C3", "C4", "AUX"), kind="EEG")
    for channel in ("AUX", 2, "2"):
        assert MarkerReader(header, channel).push([[1, 2, 9]], np.zeros(1), 1.0)[0].text == "9"
    for channel in (None, "STI", 3):
        with pytest.raises(ValueError, match=r"marker_channel.*'AUX'"):
            MarkerReader(header, channel)


def test_the_first_of_several_channels_is_not_taken_in_silence():
    with pytest.warns(StreamWarning, match="2 channels.*marker_channel"):
        MarkerReader(StreamHeader("cues", 2))


def test_the_stamps_overrule_the_stated_rate():
    assert cues(SAMPLED, [1, 0, 2, 2], at=[0, 400, 800, 810])[1:] == [
        (400, "0"),
        (800, "2"),
        (810, "2"),
    ]
    assert cues(IRREGULAR, [*[0] * 30, 5, 5, 0], size=99) == [(30, "5")]


@pytest.mark.parametrize(
    ("trained", "sent"),
    [
        *[("Stimulus/S  1", sent) for sent in ("S  1", "S1", "1", "Stimulus,S  1", "s 1")],
        ("S  1", "Stimulus/S  1"),
        ("1", "S  1"),
        ("Response/R  1", "R  1"),
        ("Comment/left", "left"),
    ],
)
def test_a_marker_is_known_in_the_amplifiers_spelling(trained, sent):
    assert label_of(sent, {trained: "a", "Stimulus/S  2": "b"}) == "a"
    assert label_of(sent, [trained, "Stimulus/S  2"]) == trained


@pytest.mark.parametrize("sent", ["S 11", "R  1", "Response/R  1", "Stimulus", "", "go", "up/go"])
def test_other_markers_stay_apart(sent):
    assert label_of(sent, {"Stimulus/S  1": "a", "left/go": "b", "right/go": "c"}) is None
