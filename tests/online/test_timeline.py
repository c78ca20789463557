import numpy as np
import pytest

from tests.support import assert_same_scores
from tfsp_sklearn import StreamDecoder, decision_course, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.online.events import Decision
from tfsp_sklearn.online.timeline import Timeline

SFREQ, EPOCH = 100.0, 1000.0
NAMES = ("C3", "Cz", "C4")
SIGNAL = np.array(
    make_motor_imagery(2, ch_names=NAMES, sfreq=SFREQ, duration=20, random_state=1)[0][0]
)
STAMPS = EPOCH + np.arange(2000) / SFREQ
FIRST_SAMPLES = (300, 500, 933)  # the first two trials touch


def fitted(tmin):
    X, y = make_motor_imagery(
        12,
        ch_names=NAMES,
        sfreq=SFREQ,
        tmin=tmin,
        cue=tmin,
        duration=2,
        random_state=0,
    )
    return make_decoder("tfsp", causal=True).fit(X, y)


def replay(timeline, cues, lateness, seed=0):
    """Push random chunks, and give each cue once the signal is ``lateness`` seconds past it."""
    cuts = np.unique(np.random.default_rng(seed).integers(1, len(STAMPS), 150))
    waiting, decisions = list(cues), []
    for chunk, stamps in zip(np.split(SIGNAL, cuts, axis=1), np.split(STAMPS, cuts), strict=True):
        while waiting and waiting[0] + lateness <= stamps[-1]:
            timeline.cue(waiting.pop(0))
        decisions += [new[:3] for new in timeline.push(chunk, stamps) if isinstance(new, Decision)]
    return [np.array(parts) for parts in zip(*decisions, strict=True)]


@pytest.mark.parametrize("tmin", [-1.0, 0.0, 2.5])
@pytest.mark.parametrize("lateness", [-2.0, 0.0, 3.0])
@pytest.mark.parametrize("jitter", [-0.004, 0.004])
def test_trials_start_at_the_sample_nearest_to_cue_plus_tmin(tmin, lateness, jitter):
    decoder = fitted(tmin)
    cues = STAMPS[[*FIRST_SAMPLES]] - tmin + jitter
    stamps, times, scores = replay(Timeline(StreamDecoder(decoder)), cues, lateness)
    steps, course = decision_course(
        decoder, np.array([SIGNAL[:, i : i + 200] for i in FIRST_SAMPLES])
    )
    np.testing.assert_allclose(times, np.tile(steps, 3))
    np.testing.assert_allclose(stamps, (cues[:, None] - jitter + steps).ravel(), rtol=1e-12)
    assert_same_scores(scores, course.ravel())


def test_ends_after_so_many_trials():
    timeline = Timeline(StreamDecoder(fitted(0.0)), n_trials=1)
    assert not timeline.finished
    assert len(replay(timeline, STAMPS[[*FIRST_SAMPLES]], 0.0)[0]) == 20
    assert timeline.finished


def test_a_trial_that_began_before_the_signal_is_skipped():
    with pytest.warns(UserWarning, match="skipped: it began 0.5 s before"):
        stamps, *_ = replay(Timeline(StreamDecoder(fitted(-1.0))), STAMPS[[50, 600]], 0.0)
    assert (len(stamps), stamps[0]) == (20, STAMPS[500])


def test_sliding_decisions_bear_the_stamp_of_their_newest_sample():
    decoder = fitted(2.5)
    stamps, times, scores = replay(Timeline(StreamDecoder(decoder, sliding=True)), [], 0.0)
    np.testing.assert_allclose(stamps, EPOCH + times, rtol=1e-12)
    assert_same_scores(scores, StreamDecoder(decoder, sliding=True).push(SIGNAL)[1])
