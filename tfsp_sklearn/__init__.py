"""Time-frequency-spatial decoders for motor-imagery EEG, as scikit-learn estimators."""

from tfsp_sklearn.classifiers.arbitration import ArbitratedClassifier
from tfsp_sklearn.classifiers.band_integral import BandIntegralClassifier
from tfsp_sklearn.classifiers.fusion.classifier import TFSPFusionClassifier
from tfsp_sklearn.classifiers.imagery import DOIClassifier
from tfsp_sklearn.classifiers.template import TFSPTemplateClassifier
from tfsp_sklearn.classifiers.voting import TFSPVotingClassifier
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.decoders import list_decoders, make_decoder
from tfsp_sklearn.evaluation.comparison import compare
from tfsp_sklearn.evaluation.metrics import (
    accuracy_course,
    information_transfer_rate,
    mutual_information,
    mutual_information_scorer,
    steepness,
)
from tfsp_sklearn.evaluation.splitters import LeaveFourOut
from tfsp_sklearn.features.band_power import BandPowerFeatures
from tfsp_sklearn.features.fisher import FisherProjector
from tfsp_sklearn.features.imagery import DegreeOfImagery
from tfsp_sklearn.features.lpc import LPCFeatures
from tfsp_sklearn.features.wavelet import WaveletFeatures
from tfsp_sklearn.online.course import decision_course
from tfsp_sklearn.online.cursor import cursor_gain, cursor_path
from tfsp_sklearn.online.lsl import run_lsl
from tfsp_sklearn.online.stream import StreamDecoder
from tfsp_sklearn.preprocessing.crop import Crop
from tfsp_sklearn.preprocessing.filtering import BandFilter
from tfsp_sklearn.preprocessing.laplacian import SurfaceLaplacian
from tfsp_sklearn.timefreq.bionic import BionicScalogram
from tfsp_sklearn.timefreq.constant_q import ConstantQEnvelopes
from tfsp_sklearn.timefreq.decomposition import emd
from tfsp_sklearn.timefreq.gaussian import GaborSpectrum, MorletScalogram
from tfsp_sklearn.timefreq.hilbert_huang import HHTSpectrum

__version__ = "0.1.0"

__all__ = [
    "ArbitratedClassifier",
    "BandFilter",
    "BandIntegralClassifier",
    "BandPowerFeatures",
    "BionicScalogram",
    "ConstantQEnvelopes",
    "Coords",
    "Crop",
    "DOIClassifier",
    "DegreeOfImagery",
    "FisherProjector",
    "GaborSpectrum",
    "HHTSpectrum",
    "LPCFeatures",
    "LabelledArray",
    "LeaveFourOut",
    "MorletScalogram",
    "StreamDecoder",
    "SurfaceLaplacian",
    "TFSPFusionClassifier",
    "TFSPTemplateClassifier",
    "TFSPVotingClassifier",
    "WaveletFeatures",
    "accuracy_course",
    "compare",
    "cursor_gain",
    "cursor_path",
    "decision_course",
    "emd",
    "information_transfer_rate",
    "list_decoders",
    "make_decoder",
    "mutual_information",
    "mutual_information_scorer",
    "run_lsl",
    "steepness",
]

# Saved files name classes and scorers by these paths, so modules can move without breaking them.
for _name in __all__:
    globals()[_name].__module__ = __name__
