import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from tests.support import as_epochs, assert_same_scores, relabel
from tfsp_sklearn import (
    ArtefactRepair,
    BandFilter,
    Coords,
    LabelledArray,
    SignalWarning,
    make_decoder,
)
from tfsp_sklearn.core.electrodes import template_montage
from tfsp_sklearn.datasets import make_motor_imagery
from tfsp_sklearn.preprocessing.repair.stream import Bands

NAMES = tuple(row + place for row in ("FC", "C", "CP") for place in "31z24")
C3, C4 = NAMES.index("C3"), NAMES.index("C4")
X, Y = make_motor_imagery(70, ch_names=NAMES, tmin=1, duration=2, cue=1, erd=0.8, random_state=0)
TRAIN, TEST, SIZE = X[:40], X[40:46], X.std()

both_forms = pytest.mark.parametrize("causal", [False, True])


def noise(*shape, seed=0):
    return SIZE * np.random.default_rng(seed).normal(size=shape)


FAULTS = {
    "zero": lambda x: 0 * x,
    "constant": lambda x: 0 * x + 1e3 * SIZE,
    "faint": lambda x: 0.01 * noise(*x.shape),
    "white": lambda x: x + 3 * noise(*x.shape),
    "huge": lambda x: x + 1e3 * noise(*x.shape),
    "slow": lambda x: x + 5 * noise(*x.shape).cumsum(axis=-1),
    "hum": lambda x: x + 30 * SIZE * np.sin(2 * np.pi * 50 * X.times),
}


@cache
def fitted(causal=False):
    return ArtefactRepair(causal=causal).fit(TRAIN)


def spoiled(trials, fault, channel=C3):
    out = trials.copy()
    out[:, channel] = FAULTS[fault](trials[:, channel])
    return out


def rhythms(data):
    data = np.asarray(data)
    return np.asarray(BandFilter(8, 30, sfreq=X.sfreq).fit_transform(data))[..., 32:-16]


def error(repaired, clean):
    """Power of the difference in the rhythms, as a share of theirs."""
    return np.mean(rhythms(repaired - clean) ** 2) / np.mean(rhythms(clean) ** 2)


def test_the_bands_are_their_filters():
    bands = Bands(128.0)
    broad = signal.lfilter([1, -1], [1, bands.pull - 1], TEST - TEST[..., :1])
    high = signal.lfilter([1, -1], [1, bands.pull - 1], broad)
    expected = [broad, signal.lfilter(*signal.butter(2, 36, fs=128), high)]
    chunks = [bands(chunk) for chunk in np.split(np.array(TEST), [1, 100], axis=-1)]
    assert_allclose(np.concatenate(chunks, axis=-1), expected, atol=1e-9 * SIZE)


@both_forms
def test_clean_trials_pass_unchanged(causal):
    out = fitted(causal).transform(X[40:])
    assert out.coords == X.coords
    assert_array_equal(out, X[40:])
    assert fitted(causal).report(X[40:]).empty


@both_forms
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_channel_is_rebuilt_and_named(fault, causal):
    trials = spoiled(TEST, fault)
    out = fitted(causal).transform(trials)
    assert error(out[:, [C3]], TEST[:, [C3]]) < 0.6  # a quarter is unexplained, and filled
    assert error(np.delete(out, C3, 1), np.delete(TEST, C3, 1)) < 0.01
    report = fitted(causal).report(trials)
    lasting = report[report["stop"] - report["start"] > 1.4]
    kind = "flat" if fault in ("zero", "constant", "faint") else "noisy"
    assert lasting[["trial", "kind", "channel"]].to_numpy().tolist() == [
        [trial, kind, "C3"] for trial in range(len(TEST))
    ]


def test_the_rebuilt_channel_is_its_regression_plus_the_usual_unexplained_power():
    train, test = rhythms(TRAIN), rhythms(TEST)
    weights = np.linalg.lstsq(np.hstack(np.delete(train, C3, 1)).T, train[:, C3].ravel())[0]
    predicted = weights @ np.delete(test, C3, 1)
    added = rhythms(fitted().transform(spoiled(TEST, "zero")))[:, C3] - predicted
    assert added.var() == pytest.approx((test[:, C3] - predicted).var(), rel=0.3)
    assert added.var(axis=0).mean() < 0.1 * added.var()  # the same filler in every trial


