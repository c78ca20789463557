import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.signals import noise, without_end_to_end_line
from tfsp_sklearn.timefreq.fft_bank import FFTBank


def patchy_gains(n_fft):
    """Bands that pass all bins, scattered bins of either sign of frequency, and none."""
    rng = np.random.default_rng(n_fft)
    return rng.uniform(0.5, 2, (4, n_fft)) * (rng.random((4, n_fft)) < [[1], [0.8], [0.2], [0]])


@pytest.mark.parametrize("hop", [1, 2, 3, 7, 25])
@pytest.mark.parametrize("n_times", [2, 9, 24, 75, 101])
def test_folding_equals_a_full_inverse_fft_read_at_every_hop(n_times, hop):
    x = noise(3, n_times)
    bank = FFTBank(patchy_gains, n_times, hop, ringing=5)
    assert bank.n_fft >= n_times + 5
    spectra = np.fft.fft(without_end_to_end_line(x), bank.n_fft)
    expected = np.fft.ifft(spectra[:, None] * patchy_gains(bank.n_fft))[..., :n_times:hop]
    assert_allclose(bank.analytic(x), expected, atol=1e-12)
    assert_allclose(bank.amplitude(x), abs(expected), atol=1e-12)
