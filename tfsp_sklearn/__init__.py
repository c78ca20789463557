"""Time-frequency-spatial decoders for motor-imagery EEG, as scikit-learn estimators."""

from tfsp_sklearn.core.labelled import Coords, LabelledArray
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
from tfsp_sklearn.features.lpc import LPCFeatures
from tfsp_sklearn.features.wavelet import WaveletFeatures
from tfsp_sklearn.preprocessing.crop import Crop
from tfsp_sklearn.preprocessing.filtering import BandFilter
from tfsp_sklearn.preprocessing.laplacian import SurfaceLaplacian

__all__ = [
    "BandFilter",
    "BandPowerFeatures",
    "Coords",
    "Crop",
    "FisherProjector",
    "LPCFeatures",
    "LabelledArray",
    "LeaveFourOut",
    "SurfaceLaplacian",
    "WaveletFeatures",
    "accuracy_course",
    "compare",
    "information_transfer_rate",
    "mutual_information",
    "mutual_information_scorer",
    "steepness",
]

# Saved files name classes by these public paths, so modules can move without breaking them.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