@both_forms
@pytest.mark.parametrize(("n_channels", "n_sources"), [(1, 1), (4, 4), (15, 1), (15, 15)])
def test_a_burst_is_removed_where_it_is(n_channels, n_sources, causal):
    trials = TEST.copy()
    mixing = np.random.default_rng(1).normal(size=(n_channels, n_sources)) / np.sqrt(n_sources)
    trials[2, :n_channels, 128:192] += 20 * mixing @ noise(n_sources, 64)
    out = fitted(causal).transform(trials)
    assert_array_equal(np.delete(out, 2, 0), np.delete(TEST, 2, 0))
    assert_array_equal(out[2, :, :80], TEST[2, :, :80])
    assert error(trials[2:3], TEST[2:3]) > 0.5
    assert error(out[2:3], TEST[2:3]) < (0.9 if n_sources == 15 else 0.25)
    assert rhythms(out)[2, :, 96:160].var() == pytest.approx(rhythms(TEST).var(), rel=0.6)
    report = fitted(causal).report(trials)
    assert set(report["trial"]) == {2}
    assert 1.6 < report["start"].min() < 2.03
    assert report["stop"].max() > 2.45


def test_a_rebuilt_channel_keeps_no_offset_of_the_fault():
    means = fitted().transform(spoiled(TEST, "huge")).mean(axis=-1)
    assert np.abs(means).max() < SIZE


def test_several_faults_at_once():
    trials = spoiled(spoiled(spoiled(TEST, "zero"), "white", C4), "slow", 0)
    assert set(fitted().report(trials)["channel"]) == {"C3", "C4", "FC3"}
    assert error(fitted().transform(trials), TEST) < 0.25


def test_a_channel_that_dies_and_returns_at_a_large_offset_leaves_no_step():
    clean = TEST + 1e4 * SIZE
    trials = clean.copy()
    trials[:, C3, 64:160] = 0
    assert error(fitted().transform(trials)[:, [C3]], clean[:, [C3]]) < 0.6


@pytest.mark.parametrize("dirt", ["bursts", "loose", "dead", "a channel in every trial"])
def test_it_learns_from_dirty_trials(dirt):
    dirty = TRAIN.copy()
    if dirt == "bursts":
        dirty[::2, :, 100:200] += 20 * noise(20, 15, 100)
    elif dirt == "a channel in every trial":
        dirty[np.arange(40), np.arange(40) % 15] += 20 * noise(40, 256)
    else:
        dirty[:16] = spoiled(TRAIN[:16], "huge" if dirt == "loose" else "zero")
    repair = ArtefactRepair().fit(dirty)
    assert_array_equal(repair.transform(TEST), TEST)
    assert error(repair.transform(spoiled(TEST, "white"))[:, [C3]], TEST[:, [C3]]) < 0.75
    assert error(repair.transform(dirty), TRAIN) < (0.7 if dirt == "bursts" else 0.1)


@pytest.mark.parametrize(
    ("fault", "before"), [("zero", False), ("white", False), ("white", True), ("huge", True)]
)
def test_a_fault_before_or_after_an_average_reference(fault, before):
    def referenced(trials):
        return relabel(trials - trials.mean(axis=1, keepdims=True), X)

    trials = referenced(spoiled(TEST, fault)) if before else spoiled(referenced(TEST), fault)
    repair = ArtefactRepair().fit(referenced(TRAIN))
    assert repair.report(trials)["channel"].mode()[0] == "C3"
    assert error(repair.transform(trials), referenced(TEST)) < (0.15 if before else 0.002)


@pytest.mark.parametrize("n_channels", [2, 3, 128])
def test_any_number_of_channels_from_ten_trials(n_channels):
    names = ["C3", *(name for name in template_montage().ch_names if name != "C3")][:n_channels]
    trials = make_motor_imagery(12, ch_names=names, duration=2, random_state=0)[0]
    repair = ArtefactRepair().fit(trials[:10])
    assert error(repair.transform(trials[10:]), trials[10:]) < 0.01
    for fault in ("zero", "huge"):
        out = repair.transform(spoiled(trials[10:], fault, 0))
        assert rhythms(out)[:, 0].var() == pytest.approx(rhythms(trials)[:, 0].var(), rel=0.5)
        assert error(out[:, 1:], trials[10:, 1:]) < 0.01


def test_fitted_on_people_of_other_amplitudes_it_mends_each_and_spares_each():
    gains = np.array([0.5, 1, 2, 4])[:, None, None]
    repair = ArtefactRepair().fit(relabel(np.repeat(gains, 10, axis=0) * TRAIN, X))
    for gain in gains:
        assert error(repair.transform(gain * TEST), gain * TEST) < 0.05
        assert repair.report(gain * spoiled(TEST, "huge"))["channel"].mode()[0] == "C3"


