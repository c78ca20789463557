"""The papers' methods, and our own, as named pipelines."""

from collections.abc import Callable, Sequence

from sklearn.base import BaseEstimator
from sklearn.pipeline import FeatureUnion

from tfsp_sklearn.classifiers.arbitration import ArbitratedClassifier
from tfsp_sklearn.classifiers.band_integral import BandIntegralClassifier
from tfsp_sklearn.classifiers.baselines import CSPClassifier, TangentSpaceClassifier
from tfsp_sklearn.classifiers.fusion.classifier import TFSPFusionClassifier
from tfsp_sklearn.classifiers.imagery import DOIClassifier
from tfsp_sklearn.classifiers.template import TFSPTemplateClassifier
from tfsp_sklearn.classifiers.transfer.classifier import TFSPTransferClassifier
from tfsp_sklearn.classifiers.transfer.pretrained import TFSPPretrainedClassifier
from tfsp_sklearn.classifiers.voting import TFSPVotingClassifier
from tfsp_sklearn.core.pipelines import Decoder
from tfsp_sklearn.core.streaming import has_stream
from tfsp_sklearn.features.band_power import BandPowerFeatures
from tfsp_sklearn.features.fisher import FisherProjector
from tfsp_sklearn.features.imagery import DegreeOfImagery
from tfsp_sklearn.features.lpc import LPCFeatures
from tfsp_sklearn.features.wavelet import WaveletFeatures
from tfsp_sklearn.preprocessing.filtering import BandFilter
from tfsp_sklearn.preprocessing.laplacian import SurfaceLaplacian
from tfsp_sklearn.preprocessing.repair.step import ArtefactRepair
from tfsp_sklearn.timefreq.bionic import BionicScalogram
from tfsp_sklearn.timefreq.constant_q import CONSTANT_Q_FREQS, ConstantQEnvelopes
from tfsp_sklearn.timefreq.erds import ERDS
from tfsp_sklearn.timefreq.gaussian import GaborSpectrum, MorletScalogram
from tfsp_sklearn.timefreq.hilbert_huang import HHTSpectrum

Steps = list[tuple[str, BaseEstimator]]

_NINE_ELECTRODES = ("F3", "F4", "Fz", "C3", "C4", "Cz", "P3", "P4", "Pz")
_MU_AND_BETA = (8.0, 28.0)
_MU_BAND = (8.0, 13.0)
_MU_BINS = (8.5, 9.5, 10.5, 11.5, 12.5)
_CELL = 0.055  # seconds


def _envelopes(classifier: BaseEstimator, freqs: Sequence[float] | None = None) -> Steps:
    return [
        ("laplacian", SurfaceLaplacian("large", picks=_NINE_ELECTRODES, strict=False)),
        ("timefreq", ConstantQEnvelopes(freqs)),
        ("classifier", classifier),
    ]


def _band_integral() -> Steps:
    low, high = _MU_AND_BETA
    freqs = tuple(freq for freq in CONSTANT_Q_FREQS if low <= freq <= high)
    return _envelopes(BandIntegralClassifier(), freqs)


def _voting(transform: Callable[..., BaseEstimator], weighting: str = "majority") -> Steps:
    return [
        ("laplacian", SurfaceLaplacian("large", drop_peripheral=True, strict=False)),
        ("timefreq", transform(step=_CELL / 2)),
        ("classifier", TFSPVotingClassifier(weighting, cell=_CELL)),
    ]


def _imagery(transform: Steps, kernel: str) -> Steps:
    return [
        ("laplacian", SurfaceLaplacian("large", picks=("C3", "C4"))),
        *transform,
        ("doi", DegreeOfImagery(band=_MU_BAND)),
        ("classifier", DOIClassifier(kernel)),
    ]


def _hilbert_huang() -> Steps:
    # Three modes reach the mu band only if the signal ends by 64 Hz, as at the paper's rate.
    return [("filter", BandFilter(None, 64.0, strict=False)), ("timefreq", HHTSpectrum(_MU_BINS))]


def _gabor() -> Steps:
    return [("timefreq", GaborSpectrum(_MU_BINS))]


def _fisher(features: BaseEstimator) -> Steps:
    return [
        ("laplacian", SurfaceLaplacian("large", picks=("C3", "Cz", "C4"), strict=False)),
        ("filter", BandFilter(None, 50.0, order=10, design="ellip", strict=False)),
        ("features", features),
        ("classifier", FisherProjector()),
    ]


def _lpc() -> BaseEstimator:
    # The paper's amplifier removed the offset, which would otherwise swamp the coefficients.
    return LPCFeatures(remove_mean=True)


def _psd() -> BaseEstimator:
    return BandPowerFeatures(log=True)


def _baseline(classifier: BaseEstimator) -> Steps:
    return [("filter", BandFilter(8.0, 32.0, strict=False)), ("classifier", classifier)]


