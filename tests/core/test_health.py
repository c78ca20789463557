import pickle
import warnings
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pytest

from tests.support import as_epochs
from tfsp_sklearn import (
    BandFilter,
    ConstantQEnvelopes,
    Decoder,
    DegreeOfImagery,
    LabelledArray,
    SignalWarning,
    SurfaceLaplacian,
    TFSPTemplateClassifier,
    list_decoders,
    make_decoder,
)
from tfsp_sklearn.core.electrodes import template_montage
from tfsp_sklearn.core.health import HealthMonitor, amplitudes, learn_health
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.online.chain import fitted_steps

NAMES = ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")
X, Y = make_motor_imagery(30, ch_names=NAMES, duration=2, random_state=0)
TRAIN, TEST, C3 = X[:20], X[20:], NAMES.index("C3")
NOISE = X.std() * np.random.default_rng(0).normal(size=X.shape[-1])


@cache
def fitted(name="tfsp", repair=False):
    return make_decoder(name, repair=repair).fit(TRAIN, Y[:20])


def messages(action, *args):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action(*args)
    assert all(warning.category is SignalWarning for warning in caught)
    return [str(warning.message) for warning in caught]


def test_amplitudes_are_those_of_the_signal_and_of_its_changes():
    data = np.array(X) + 1.0
    measured = amplitudes(data, 110.0)
    np.testing.assert_allclose(measured[:, 0], data.std(axis=-1))
    changes = (data[..., 2:] - data[..., :-2]).std(axis=-1)
    np.testing.assert_allclose(measured[:, 1], changes, rtol=0.01)


@pytest.mark.parametrize("name", list_decoders())
def test_every_decoder_warns_once_and_names_channel_trial_and_cure(name):
    trials = TEST.copy()
    trials[2, C3], trials[[4, 7], -1] = 0, 10 * NOISE
    assert not messages(fitted(name).predict, TEST)
    (message,) = messages(fitted(name).predict, trials)
    assert "flatter than in training on channel C3, in trial 2;" in message
    assert "noisier than in training on channel P4, in trials 4, 7." in message
    assert "repair=True" in message


@pytest.mark.parametrize(
    ("fault", "word"),
    [
        (0 * NOISE + 5.0, "flatter"),
        (0.02 * NOISE, "flatter"),
        (5 * NOISE, "noisier"),
        (X[0, 0] + 20 * X.std() * np.sin(2 * np.pi * 50 * X.times), "noisier"),
        (X[0, 0] + 40 * X.std() * X.times, "noisier"),
    ],
    ids=["stuck", "faint", "white", "hum", "drift"],
)
def test_faults_of_any_form_are_found_after_dirty_training_and_repair_is_silent(fault, word):
    train, trials = TRAIN.copy(), TEST.copy()
    train[:5, C3] = trials[:, C3] = fault
    (message,) = messages(make_decoder("tfsp").fit(train, Y[:20]).predict, trials)
    assert f"{word} than in training on channel C3, in trials 0, 1, 2, 3, 4 and 5 more" in message
    assert not messages(fitted(repair=True).predict, trials)


def test_the_warning_lists_its_faults_also_after_pickling():
    trials = TEST.copy()
    trials[2, C3], trials[[4, 7], -1] = 0, 10 * NOISE
    with pytest.warns(SignalWarning) as caught:
        fitted().predict(trials)
    faults = pickle.loads(pickle.dumps(caught[0].message)).faults
    assert {name: list(where) for name, where in faults.items()} == {"C3": [2], "P4": [4, 7]}


@pytest.mark.parametrize(
    "steps",
    [
        [SurfaceLaplacian({"C3": ["Cz"]}, picks=["C3", "C4"]), ConstantQEnvelopes(causal=True)],
        [BandFilter(causal=True), SurfaceLaplacian({"C3": ["Cz"]}, picks=["C3", "C4"])],
        [SurfaceLaplacian({"C3": ["Cz"]}), ConstantQEnvelopes(causal=True), DegreeOfImagery(0.5)],
    ],
    ids=["picked first", "picked later", "picked by the DOI"],
)
def test_only_channels_that_reach_the_output_are_named(steps):
    named = [(str(place), step) for place, step in enumerate([*steps, TFSPTemplateClassifier()])]
    decoder, trials = Decoder(named).fit(TRAIN, Y[:20]), TEST.copy()
    trials[:, NAMES.index("Pz")] = 0
    assert not messages(decoder.predict, trials)
    assert not messages(HealthMonitor(fitted_steps(decoder)).push, np.hstack(trials))
    trials[1, NAMES.index("Cz")] = 0
    assert "on channel Cz, in trial 1." in messages(decoder.predict, trials)[0]


