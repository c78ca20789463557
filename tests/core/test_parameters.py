"""An absurd parameter ends at once, with an error that names it."""

import numpy as np
import pytest

import tfsp_sklearn as tfsp
from tests.signals import noise
from tfsp_sklearn.core.parameters import check_number

X = tfsp.LabelledArray(noise(4, 2, 256), tfsp.Coords(128.0, ("C3", "C4")))
COUNTS = [10**4, 10**9, 10**400]
HUGE, TINY = [1e9, 1.7e308, 10**400], [1e-9, 5e-324]

ABSURD = [
    (tfsp.BandFilter, "order", COUNTS),
    (tfsp.BandFilter, "l_freq", HUGE + TINY),
    (tfsp.Crop, "stop", HUGE + TINY),
    (tfsp.ConstantQEnvelopes, "order", COUNTS),
    (tfsp.ConstantQEnvelopes, "q", [*HUGE, 0.5000001]),
    (tfsp.ConstantQEnvelopes, "step", HUGE),
    (tfsp.ConstantQEnvelopes, "freqs", [[freq] for freq in [*HUGE, *TINY, 56.8888888]]),
    (tfsp.MorletScalogram, "n_cycles", HUGE + TINY),
    (tfsp.GaborSpectrum, "sigma", HUGE + TINY),
    (tfsp.BionicScalogram, "g2", HUGE[1:]),
    (tfsp.HHTSpectrum, "max_imfs", COUNTS),
    (tfsp.HHTSpectrum, "ensemble_size", COUNTS),
    (tfsp.LPCFeatures, "order", COUNTS),
    (tfsp.WaveletFeatures, "level", COUNTS),
    (tfsp.BandPowerFeatures, "segment", HUGE + TINY),
]


@pytest.mark.parametrize(("step", "name", "values"), ABSURD)
def test_an_absurd_parameter_is_named(step, name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            step(**{name: value}).fit_transform(X)


def test_a_filter_whose_gain_underflows_is_refused():
    with pytest.raises(ValueError, match="order=64 with"):
        tfsp.BandFilter(10, 10.0001, order=64).fit(X)


def test_too_many_modes_are_named():
    with pytest.raises(ValueError, match="max_imfs"):
        tfsp.emd(X, 10**400)


@pytest.mark.parametrize("kind", [int, np.uint8, np.float16, np.float32])
def test_numbers_of_any_type_pass(kind):
    assert check_number("rate", kind(128), above=0, below=129) == 128.0
