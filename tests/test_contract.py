"""The data contract, for every named decoder.

What only a first step or only a classifier deals with is tried once for each class of those.
"""

import pickle
import warnings
from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import DataConversionWarning, NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.utils import get_tags

from tests.support import as_epochs, assert_same_scores, relabel
from tfsp_sklearn import list_decoders, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery

NAMES = ("F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4")
SFREQ, TMIN = 128.0, 2.0
C3 = NAMES.index("C3")


@cache
def simulate(n_trials, seed=0, **changes):
    settings = {"ch_names": NAMES, "sfreq": SFREQ, "tmin": TMIN, "duration": 2.0, "cue": TMIN}
    return make_motor_imagery(n_trials, random_state=seed, **{**settings, **changes})


X, Y = simulate(32)
TRAIN, TEST = slice(0, 20), slice(20, None)
DATA = np.array(X)
DATA.setflags(write=False)  # any write to the input is an error


def one_for_each(kind):
    chosen = {kind(make_decoder(name)): name for name in reversed(list_decoders())}
    return pytest.mark.parametrize("name", sorted(chosen.values()))


every_decoder = pytest.mark.parametrize("name", list_decoders())
every_first_step = one_for_each(lambda decoder: type(decoder[0]))
every_classifier = one_for_each(lambda decoder: type(decoder[-1]))
every_choice_of_channels = one_for_each(lambda decoder: repr(decoder[0]))


def quick(name, **options):
    """The decoder with two inner folds, since none of this depends on their number."""
    decoder = make_decoder(name, **options)
    return decoder.set_params(**{key: 2 for key in decoder.get_params() if key.endswith("__cv")})


@cache
def fitted(name):
    return quick(name).fit(X[TRAIN], Y[TRAIN])


@cache
def reference(name):
    return fitted(name).decision_function(X[TEST])


def for_arrays(name, ch_names=NAMES):
    return quick(name, sfreq=SFREQ, ch_names=ch_names, tmin=TMIN)


def scores(decoder, trials, y=Y):
    return decoder.fit(trials[TRAIN], y[TRAIN]).decision_function(trials[TEST])


def needs_names(name):
    return name.startswith("doi-") or name == "pretrained"


@every_first_step
class TestInputForms:
    def test_bare_array(self, name):
        assert_same_scores(scores(for_arrays(name), DATA), reference(name))

    def test_fortran_order(self, name):
        assert_same_scores(scores(for_arrays(name), np.asfortranarray(DATA)), reference(name))

    @pytest.mark.parametrize("dtype", [np.float32, np.int16])
    def test_other_dtypes(self, name, dtype):
        counts = (DATA * 30000 / np.abs(DATA).max()).astype(dtype)
        expected = scores(for_arrays(name), counts.astype(float))
        assert_same_scores(scores(for_arrays(name), counts), expected)

    def test_epochs_with_eog_stimulus_and_bad_channels(self, name):
        junk = np.full((len(X), 3, X.shape[-1]), np.nan)
        epochs = as_epochs(
            relabel(np.concatenate([junk, DATA], axis=1), X),
            ["EOG", "STI", "FC3", *NAMES],
            ["eog", "stim", *["eeg"] * (len(NAMES) + 1)],
        )
        epochs.info["bads"] = ["FC3"]
        assert_same_scores(scores(quick(name), epochs), reference(name))

    def test_list_of_one_trial_epochs(self, name):
        epochs = as_epochs(X)
        trials = [epochs[index] for index in range(len(X))]
        assert_same_scores(scores(quick(name), trials), reference(name))

    def test_lazy_epochs(self, name):
        n_times = X.shape[-1]
        signal = np.hstack([np.zeros((len(NAMES), n_times)), *DATA[TEST]])
        raw = mne.io.RawArray(signal, as_epochs(X).info)
        events = np.array([[n_times * index, 0, 1] for index in range(len(DATA[TEST]))])
        lazy = mne.Epochs(raw, events, tmin=TMIN, tmax=X.times[-1], baseline=None, preload=False)
        assert_same_scores(fitted(name).decision_function(lazy), reference(name))
        assert not lazy.preload


@every_decoder
class TestFitted:
    def test_a_single_trial_scores_as_in_a_batch(self, name):
        for trial in (X[TEST][3:4], DATA[TEST][3], as_epochs(X[TEST])[3]):
            (score,) = fitted(name).decision_function(trial)
            assert score == pytest.approx(reference(name)[3], abs=1e-9 * np.ptp(reference(name)))

    def test_pickle_and_clone(self, name):
        restored = pickle.loads(pickle.dumps(fitted(name)))
        np.testing.assert_array_equal(restored.decision_function(X[TEST]), reference(name))
        assert_same_scores(scores(clone(restored), X), reference(name))