def test_an_array_that_was_changed_after_its_check_is_checked_again():
    decoder = fitted("csp-lda")
    filtered = decoder[0].transform(TEST)
    np.asarray(filtered)[3, C3] = 0
    assert "channel C3, in trial 3." in messages(decoder[1].predict, filtered)[0]


def test_a_channel_that_was_dead_in_training_may_stay_so_but_not_wake():
    dead = X.copy()
    dead[:, C3] = 0
    decoder = make_decoder("tfsp").fit(dead[:20], Y[:20])
    assert not messages(decoder.predict, dead[20:])
    assert "noisier than in training on channel C3" in messages(decoder.predict, TEST)[0]


def test_another_unit_blames_no_electrode_and_hides_none():
    trials = 1e6 * TEST
    assert not messages(fitted().predict, trials)
    trials[0, C3] = 0
    assert "channel C3, in trial 0." in messages(fitted().predict, trials)[0]


def test_few_training_trials_widen_the_limits():
    many, few = (learn_health(np.array(X[:n]), X.sfreq) for n in (20, 5))
    assert np.median(many[2, 1] / many[1, 1]) == pytest.approx(3)
    assert np.median(few[2, 1] / few[1, 1]) == pytest.approx(6)


def test_a_filter_on_its_own_takes_any_signal():
    assert not messages(BandFilter().fit(TRAIN).transform, 100 * TEST)


@pytest.mark.parametrize("repair", [False, True])
def test_csd_for_eeg_and_the_reverse(repair):
    eeg = as_epochs(X).set_montage(template_montage())
    csd = mne.preprocessing.compute_current_source_density(eeg, sphere=(0, 0, 0.04, 0.09))
    for train, test, words in ((eeg, csd, "on EEG .* are CSD"), (csd, eeg, "on CSD .* are EEG")):
        decoder = make_decoder("tfsp", repair=repair).fit(train, Y)
        assert not messages(decoder.predict, train)
        assert not messages(decoder.predict, train.get_data())
        with pytest.warns(SignalWarning, match=words) as caught:
            decoder.predict(test)
        assert len(caught) == 1


def test_state_from_before_the_checks_still_works():
    decoder, coords = pickle.loads(pickle.dumps(fitted())), replace(X.coords)
    for step in fitted_steps(decoder):
        del step.health_
    del vars(coords)["csd"]
    assert pickle.loads(pickle.dumps(coords)) == X.coords
    assert not messages(decoder.predict, LabelledArray(0 * TEST, coords))
    monitor = HealthMonitor(fitted_steps(decoder))
    monitor.push(0 * X[0])
    assert (monitor.active, monitor.flat, monitor.gain) == (False, (), None)


class TestMonitor:
    def play(self, monitor, signal, size=10):
        chunks = np.split(signal, range(size, signal.shape[1], size), axis=1)
        return messages(lambda: [monitor.push(chunk) for chunk in chunks])

    @pytest.mark.parametrize("size", [1, 37, 10_000])
    def test_one_warning_for_each_episode_with_any_chunks(self, size):
        signal = np.hstack(TEST)
        signal[C3, 256:700] = signal[C3, 1500:] = 0
        monitor = HealthMonitor(fitted_steps(fitted()))
        found = self.play(monitor, signal, size)
        assert len(found) == 2
        assert all("flatter than in training on channel C3." in message for message in found)
        assert (monitor.flat, monitor.noisy) == (("C3",), ())
        assert monitor.gain == pytest.approx(1, abs=0.2)
        monitor.reset()
        assert not self.play(monitor, 1e6 * np.hstack(TEST))
        assert monitor.gain == pytest.approx(1e6, rel=0.2)

    def test_behind_repair_it_shows_a_fault_and_warns_only_of_a_loss(self):
        signal = np.hstack(TEST)
        signal[C3] *= 20
        monitor = HealthMonitor(fitted_steps(fitted(repair=True)))
        assert not self.play(monitor, signal)
        assert monitor.noisy == ("C3",)
        (message,) = self.play(monitor, 0 * signal)
        assert message.startswith("Most channels")