_DECODERS: dict[str, Callable[[], Steps]] = {
    "tfsp": lambda: _envelopes(TFSPTemplateClassifier()),
    "tfsp-pruned": lambda: _envelopes(TFSPTemplateClassifier("pruning")),
    "band-integral": _band_integral,
    "tfsp-arbitrated": lambda: _envelopes(
        ArbitratedClassifier(
            TFSPTemplateClassifier("pruning"), BandIntegralClassifier(band=_MU_AND_BETA)
        )
    ),
    "vote-bpf": lambda: _voting(ConstantQEnvelopes),
    "vote-cwt": lambda: _voting(MorletScalogram),
    "vote-bwt": lambda: _voting(BionicScalogram),
    "vote-weighted": lambda: _voting(ConstantQEnvelopes, "accuracy"),
    "doi-hht": lambda: _imagery(_hilbert_huang(), "linear"),
    "doi-gabor": lambda: _imagery(_gabor(), "linear"),
    "doi-sign": lambda: _imagery(_gabor(), "sign"),
    "fisher-lpc": lambda: _fisher(_lpc()),
    "fisher-psd": lambda: _fisher(_psd()),
    "fisher-joint": lambda: _fisher(FeatureUnion([("lpc", _lpc()), ("psd", _psd())])),
    "fisher-dwt": lambda: _fisher(WaveletFeatures()),
    "csp-lda": lambda: _baseline(CSPClassifier()),
    "ts-lr": lambda: _baseline(TangentSpaceClassifier()),
    "fusion": lambda: [("classifier", TFSPFusionClassifier())],
    "transfer": lambda: [("classifier", TFSPTransferClassifier())],
    "pretrained": lambda: [("classifier", TFSPPretrainedClassifier())],
}


#: The decoders on maps that gain by ERD/ERS. The degree of imagery is a contrast already.
_GAIN_BY_ERDS = (
    *("tfsp", "tfsp-pruned", "band-integral", "tfsp-arbitrated"),
    *("vote-bpf", "vote-cwt", "vote-bwt", "vote-weighted"),
)


def _erds() -> ERDS:
    # benchmarks/erds_setting.py chose this. With no baseline it also runs on a stream without cues.
    return ERDS(
        None, unit="dB", smoothing=1.0, scalp_smoothing=0.04, contrast=True, standardize=True
    )


def list_decoders(causal: bool = False, erds: bool = False) -> list[str]:
    """The names that ``make_decoder`` takes.

    Parameters
    ----------
    causal, erds : bool, default=False
        List only the decoders that take ``causal=True``, or ``erds=True``.
    """
    return [
        name
        for name, steps in _DECODERS.items()
        if (not erds or name in _GAIN_BY_ERDS)
        and (not causal or all(has_stream(step) for _, step in steps()))
    ]


def make_decoder(
    name: str,
    *,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    tmin: float | None = None,
    causal: bool = False,
    repair: bool = False,
    erds: bool = False,
) -> Decoder:
    """Build a named decoder as an unfitted `Decoder`, which is a ``Pipeline``.

    Parameters
    ----------
    name : str
        One of ``list_decoders()``.
    sfreq, ch_names, tmin : optional
        Rate in hertz, channel names and start in seconds. Only bare arrays need them: Epochs
        and the loaders' trials bring their own.
    causal : bool, default=False
        Use no sample later than each output, so that the decoder can run on a stream.
    repair : bool, default=False
        Start with ``ArtefactRepair``, which rebuilds faulty channels and removes bursts.
    erds : bool, default=False
        Give the classifier event-related desynchronisation in place of amplitudes, through
        ``ERDS``. The templates and votes gain by it, most of all on untrained people; without it
        they are as the papers have them. ``list_decoders(erds=True)`` names those that take it.

    Returns
    -------
    Decoder
        With ``adapt`` and ``partial_fit`` where its steps allow.

    Examples
    --------
    >>> list(make_decoder("tfsp", sfreq=160).named_steps)
    ['laplacian', 'timefreq', 'classifier']
    """
    if name not in list_decoders():
        raise ValueError(f"There is no decoder {name!r}. Choose from {', '.join(_DECODERS)}.")
    if causal and name not in list_decoders(causal=True):
        raise ValueError(
            f"{name!r} needs whole trials and has no causal form. These have one: "
            f"{', '.join(list_decoders(causal=True))}."
        )
    if erds and name not in _GAIN_BY_ERDS:
        raise ValueError(
            f"{name!r} has no map, or does not gain by erds=True. These do: "
            f"{', '.join(_GAIN_BY_ERDS)}."
        )
    steps = _DECODERS[name]()
    if erds:
        steps.insert(-1, ("erds", _erds()))
    if repair:
        steps.insert(0, ("repair", ArtefactRepair()))
    # The first step is told too, so that it works when it is taken out of the decoder.
    steps[0][1].set_params(sfreq=sfreq, ch_names=ch_names, tmin=tmin)
    for _, step in steps:
        if "causal" in step.get_params(deep=False):
            step.set_params(causal=causal)
    return Decoder(steps, sfreq=sfreq, ch_names=ch_names, tmin=tmin)