@every_decoder
class TestUnits:
    @pytest.mark.parametrize("scale", [1e-6, 1e12])
    def test_any_global_scale(self, name, scale):
        assert_same_scores(scores(for_arrays(name), DATA * scale), reference(name))

    @pytest.mark.parametrize("scale", [1e-6, 1e6])
    def test_another_unit_than_at_fit_is_harmless_or_named(self, name, scale):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            decision = fitted(name).decision_function(scale * DATA[TEST])
        if caught:
            assert all("same unit" in str(warning.message) for warning in caught)
        else:
            assert_same_scores(decision, reference(name))

    def test_large_dc_offsets(self, name):
        offsets = 1e4 * DATA.std() * np.random.default_rng(0).normal(size=(*DATA.shape[:2], 1))
        assert_same_scores(scores(for_arrays(name), DATA + offsets), reference(name), 1e-4)


@every_choice_of_channels
class TestNames:
    def test_name_spellings(self, name):
        spelled = (
            *("f3", "FZ", "EEG-F4", "T3", "EEG C3-REF", "Cz..", "C4-A1", "EEG T4"),
            *("EEG:P3", " Pz", "EEG P4"),
        )
        assert_same_scores(scores(for_arrays(name, spelled), DATA), reference(name))

    def test_channel_order(self, name):
        order = np.random.default_rng(0).permutation(len(NAMES))
        shuffled = as_epochs(relabel(DATA[:, order], X), [NAMES[i].upper() for i in order])
        assert_same_scores(fitted(name).decision_function(shuffled[TEST]), reference(name))
        assert_same_scores(scores(quick(name), shuffled), reference(name))

    @pytest.mark.parametrize("kept", [("C3", "Cz", "C4"), ("C4", "C3")])
    def test_few_electrodes(self, name, kept):
        trials = DATA[:, [NAMES.index(electrode) for electrode in kept]]
        assert np.ptp(scores(for_arrays(name, kept), trials)) > 0

    def test_a_channel_without_a_position(self, name):
        names = tuple("EEG-0" if electrode == "Fz" else electrode for electrode in NAMES)
        assert np.ptp(scores(for_arrays(name, names), DATA)) > 0

    @pytest.mark.parametrize("names", [None, tuple(f"EEG-{i}" for i in range(len(NAMES)))])
    @pytest.mark.filterwarnings("ignore::tfsp_sklearn.AssumptionWarning")
    def test_unknown_electrodes_work_or_are_asked_for(self, name, names):
        if needs_names(name):
            with pytest.raises(ValueError, match="C3"):
                scores(for_arrays(name, names), DATA)
        else:
            assert np.ptp(scores(for_arrays(name, names), DATA)) > 0


def damaged(kind):
    data = DATA.copy()
    match kind:
        case "flat channel":
            data[:, C3] = 0
        case "channel stuck at an offset":
            data[:, C3] = 0.1
        case "channel dead in one trial":
            data[[2, 25], C3] = 0
        case "all-zero trial":
            data[[2, 25]] = 0
        case "average reference":
            data -= data.mean(axis=1, keepdims=True)
        case "duplicated channel":
            data[:, C3 + 1] = data[:, C3]
        case "components removed":
            kept = np.linalg.svd(np.hstack(data), full_matrices=False)[0][:, 1:7]
            data = kept @ kept.T @ data
    return data


@every_decoder
class TestAwkwardData:
    @pytest.mark.parametrize(
        "kind",
        [
            "flat channel",
            "channel stuck at an offset",
            "channel dead in one trial",
            "all-zero trial",
            "average reference",
            "duplicated channel",
            "components removed",
        ],
    )
    @pytest.mark.filterwarnings("ignore::tfsp_sklearn.SignalWarning")
    def test_is_ordinary(self, name, kind):
        result = scores(for_arrays(name), damaged(kind))
        assert np.isfinite(result).all()
        assert np.ptp(result) > 0

    def test_nothing_but_zeros(self, name):
        assert np.isfinite(scores(for_arrays(name), np.zeros_like(DATA))).all()

    @pytest.mark.filterwarnings("ignore::tfsp_sklearn.AssumptionWarning")
    def test_more_channels_than_samples(self, name):
        data = np.random.default_rng(0).normal(size=(24, 70, 64))
        names = ("C3", "C4", *(f"E{index}" for index in range(68)))
        result = scores(quick(name, sfreq=80.0, ch_names=names), data, Y[:24])
        assert np.isfinite(result).all()

    def test_a_class_with_one_trial(self, name):
        y = np.array(["rare", *["common"] * (len(X) - 1)])
        assert np.isfinite(scores(quick(name), X, y)).all()


