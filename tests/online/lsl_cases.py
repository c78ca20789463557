"""``run_lsl`` on real streams. ``test_lsl.py`` runs these tests in a network namespace."""

import subprocess
import sys
import time
import uuid
from functools import partial

import numpy as np
import pytest

from tests.online.loopback import PATIENCE, outlet, running, send, stamps_for, text_outlet
from tests.online.rig import LENGTH, SFREQ, SIGNAL, courses, fitted
from tests.online.test_self_paced import as_raw, run, switch
from tests.support import assert_same_scores
from tfsp_sklearn import StreamDecoder, cursor_path, make_decoder, run_lsl
from tfsp_sklearn.datasets import load_graz
from tfsp_sklearn.online.inlet import Inlet, opened

FIRSTS = (100, 700, 1300)


def cues(firsts=FIRSTS):
    return [(first, ["go"]) for first in firsts]


def replay(decoder, signal, eeg, markers=None, events=(), kept=slice(None), **options):
    """A listener to the decisions on the ``kept`` samples, and the first sample's stamp."""
    output, stamps = uuid.uuid4().hex, stamps_for(signal)
    names = (options.pop("key", eeg.name), markers and markers.name)
    job = partial(run_lsl, decoder, *names, output=output, timeout=PATIENCE, **options)
    with running(job, eeg, markers, listen=[output]) as (listener,):
        send(eeg, signal[:, kept], stamps[kept], markers, events)
    return listener, stamps[0]


def assert_decided(listener, epoch, firsts, n_more=0):
    """The trials that start at ``firsts`` have their offline course; others may have begun."""
    times, expected = courses(firsts)
    decisions, stamps = listener.take(expected.size + n_more)
    began = SFREQ * (stamps - decisions[:, 0] - epoch)
    scores = np.array([decisions[np.abs(began - first) < 0.5, 1] for first in firsts])
    assert_same_scores(scores, expected)
    np.testing.assert_allclose(decisions[np.abs(began - firsts[0]) < 0.5, 0], times)


def n_decisions_before(sample):
    return int(np.sum(courses([0])[0] < sample / SFREQ))


def directly(decoder, trials):
    stream, decisions = StreamDecoder(decoder), []
    for trial in trials:
        stream.start_trial()
        decisions.append(np.column_stack(stream.push(trial)))
    return np.vstack(decisions)


