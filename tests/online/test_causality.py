"""No causal decoder sees the future, and a stream gives what was cross-validated."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

from tests.support import assert_same_scores, in_chunks, relabel
from tfsp_sklearn import StreamDecoder, decision_course, list_decoders, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.online.early import EarlyDecision
from tfsp_sklearn.preprocessing.aligner import Aligner

NAMES = ("F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4")
#: Rate, start, duration and classes: steps that divide the trial, and steps that do not.
SETUPS = {"plain": (100.0, 0.0, 2.0, 2), "odd": (128.0, -0.5, 2.3, 3)}

#: Steps that go in front of, or around, a named decoder.
ADDED = {
    "repair+fusion": lambda: make_decoder("fusion", causal=True, repair=True),
    "repair+eyes+tfsp": lambda: make_decoder("tfsp", causal=True, repair=True).set_params(
        repair__eog="Fz"
    ),
    "aligner+tfsp": lambda: make_pipeline(Aligner(), make_decoder("tfsp", causal=True)),
    "early+fusion": lambda: EarlyDecision(
        make_decoder("fusion", causal=True), error=0.35, confidence=0.5, cv=3
    ),
}

#: These differ from another only in how they are fitted, and share its streams.
TWINS = ("tfsp-pruned", "vote-weighted", "doi-sign", "transfer")
ALL = [*list_decoders(causal=True), *ADDED]
every_decoder = pytest.mark.parametrize("name", ALL)
every_stream = pytest.mark.parametrize("name", [name for name in ALL if name not in TWINS])

pytestmark = [
    # Several tests spoil the signal on purpose.
    pytest.mark.filterwarnings("ignore::tfsp_sklearn.core.health.SignalWarning"),
]


def build(name):
    decoder = ADDED[name]() if name in ADDED else make_decoder(name, causal=True)
    if "classifier__follow" in decoder.get_params():
        decoder.set_params(classifier__follow=None)  # or earlier trials would count, by design
    return decoder


def with_faults(X):
    """A loose electrode, one that dies, and a burst on all: work for every part of the repair."""
    data, rng = np.array(X), np.random.default_rng(0)
    noise = 10 * data.std() * rng.normal(size=data.shape)
    data[0, NAMES.index("C3")] += noise[0, 0]
    data[0, :, 120:160] += rng.normal(size=(len(NAMES), 1)) * noise[0, 1, 120:160]
    data[1, NAMES.index("C4"), 50:] = 0
    data[2, :, 60:100] += noise[2, :, 60:100]
    return relabel(data, X)


def simulate(setup, n_classes):
    sfreq, tmin, duration, _ = SETUPS[setup]
    return make_motor_imagery(
        33,
        n_classes=n_classes,
        ch_names=NAMES,
        sfreq=sfreq,
        tmin=tmin,
        duration=duration,
        erd=0.8,
        random_state=0,
    )


@cache
def fitted(name, setup="plain"):
    decoder = build(name)
    binary = name == "pretrained" or not get_tags(decoder).classifier_tags.multi_class
    X, y = simulate(setup, 2 if binary else SETUPS[setup][-1])
    return decoder.fit(X[3:], y[3:]), with_faults(X[:3]) if "repair" in name else X[:3]


@pytest.mark.parametrize("setup", SETUPS)
@every_decoder
def test_later_samples_change_no_earlier_output(name, setup):
    decoder, X = fitted(name, setup)
    times, scores = decision_course(decoder, X)
    rng = np.random.default_rng(0)
    on_a_step = np.searchsorted(X.times, times[[1, len(times) // 2]] - 1e-9)
    moved = []
    for last in [*on_a_step, *rng.integers(0, X.shape[-1] - 30, size=2)]:
        changed = np.array(X)
        changed[..., last + 1 :] += 30 * X.std() * rng.normal(size=changed[..., last + 1 :].shape)
        other = decision_course(decoder, relabel(changed, X))[1]
        past = times <= X.times[last] + 1e-9
        np.testing.assert_allclose(
            other[:, past], scores[:, past], rtol=0, atol=1e-12 * np.ptp(scores)
        )
        moved.append(not np.allclose(other[:, ~past], scores[:, ~past]))
    # An early decision, once made, is held.
    assert any(moved) if "early" in name else all(moved)


@pytest.mark.parametrize("setup", SETUPS)
@every_decoder
def test_any_chunking_gives_the_course(name, setup):
    decoder, X = fitted(name, setup)
    times, scores = decision_course(decoder, X)
    stream, rng, n_times = StreamDecoder(decoder), np.random.default_rng(0), X.shape[-1]
    cuts = [[], *(np.sort(rng.integers(0, n_times, n)) for n in (3, 40))]
    for index, cut in enumerate(cuts):
        stream.start_trial()
        live_times, live = in_chunks(stream, X[index % len(X)], cut)
        np.testing.assert_allclose(live_times, times)
        np.testing.assert_allclose(live, scores[index % len(X)], rtol=0, atol=1e-6 * np.ptp(scores))
    assert np.ptp(scores) > 0


@pytest.mark.parametrize("sliding", [False, True])
@every_stream
def test_a_session_at_the_defaults_depends_on_neither_chunks_nor_the_future(name, sliding):
    decoder, X = fitted(name)
    if "classifier__follow" in decoder.get_params():
        decoder = make_decoder(name, causal=True).fit(*simulate("plain", 2))

    def session(trials, n_cuts):
        stream, rng, scores = StreamDecoder(decoder, sliding=sliding), np.random.default_rng(0), []
        for trial in trials:
            if not sliding:
                stream.start_trial()
            cuts = np.sort(rng.integers(0, X.shape[-1], n_cuts))
            scores.append(in_chunks(stream, trial, cuts)[1])
        return np.concatenate(scores)

    whole, cut = session([*X, X[0]], 0), session(X, 15)
    assert_same_scores(cut, whole[: len(cut)])


@every_stream
def test_a_decision_comes_with_its_newest_sample(name):
    decoder, X = fitted(name, "odd")
    stream = StreamDecoder(decoder)
    stream.start_trial()
    pushes = [stream.push(X[0][:, [i]]) for i in range(len(X.times))]
    delays = np.concatenate([now - times for now, (times, _) in zip(X.times, pushes, strict=True)])
    assert len(delays) > 10
    np.testing.assert_allclose(delays, 0, atol=1e-9)
    course = decision_course(decoder, X)[1]
    live = np.concatenate([scores for _, scores in pushes])
    np.testing.assert_allclose(live, course[0], rtol=0, atol=1e-6 * np.ptp(course))


@pytest.mark.parametrize("setup", SETUPS)
@every_decoder
def test_the_course_passes_through_the_decision(name, setup):
    decoder, X = fitted(name, setup)
    # The degree of imagery is judged where it was informative; the others use the whole trial.
    step = decoder[-1].stop_ - 1 if name.startswith("doi-") else -1
    course = decision_course(decoder, X)[1]
    sure = np.isfinite(decoder.decide(X)[1]) if "early" in name else np.full(len(X), True)
    assert sure.any()
    np.testing.assert_allclose(
        course[sure, step], decoder.decision_function(X)[sure], rtol=0, atol=1e-9 * np.ptp(course)
    )


@every_stream
def test_sliding_does_not_depend_on_the_chunks(name):
    decoder, X = fitted(name, "odd")
    signal = np.hstack(X)
    times, scores = StreamDecoder(decoder, sliding=True).push(signal)
    cuts = np.sort(np.random.default_rng(0).integers(0, signal.shape[1], 60))
    live_times, live = in_chunks(StreamDecoder(decoder, sliding=True), signal, cuts)
    np.testing.assert_allclose(live_times, times)
    assert_same_scores(live, scores)
    assert times[-1] > (signal.shape[1] - 1) / X.sfreq - 0.11
    if "early" in name:
        return  # a trial's course holds its first sure score, and a sliding stream does not
    # The first decision judges the first trial, whole.
    assert_same_scores(
        np.r_[scores[:1], scores],
        np.r_[decision_course(decoder, X[:1])[1][0, -1:], scores],
    )


@every_stream
def test_sliding_forgets_the_distant_past(name):
    decoder, X = fitted(name)
    recent = np.hstack([*X, *X])
    ends = [
        StreamDecoder(decoder, sliding=True).push(np.hstack([past, recent]))[1]
        for past in (X[0], 1e3 * np.array(X[1]))
    ]
    tolerance = 1e-4 * np.ptp(ends[0])
    np.testing.assert_allclose(ends[1][-10:], ends[0][-10:], rtol=0, atol=tolerance)


@every_stream
def test_sliding_keeps_no_growing_state(name):
    decoder, X = fitted(name)
    stream, signal = StreamDecoder(decoder, sliding=True), np.hstack(X)
    stream.push(signal)  # tracing is slow, and what this push keeps is replaced by the next
    arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
    held = []
    tracemalloc.start()
    try:
        for trial in (X[0], X[0]):
            stream.push(trial)
            traces = tracemalloc.take_snapshot().filter_traces([arrays]).traces
            held.append(sum(trace.size for trace in traces))
    finally:
        tracemalloc.stop()
    assert 0 < held[1] <= 1.02 * held[0]


@pytest.mark.parametrize("name", ["tfsp", "repair+fusion"])
def test_a_refused_chunk_leaves_the_state(name):
    decoder, X = fitted(name)
    stream, trial = StreamDecoder(decoder), np.array(X[0])
    stream.start_trial()
    before = stream.push(trial[:, :77])[1]
    broken = trial[:, 77:].copy()
    broken[NAMES.index("P4"), -1] = np.nan
    with pytest.raises(ValueError, match="NaN or infinity in channel P4"):
        stream.push(broken)
    with pytest.raises(ValueError, match="11 channels"):
        stream.push(trial[1:, 77:])
    after = stream.push(trial[:, 77:])[1]
    assert_same_scores(np.r_[before, after], decision_course(decoder, X)[1][0])


@every_stream
def test_the_callers_buffer_may_be_reused(name):
    decoder, X = fitted(name)
    stream, buffer, scores = StreamDecoder(decoder), np.empty((len(NAMES), 8)), []
    stream.start_trial()
    for chunk in np.split(X[0], 25, axis=1):
        buffer[:] = chunk
        scores.append(stream.push(buffer)[1])
        np.testing.assert_array_equal(buffer, chunk)
    assert_same_scores(np.concatenate(scores), decision_course(decoder, X)[1][0])


@every_stream
def test_unit_and_offset_change_nothing(name):
    X, y = make_motor_imagery(24, ch_names=NAMES, duration=2, erd=0.8, random_state=1)
    offsets = 0.01 * np.random.default_rng(0).normal(size=(*X.shape[:2], 1))
    courses = [
        decision_course(build(name).fit(trials[4:], y[4:]), trials[:4])[1]
        for trials in (X, relabel(1e6 * (X + offsets), X))
    ]
    assert_same_scores(courses[1], courses[0], 1e-5)


@every_stream
def test_silence_gives_finite_scores(name):
    decoder, X = fitted(name)
    signal = np.hstack([np.zeros_like(X[0]), X[0], *np.zeros_like(X)])
    assert np.isfinite(StreamDecoder(decoder, sliding=True).push(signal)[1]).all()


@every_decoder
def test_the_causal_form_finds_imagery(name):
    X, y = make_motor_imagery(100, ch_names=NAMES, duration=3, erd=0.9, random_state=2)
    decoder = build(name).set_params(error=0.1) if "early" in name else build(name)
    assert decoder.fit(X[:60], y[:60]).score(X[60:], y[60:]) > 0.75
