"""scikit-learn's own checks, on every public estimator.

The checks feed matrices of 1 to 10 columns, which the steps read as very short trials. The
parameters below make such trials legal, so that the checks run instead of being excused.
"""

import pytest
from sklearn.base import BaseEstimator
from sklearn.linear_model import RidgeClassifier
from sklearn.utils.estimator_checks import estimator_checks_generator, parametrize_with_checks

import tfsp_sklearn as tfsp

FAST_WAVE = {"freqs": (4.0,), "sfreq": 10.0}

ESTIMATORS = [
    tfsp.SurfaceLaplacian(strict=False),
    tfsp.Crop(start=0.1, sfreq=10.0),
    tfsp.BandFilter(None, 4.0, sfreq=10.0),
    tfsp.BandFilter(1.0, 4.0, causal=True, sfreq=10.0),
    tfsp.ConstantQEnvelopes(**FAST_WAVE),
    tfsp.ConstantQEnvelopes(causal=True, **FAST_WAVE),
    tfsp.MorletScalogram(**FAST_WAVE),
    tfsp.BionicScalogram(**FAST_WAVE),
    tfsp.GaborSpectrum(causal=True, **FAST_WAVE),
    tfsp.HHTSpectrum(**FAST_WAVE),
    tfsp.ERDS(unit="dB", contrast=True, standardize=True),
    tfsp.ERDS(causal=True),
    tfsp.DegreeOfImagery(band=None, channels=(0, 1), cv=2, sfreq=10.0),
    tfsp.LPCFeatures(order=1),
    tfsp.BandPowerFeatures(log=True, sfreq=8.0),
    tfsp.WaveletFeatures(level=1),
    tfsp.FisherProjector(),
    tfsp.TFSPTemplateClassifier(),
    tfsp.TFSPTemplateClassifier("pruning"),
    tfsp.TFSPVotingClassifier(),
    tfsp.TFSPVotingClassifier("accuracy", estimator=RidgeClassifier()),
    tfsp.BandIntegralClassifier(),
    tfsp.ArbitratedClassifier(cv=2),
    tfsp.DOIClassifier(cv=2),  # the RBF kernel differs by one formula, tested with the step
    tfsp.DOIClassifier("sign"),
    tfsp.TFSPFusionClassifier((1.0, 4.0), sfreq=10.0),
    tfsp.TFSPTransferClassifier((1.0, 4.0), sfreq=10.0),
    tfsp.Aligner(),
    tfsp.Aligner("riemann", band=(1.0, 4.0), sfreq=10.0),
    tfsp.CSPClassifier(),
    tfsp.TangentSpaceClassifier(),
    tfsp.ArtefactRepair(sfreq=4.0),
    tfsp.ArtefactRepair(causal=True, sfreq=4.0),
    tfsp.Decoder([("crop", tfsp.Crop()), ("classifier", tfsp.FisherProjector())], sfreq=10.0),
    tfsp.EarlyDecision(tfsp.TFSPTemplateClassifier(sfreq=10.0), cv=2),
    tfsp.InformationSearchCV(
        tfsp.TFSPTemplateClassifier(), {"reward": [0.1]}, cv=2, error_score="raise"
    ),
    tfsp.WindowedClassifier(tfsp.TFSPTemplateClassifier(), sfreq=10.0),
]


def expected_failures(estimator):
    if isinstance(estimator, tfsp.Crop):
        return {"check_fit2d_1feature": "The error gives the trial's length in seconds."}
    if isinstance(estimator, tfsp.Decoder):
        checks = "check_dont_overwrite_parameters", "check_estimators_overwrite_params"
        return dict.fromkeys(checks, "As in any Pipeline, fit changes steps.")
    if isinstance(estimator, tfsp.InformationSearchCV):
        return {"check_supervised_y_no_nan": "As in GridSearchCV, the splitter meets y first."}
    return {}


@pytest.mark.filterwarnings("ignore:EarlyDecision is never sure", "ignore:ERDS has one trial")
@pytest.mark.filterwarnings("ignore:The scoring .* does not support sample_weight")
@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_sklearn_check(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # else the array API check skips
    check(estimator)


def test_every_public_estimator_is_checked():
    public = {getattr(tfsp, name) for name in tfsp.__all__}
    estimators = {cls for cls in public if isinstance(cls, type) and issubclass(cls, BaseEstimator)}
    # No matrix of ten columns holds the rhythms of C3 and C4. The contract suite checks it.
    estimators.remove(tfsp.TFSPPretrainedClassifier)
    estimators.remove(tfsp.SelfPacedDecoder)  # it takes recordings, not matrices
    assert estimators == {type(estimator) for estimator in ESTIMATORS}


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: type(estimator).__name__)
def test_the_full_set_of_checks_runs(estimator):
    assert len(list(estimator_checks_generator(estimator))) > 40