def test_graz_replayed_gives_the_direct_decisions(data_dir):
    X, y = load_graz(data_dir / "graz", subset="train", tmin=3, tmax=9)
    decoder = make_decoder("doi-hht", causal=True).fit(X[:40], y[:40])
    whole = np.array(load_graz(data_dir / "graz", subset="test", tmin=0, tmax=9)[0][:5])
    events = [
        (1152 * trial + at, [text]) for trial in range(5) for at, text in [(0, "go"), (9, "x")]
    ]
    listener, epoch = replay(
        decoder, np.hstack(whole), outlet(), text_outlet(), events, cues="go", n_trials=5
    )
    expected = directly(decoder, whole[..., 384:])
    decisions, stamps = listener.take(len(expected))
    assert listener.channels == ["time", "score"]
    np.testing.assert_allclose(decisions[:, 0], expected[:, 0])
    assert_same_scores(decisions[:, 1], expected[:, 1])
    trials = np.arange(5).repeat(len(expected) // 5)
    np.testing.assert_allclose(stamps - epoch, 9 * trials + expected[:, 0], atol=0.003)


def test_other_channels_order_scale_and_numeric_markers():
    decoder = fitted("vote-bpf", n_classes=3)
    signal = 1e6 * SIGNAL[[2, 0, 0, 1]]
    signal[1] = np.nan
    listener, _ = replay(
        decoder,
        signal,
        outlet(["c4", "AUX", "EEG C3-REF", "Cz"]),
        outlet(1, 0, "float32"),
        [(0, np.array([7.0])), (100, np.array([1.0])), (LENGTH, np.array([8.0]))],
        cues=[7, "8"],
        scale=1e-6,
        n_trials=2,
    )
    assert listener.channels == ["time", "score feet", "score left", "score right"]
    expected = directly(decoder, np.split(SIGNAL, 8, axis=1)[:2])
    assert_same_scores(listener.take(len(expected))[0], expected)


def test_slides_without_markers_or_names():
    listener, _ = replay(fitted(), SIGNAL, outlet(3), duration=16)
    expected = np.column_stack(StreamDecoder(fitted(), sliding=True).push(SIGNAL))
    assert_same_scores(listener.take(len(expected))[0], expected)


def test_a_stream_in_microvolts():
    eeg = outlet(unit="microvolts")
    assert_decided(*replay(fitted(), 1e6 * SIGNAL, eeg, text_outlet(), cues(), n_trials=3), FIRSTS)


def test_nan_between_trials_and_in_one():
    signal = SIGNAL.copy()
    signal[1, [500, 800]] = np.nan
    with pytest.warns(UserWarning, match="Trial 1 is lost.*Cz"):
        result = replay(fitted(), signal, outlet(), text_outlet(), cues(), n_trials=3)
    assert_decided(*result, [100, 1300], n_decisions_before(100))


def test_dropped_samples():
    kept = np.r_[:800, 810 : SIGNAL.shape[1]]
    with pytest.warns(UserWarning, match="dropped 10"), pytest.warns(match="Trial 1 is lost"):
        result = replay(fitted(), SIGNAL, outlet(), text_outlet(), cues(), kept, n_trials=3)
    assert_decided(*result, [100, 1300], n_decisions_before(100))


def test_an_amplifier_that_comes_back():
    name, output, markers = uuid.uuid4().hex, uuid.uuid4().hex, text_outlet()
    eeg, stamps = outlet(name=name, source_id="7"), stamps_for(SIGNAL)
    job = partial(
        run_lsl, fitted(), name, markers.name, output=output, timeout=PATIENCE, n_trials=3
    )
    with (  # noqa: PT031
        pytest.warns(UserWarning, match="is back after"),
        pytest.warns(UserWarning, match="Trial 1 is lost"),
        running(job, eeg, markers, listen=[output]) as (listener,),
    ):
        send(eeg, SIGNAL[:, :800], stamps[:800], markers, cues())
        listener.take(n_decisions_before(LENGTH) + n_decisions_before(100))
        del eeg
        eeg = outlet(name=name, source_id="7")
        assert eeg.wait_for_consumers(PATIENCE)
        send(eeg, SIGNAL[:, 1000:], stamps[1000:])
    assert_decided(listener, stamps[0], [1300])


def test_markers_on_another_clock():
    events = cues([SFREQ * time.time(), 100])
    with pytest.warns(UserWarning, match="same clock"):
        replay(fitted(), SIGNAL, outlet(), text_outlet(), events, n_trials=1)


def test_a_cue_before_the_last_trial_has_ended():
    result = replay(fitted(), SIGNAL, outlet(), text_outlet(), cues([100, 200]), n_trials=2)
    assert_decided(*result, [100, 200])


def test_a_sampled_trigger_stream():
    pulses = np.isin(range(1400), np.add.outer(FIRSTS, range(6)))
    events = [(sample, np.array([5 * on], np.int32)) for sample, on in enumerate(pulses)]
    result = replay(fitted(), SIGNAL, outlet(), outlet(1, SFREQ, "int32"), events, n_trials=3)
    assert_decided(*result, FIRSTS)


def test_two_streams_of_one_name(monkeypatch):
    monkeypatch.undo()  # one look must see both
    ours, theirs = (outlet(name="twin", source_id=source) for source in ("amp-1", "amp-2"))
    with pytest.raises(ValueError, match=r"'amp-1'.*'amp-2'.*Give the source id"):
        run_lsl(fitted(), "twin", timeout=PATIENCE, duration=1)
    result = replay(fitted(), SIGNAL, ours, text_outlet(), cues(), key="amp-1", n_trials=3)
    assert_decided(*result, FIRSTS)
    assert not theirs.has_consumers


def test_two_streams_that_nothing_tells_apart(monkeypatch):
    monkeypatch.undo()
    twins = [outlet(name="alike"), outlet(name="alike")]
    with pytest.raises(ValueError, match=r"More than one.*stop all but one"):
        run_lsl(fitted(), twins[0].name, timeout=PATIENCE, duration=1)


def test_names_with_an_apostrophe():
    eeg, markers = outlet(name="Ann's amp"), text_outlet(name='Ann\'s "cues"')
    assert_decided(*replay(fitted(), SIGNAL, eeg, markers, cues(), n_trials=3), FIRSTS)


def test_the_cursor_is_a_stream_of_its_own():
    eeg, markers = outlet(), text_outlet()
    job = partial(run_lsl, fitted(), eeg.name, markers.name, gain=0.2, n_trials=1, timeout=PATIENCE)
    with running(job, eeg, markers, listen=["tfsp-cursor"]) as (listener,):
        send(eeg, SIGNAL, stamps_for(SIGNAL), markers, cues([0]))
    assert listener.channels == ["height"]
    expected = cursor_path(fitted(), SIGNAL[None, :, :LENGTH], gain=0.2)[1]
    assert_same_scores(listener.take(13)[0], expected.T)


def test_detections_are_a_marker_stream():
    eeg, signal = outlet(), run(4).get_data()[:, :5120]
    expected = switch().detect(as_raw(signal))
    job = partial(run_lsl, switch(), eeg.name, duration=40, timeout=PATIENCE)
    with running(job, eeg, listen=["tfsp-detections"]) as (listener,):
        send(eeg, signal, stamps := stamps_for(signal))
    labels, at = listener.take(len(expected))
    assert list(labels[:, 0]) == list(expected["label"]) != []
    np.testing.assert_allclose(at - stamps[0], expected["onset"], atol=0.003)


def test_a_stream_that_does_not_fit():
    eeg = outlet(sfreq=250)
    with pytest.raises(ValueError, match=r"250 Hz.*128 Hz"):
        run_lsl(fitted(), eeg.name, timeout=PATIENCE)


def test_a_missing_stream(monkeypatch):
    monkeypatch.undo()
    eeg = outlet()
    with pytest.raises(TimeoutError, match=f"No LSL stream 'absent'.*{eeg.name}"):
        run_lsl(fitted(), eeg.name, "absent", timeout=0.1)


def test_a_silent_stream(monkeypatch):
    monkeypatch.undo()
    eeg = outlet()
    with pytest.raises(TimeoutError, match="silent for 1 s"):
        run_lsl(fitted(), eeg.name, timeout=1)


#: A source in a process of its own: liblsl does not always tell inlets of a deleted outlet.
SOURCE = """
import os, sys
from mne_lsl import lsl

outlet = lsl.StreamOutlet(lsl.StreamInfo("mortal", "Markers", 1, 0.0, "string", ""))
print(flush=True)
sys.stdin.read()
os._exit(0)
"""


def test_a_source_that_exits():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", SOURCE], **pipes) as source:
        source.stdout.readline()
        with opened(inlet := Inlet("mortal", 2, signal=False)):
            source.stdin.close()
            with pytest.raises(ConnectionError, match="'mortal' has ended"):  # noqa: PT012
                for _ in range(100 * PATIENCE):
                    inlet.pull()
                    time.sleep(0.01)
