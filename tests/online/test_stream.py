import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from tests.support import as_epochs, assert_same_scores, in_chunks, relabel
from tfsp_sklearn import (
    BandFilter,
    BionicScalogram,
    ConstantQEnvelopes,
    Crop,
    GaborSpectrum,
    HHTSpectrum,
    MorletScalogram,
    SignalWarning,
    StreamDecoder,
    TFSPTemplateClassifier,
    decision_course,
    list_decoders,
    make_decoder,
)
from tfsp_sklearn.datasets import make_motor_imagery

X, Y = make_motor_imagery(
    40, ch_names=("C3", "Cz", "C4"), tmin=-1, duration=3, cue=0, erd=0.8, random_state=0
)
TRIAL = np.array(X[0])


@pytest.fixture
def decoder():
    return make_decoder("tfsp", causal=True).fit(X[:20], Y[:20])


def played(stream, trial):
    stream.start_trial()
    return in_chunks(stream, trial, range(7, trial.shape[1], 7))


class TestRefusals:
    def test_the_decoders_that_must_be_causal_are(self):
        promised = {"tfsp", "vote-bpf", "vote-weighted", "doi-hht", "doi-gabor", "doi-sign"}
        assert {*promised, "fusion"} <= set(list_decoders(causal=True))

    @pytest.mark.parametrize("name", sorted({*list_decoders()} - {*list_decoders(causal=True)}))
    def test_no_causal_form(self, name):
        with pytest.raises(ValueError, match=r"no causal form.*tfsp"):
            make_decoder(name, causal=True)

    @pytest.mark.parametrize("name", list_decoders())
    def test_not_causal(self, name):
        with pytest.raises(ValueError, match="not causal"):
            StreamDecoder(make_decoder(name).fit(X, Y))

    def test_one_zero_phase_step_is_enough(self):
        leaky = make_pipeline(BandFilter(), make_decoder("tfsp", causal=True)).fit(X, Y)
        with pytest.raises(ValueError, match="not causal: BandFilter"):
            StreamDecoder(leaky)

    def test_unfitted(self):
        for use in (StreamDecoder, lambda decoder: decision_course(decoder, X)):
            with pytest.raises(NotFittedError):
                use(make_decoder("tfsp", causal=True))

    def test_part_of_a_pipeline(self, decoder):
        with pytest.raises(ValueError, match="whole pipeline"):
            StreamDecoder(decoder[-1])
        with pytest.raises(ValueError, match="end in a classifier"):
            StreamDecoder(decoder[:-1])

    @pytest.mark.parametrize(
        ("chunk", "message"),
        [
            (TRIAL[:, :10].T, "transpose"),
            (TRIAL[:, 0], "shape"),
            (TRIAL[None], "shape"),
            (TRIAL * 1j, "real numbers"),
            (np.full((3, 2), np.inf), "infinity in channel C3"),
            (np.ma.masked_greater(TRIAL, 0), "NaN"),
        ],
    )
    def test_bad_chunks(self, decoder, chunk, message):
        with pytest.raises(ValueError, match=message):
            StreamDecoder(decoder).push(chunk)


class TestTrials:
    def test_samples_outside_a_trial_give_no_decisions(self, decoder):
        stream = StreamDecoder(decoder)
        assert [len(part) for part in stream.push(TRIAL)] == [0, 0]
        stream.start_trial()
        assert stream.in_trial
        scores = stream.push(np.hstack([TRIAL, TRIAL]))[1]
        assert not stream.in_trial
        assert_same_scores(scores, decision_course(decoder, X)[1][0])
        assert [len(part) for part in stream.push(TRIAL)] == [0, 0]

    def test_an_abandoned_trial_leaves_no_trace(self, decoder):
        stream = StreamDecoder(decoder)
        stream.start_trial()
        stream.push(100 * X[1][:, :55])
        times, scores = played(stream, TRIAL)
        assert times[0] == -1
        assert_same_scores(scores, decision_course(decoder, X)[1][0])

    def test_integer_chunks(self):
        counts = np.rint(X * 30000 / np.abs(X).max()).astype(np.int16)
        decoder = make_decoder("tfsp", causal=True).fit(relabel(counts, X), Y)
        expected = decision_course(decoder, counts.astype(float))[1][0]
        assert_same_scores(played(StreamDecoder(decoder), counts[0])[1], expected)

    @pytest.mark.parametrize(
        "transform",
        [ConstantQEnvelopes, MorletScalogram, BionicScalogram, GaborSpectrum, HHTSpectrum],
    )
    def test_a_users_own_pipeline_with_a_crop(self, transform):
        decoder = make_pipeline(
            BandFilter(causal=True),
            Crop(-0.3, 1.5),
            transform((10, 20), causal=True),
            TFSPTemplateClassifier(),
        ).fit(X, Y)
        times, scores = played(StreamDecoder(decoder), TRIAL)
        assert times[0] == pytest.approx(-0.3, abs=0.004)
        assert 1.39 < times[-1] < 1.5
        assert_same_scores(scores, decision_course(decoder, X)[1][0])

    def test_a_fitted_search_stands_for_its_best_pipeline(self):
        grid = {"timefreq__step": [0.1, 0.25]}
        search = GridSearchCV(make_decoder("tfsp", causal=True), grid, cv=2).fit(X, Y)
        scores = played(StreamDecoder(search), TRIAL)[1]
        assert scores[-1] == pytest.approx(search.decision_function(X)[0])

    def test_a_search_may_be_the_last_step(self):
        search = GridSearchCV(TFSPTemplateClassifier(), {"reward": [0.0, 0.2]}, cv=2)
        decoder = make_decoder("tfsp", causal=True).set_params(classifier=search).fit(X, Y)
        scores = played(StreamDecoder(decoder), TRIAL)[1]
        assert scores[-1] == pytest.approx(decoder.decision_function(X)[0])


