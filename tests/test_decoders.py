"""The named pipelines: how they are made, that their steps swap, and a score on real EEG."""

from functools import cache

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted

import tfsp_sklearn as tfsp
from tfsp_sklearn import list_decoders, make_decoder
from tfsp_sklearn.datasets import load_graz, make_motor_imagery

TEMPLATES = ["tfsp", "tfsp-pruned", "band-integral", "tfsp-arbitrated"]
VOTES = ["vote-bpf", "vote-cwt", "vote-bwt", "vote-weighted"]
IMAGERY = ["doi-hht", "doi-gabor", "doi-sign"]
FISHER = ["fisher-lpc", "fisher-psd", "fisher-joint", "fisher-dwt"]
BASELINES, OURS = ["csp-lda", "ts-lr"], ["fusion", "transfer", "pretrained"]
TRANSFORMS = [
    tfsp.ConstantQEnvelopes,
    tfsp.MorletScalogram,
    tfsp.BionicScalogram,
    tfsp.GaborSpectrum,
    tfsp.HHTSpectrum,
]


def test_the_names():
    assert list_decoders() == [*TEMPLATES, *VOTES, *IMAGERY, *FISHER, *BASELINES, *OURS]
    assert list_decoders(causal=True) == [*TEMPLATES, *VOTES, *IMAGERY, *BASELINES, *OURS]


@pytest.mark.parametrize("name", list_decoders())
def test_each_call_gives_a_new_unfitted_pipeline(name):
    decoder, other = make_decoder(name), make_decoder(name)
    assert isinstance(decoder, Pipeline)
    with pytest.raises(NotFittedError):
        check_is_fitted(decoder)
    theirs = other.get_params()
    for key, value in decoder.get_params().items():
        assert not hasattr(value, "fit") or value is not theirs[key]


@pytest.mark.parametrize("name", list_decoders())
def test_only_the_first_step_is_told_rate_names_and_start(name):
    stated = {"sfreq": 160, "ch_names": ["C3", "C4"], "tmin": 2.0}
    first, *later = (step.get_params() for _, step in make_decoder(name, **stated).steps)
    assert {key: first[key] for key in stated} == stated
    assert all(parameters.get(key) is None for parameters in later for key in stated)


@pytest.mark.parametrize("name", list_decoders(causal=True))
@pytest.mark.parametrize("causal", [False, True])
def test_causal_reaches_every_step_that_has_it(name, causal):
    parameters = make_decoder(name, causal=causal).get_params()
    assert {value for key, value in parameters.items() if key.endswith("__causal")} == {causal}


@pytest.mark.parametrize("name", list_decoders())
def test_repair_comes_first_and_is_told_the_rate(name):
    plain, repaired = (make_decoder(name, sfreq=160, repair=each) for each in (False, True))
    assert list(repaired.named_steps) == ["repair", *plain.named_steps]
    assert repaired[0].sfreq == 160


@pytest.mark.parametrize("name", ["TFSP", "", None, ["tfsp"]])
def test_an_unknown_name_gets_the_list(name):
    with pytest.raises(ValueError, match=r"no decoder .* tfsp, tfsp-pruned, .*fusion"):
        make_decoder(name)


@pytest.mark.parametrize("name", FISHER)
def test_a_decoder_without_a_causal_form_names_those_with_one(name):
    with pytest.raises(ValueError, match=f"'{name}'.*no causal form.*tfsp, .*doi-sign"):
        make_decoder(name, causal=True)


@cache
def maps_of(transform):
    X, y = make_motor_imagery(80, duration=2.5, cue=0.3, erd=0.9, random_state=0)
    steps = tfsp.SurfaceLaplacian(picks=["C3", "Cz", "C4"]), tfsp.BandFilter(None, 32), transform()
    return make_pipeline(*steps).fit_transform(X), y


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("name", [*TEMPLATES, "vote-bpf", "vote-weighted", "doi-gabor", "doi-sign"])
def test_any_transform_feeds_any_later_step(transform, name):
    maps, y = maps_of(transform)
    decoder = make_decoder(name)
    later = decoder[list(decoder.named_steps).index("timefreq") + 1 :]
    decision = later.fit(maps[:40], y[:40]).decision_function(maps[40:])
    assert roc_auc_score(y[40:], decision) > 0.75


def test_tfsp_on_the_official_graz_split(data_dir):
    train, test = (
        load_graz(data_dir / "graz", subset=subset, tmin=3, tmax=9) for subset in ("train", "test")
    )
    correct = make_decoder("tfsp").fit(*train).predict(test[0]) == test[1]
    assert np.mean(correct) >= 0.84