@every_classifier
class TestLabels:
    @pytest.mark.parametrize(
        "convert",
        [
            lambda y: y == "right",
            lambda y: np.where(y == "right", 7, -3),
            lambda y: pd.Series(y, index=np.arange(len(y))[::-1]),
            lambda y: pd.Series(y, dtype="category"),
            list,
        ],
        ids=["bool", "int", "series", "categorical", "list"],
    )
    def test_of_any_type(self, name, convert):
        y = convert(Y[TRAIN])
        decoder = quick(name).fit(X[TRAIN], y)
        decision = decoder.decision_function(X[TEST])
        assert_same_scores(decision, reference(name))
        assert decoder.classes_.tolist() == sorted(set(y))
        expected = decoder.classes_[(decision > 0).astype(int)]
        np.testing.assert_array_equal(decoder.predict(X[TEST]), expected)

    def test_as_a_column(self, name):
        with pytest.warns(DataConversionWarning, match="column-vector"):
            assert_same_scores(scores(quick(name), X, Y[:, None]), reference(name))

    def test_four_classes(self, name):
        trials, y = simulate(40, n_classes=4)
        decoder = quick(name)
        if not get_tags(decoder).classifier_tags.multi_class:
            with pytest.raises(ValueError, match="two classes"):
                decoder.fit(trials, y)
            return
        decision = decoder.fit(trials, y).decision_function(trials)
        assert decision.shape == (40, 4)
        np.testing.assert_array_equal(decoder.predict(trials), decoder.classes_[decision.argmax(1)])

    def test_with_more_classes_each_score_has_its_threshold_at_zero(self, name):
        # Mutual information would count an offset as noise.
        decoder = quick(name)
        if get_tags(decoder).classifier_tags.multi_class:
            trials, y = simulate(45, n_classes=3)
            decision = decoder.fit(trials, y).decision_function(trials)
            second, best = np.sort(decision)[:, -2:].T
            np.testing.assert_allclose(second, -best)
            assert np.median(best) > 1e-3


@every_decoder
class TestBadInput:
    @pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
    def test_non_finite(self, name, value, word):
        data = DATA.copy()
        data[7, C3, 100] = value
        with pytest.raises(ValueError, match=f"{word} in trial 7, channel C3"):
            for_arrays(name).fit(data, Y)
        with pytest.raises(ValueError, match=f"{word} in trial 7, channel C3"):
            fitted(name).predict(data)

    @pytest.mark.parametrize("axes", [(0, 2, 1), (2, 1, 0), (1, 0, 2)])
    def test_swapped_axes(self, name, axes):
        with pytest.raises(ValueError, match="axes"):
            for_arrays(name).fit(DATA.transpose(axes), Y)
        with pytest.raises(ValueError, match="axes"):
            fitted(name).predict(DATA.transpose(axes))

    def test_no_rate(self, name):
        with pytest.raises(ValueError, match="sfreq"):
            quick(name, ch_names=NAMES).fit(DATA, Y)

    @pytest.mark.parametrize(
        ("parameter", "both"),
        [
            ({"sfreq": 250}, "128.*250"),
            ({"tmin": 0.5}, r"2 s.*0\.5"),
            ({"ch_names": ("Oz", *NAMES[1:])}, "F3.*Oz"),
        ],
    )
    def test_parameter_contradicts_input(self, name, parameter, both):
        with pytest.raises(ValueError, match=both):
            quick(name, **parameter).fit(as_epochs(X), Y)

    def test_too_short(self, name):
        with pytest.raises(ValueError, match="short"):
            for_arrays(name).fit(DATA[..., :4], Y)

    def test_other_rate_length_or_channels_than_at_fit(self, name):
        with pytest.raises(ValueError, match=r"160.*128"):
            fitted(name).predict(simulate(4, sfreq=160.0)[0])
        with pytest.raises(ValueError, match=r"256.*200"):
            fitted(name).predict(DATA[..., :200])
        with pytest.raises(ValueError, match="C4"):
            fitted(name).predict(as_epochs(X).drop_channels(["C4"]))

    def test_one_class(self, name):
        with pytest.raises(ValueError, match="one class"):
            quick(name).fit(X, ["left"] * len(X))

    def test_unfitted(self, name):
        with pytest.raises(NotFittedError):
            quick(name).predict(X)


@every_decoder
@pytest.mark.parametrize(("erd", "lowest", "highest"), [(0.0, 0.38, 0.62), (0.9, 0.7, 1.0)])
def test_finds_imagery_only_where_there_is_some(name, erd, lowest, highest):
    # By chance, the AUC of 200 trials has a standard deviation of 0.04.
    trials, y = simulate(280, seed=1, erd=erd, cue=TMIN + 0.4)
    decision = quick(name).fit(trials[:80], y[:80]).decision_function(trials[80:])
    assert lowest <= roc_auc_score(y[80:], decision) <= highest