class TestHealth:
    @pytest.mark.parametrize("sliding", [False, True])
    @pytest.mark.parametrize(("factor", "fault"), [(0, "flat"), (30, "nois")])
    def test_a_bad_channel_is_named(self, decoder, sliding, factor, fault):
        stream = StreamDecoder(decoder, sliding=sliding)
        with pytest.warns(SignalWarning, match=f"{fault}.*channel C4") as caught:
            played(stream, TRIAL * [[1], [1], [factor]])
        assert len(caught) == 1
        assert stream.health.flat + stream.health.noisy == ("C4",)

    def test_trials_with_offsets_of_their_own_are_sound(self, decoder):
        stream = StreamDecoder(decoder)
        for offset in (0, 0.01):
            played(stream, TRIAL + offset)
            assert (stream.health.flat, stream.health.noisy) == ((), ())

    def test_another_unit(self, decoder):
        with pytest.warns(SignalWarning, match=r"1e\+6 times"):
            played(StreamDecoder(decoder), 1e6 * TRIAL)


class TestRecalibration:
    def recalibrated(self, decoder):
        other = clone(decoder).fit(X[:20], Y[:20])
        other[-1].partial_fit(other[:-1].transform(X[20:]), Y[20:])
        return other

    def test_applies_from_the_next_trial(self, decoder):
        before = decision_course(decoder, X)[1][0]
        after = decision_course(self.recalibrated(decoder), X)[1][0]
        assert not np.allclose(before, after)

        stream = StreamDecoder(decoder)
        stream.start_trial()
        first_half = stream.push(TRIAL[:, :200])[1]
        stream.partial_fit(as_epochs(X[20:]), Y[20:])
        assert_same_scores(np.r_[first_half, stream.push(TRIAL[:, 200:])[1]], before)
        assert_same_scores(played(stream, TRIAL)[1], after)

    def test_applies_at_once_when_sliding(self, decoder):
        signal = np.hstack(X[:3])
        expected = StreamDecoder(self.recalibrated(decoder), sliding=True).push(signal)[1]
        stream = StreamDecoder(decoder, sliding=True)
        stream.push(signal[:, :500])
        scores = stream.partial_fit(X[20:], Y[20:]).push(signal[:, 500:])[1]
        assert_same_scores(scores, expected[-len(scores) :])

    def test_one_bare_trial_and_its_label(self, decoder):
        before = decoder.decision_function(X)
        StreamDecoder(decoder).partial_fit(np.array(X[30]), Y[30])
        assert not np.allclose(decoder.decision_function(X), before)

    def test_a_classifier_that_cannot(self):
        stream = StreamDecoder(make_decoder("doi-sign", causal=True).fit(X, Y))
        with pytest.raises(ValueError, match="no partial_fit"):
            stream.partial_fit(X, Y)


class TestCourseOfOtherDecoders:
    @pytest.mark.parametrize("name", list_decoders())
    def test_every_named_decoder_has_one(self, name):
        decoder = make_decoder(name).fit(X, Y)
        times, scores = decision_course(decoder, as_epochs(X[:3]))
        assert scores.shape == (3, len(times))
        assert (np.diff(times) > 0).all()
        assert X.times[0] <= times[0] < -0.8 < 1.8 < times[-1] <= X.times[-1]
        step = decoder[-1].stop_ - 1 if name.startswith("doi-") else -1
        np.testing.assert_allclose(scores[:, step], decoder.decision_function(X[:3]), atol=1e-9)

    @pytest.mark.filterwarnings("ignore:The signal is far noisier")
    def test_a_zero_phase_transform_does_see_the_future(self):
        decoder = make_decoder("tfsp").fit(X, Y)
        changed = np.array(X)
        changed[:, 0, 200:] *= 5
        (times, scores), (_, other) = (decision_course(decoder, x) for x in (X, changed))
        assert not np.allclose(other[:, times < X.times[200]], scores[:, times < X.times[200]])

    def test_a_third_partys_pipeline_sees_only_the_data_so_far(self):
        decoder = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()).fit(X, Y)
        changed = np.array(X[:2])
        changed[:, 0, 200:] *= 5
        times, scores = decision_course(decoder, X[:2])
        other = decision_course(decoder, relabel(changed, X))[1]
        np.testing.assert_array_equal((other == scores).all(axis=0), times < X.times[200])
        np.testing.assert_allclose(scores[:, -1], decoder.decision_function(X[:2]))
        with pytest.raises(ValueError, match="sampling rate"):
            decision_course(decoder, changed)