def test_a_channel_that_was_dead_in_training_stays_so():
    repair = ArtefactRepair().fit(spoiled(TRAIN, "zero"))
    assert repair.report(spoiled(TEST, "zero")).empty
    assert rhythms(repair.transform(TEST))[:, C3].std() < 0.01 * SIZE


@both_forms
def test_unit_offset_order_batch_and_saving_change_nothing(causal):
    trials = spoiled(TEST, "white")
    trials[1, :, 50:100] += 20 * noise(15, 50)
    expected = rhythms(fitted(causal).transform(trials))
    order = np.random.default_rng(0).permutation(15)
    train, test = (1e6 * (t + 1e3 * noise(len(t), 15, 1))[:, order] for t in (TRAIN, trials))
    repair = pickle.loads(pickle.dumps(ArtefactRepair(causal=causal, sfreq=128).fit(train)))
    assert_same_scores(rhythms(repair.transform(test)), 1e6 * expected[:, order])
    assert_same_scores(rhythms(repair.transform(test[1:2])), 1e6 * expected[1:2, order])


@both_forms
@pytest.mark.parametrize("name", ["fusion", "tfsp"])
def test_a_decoder_keeps_its_decisions_and_is_silent(name, causal):
    decoder = make_decoder(name, repair=True, causal=causal).fit(TRAIN, Y[:40])
    clean = decoder.decision_function(X[40:])
    for fault in ("zero", "huge"):
        assert np.corrcoef(decoder.decision_function(spoiled(X[40:], fault)), clean)[0, 1] > 0.85


def test_a_trial_with_nothing_left_is_named():
    trials = TEST.copy()
    trials[4] = 0
    with pytest.warns(SignalWarning, match="Most channels .* throughout trial 4,"):
        assert np.isfinite(fitted().transform(trials)).all()


def test_trials_too_short_or_without_a_rate():
    with pytest.raises(ValueError, match="too short"):
        ArtefactRepair(sfreq=128).fit(X[..., :20])
    with pytest.raises(ValueError, match="sfreq"):
        ArtefactRepair().fit(np.array(X))


class TestEyes:
    SPREAD = np.repeat([0.3, 0.2, 0.1], 5)[:, None]
    BLINKS = (
        30
        * SIZE
        * np.exp(-(((X.times - 1 - 2 * np.random.default_rng(0).random((70, 1, 1))) / 0.1) ** 2))
    )
    DATA = np.concatenate([X + SPREAD * BLINKS, BLINKS + 0.1 * noise(70, 1, 256)], axis=1)

    def trials(self, name):
        return LabelledArray(self.DATA.copy(), Coords(X.sfreq, (*NAMES, name), X.tmin))

    @both_forms
    @pytest.mark.parametrize(
        ("name", "eog"), [("vEOG", True), ("Fp1", True), ("x", "x"), ("x", [15])]
    )
    def test_blinks_are_regressed_out(self, name, eog, causal):
        repair = ArtefactRepair(eog, causal=causal).fit(self.trials(name)[:40])
        out = repair.transform(self.trials(name)[40:])
        assert out.coords == X.coords
        assert_allclose(repair.eye_weights_, self.SPREAD, atol=0.02)
        assert np.std(out - X[40:]) < 0.1 * np.std(self.DATA[40:, :15] - X[40:])

    def test_a_loose_eye_channel_in_training_does_not_count(self):
        trials = self.trials("EOG")
        trials[:20, -1] += 100 * noise(20, 256)
        assert_allclose(ArtefactRepair(True).fit(trials).eye_weights_, self.SPREAD, atol=0.02)

    @pytest.mark.parametrize("eog", [True, "above"])
    def test_epochs_give_their_channels_of_type_eog(self, eog):
        epochs = as_epochs(self.trials("above"), ch_types=["eeg"] * 15 + ["eog"])
        decoder = make_decoder("band-integral", repair=True).set_params(repair__eog=eog)
        assert decoder.fit(epochs, Y).score([epochs[0], epochs[1:20]], Y[:20]) > 0.7
        assert decoder["repair"].eyes_ == [15]
        assert epochs.get_channel_types()[-1] == "eog"

    @pytest.mark.parametrize(
        ("eog", "message"),
        [(True, "needs an EOG channel"), ("Fp1", "Fp1 is needed"), (NAMES, "every"), (0.5, "name")],
    )
    def test_bad_requests(self, eog, message):
        with pytest.raises(ValueError, match=message):
            ArtefactRepair(eog).fit(TRAIN)
