"""Mutual information as the BCI competitions define it; both steps and metrics need it."""

import numpy as np

from tfsp_sklearn.core.arithmetic import centre


def two_class_information(positive: np.ndarray, output: np.ndarray) -> np.ndarray:
    """Bits that ``output`` (trial, ...) holds about the boolean vector ``positive``.

    ``SNR = (mean+ - mean-)**2 / (4 var(s d))`` and ``I = log2(1 + SNR) / 2``. Outputs that
    separate the classes with no variance at all hold infinitely many.
    """
    signs = np.where(positive, 1.0, -1.0).reshape(-1, *[1] * (output.ndim - 1))
    signal = (output[positive].mean(axis=0) - output[~positive].mean(axis=0)) ** 2
    noise = 4 * (centre(signs * output, axis=0) ** 2).sum(axis=0) / (len(output) - 1)
    snr = np.divide(signal, noise, out=np.where(signal > 0, np.inf, 0.0), where=noise > 0)
    return np.log2(1 + snr) / 2


def feature_information(codes: np.ndarray, feature: np.ndarray) -> np.ndarray:
    """Bits that one feature (trial, ...) holds about the classes: each against the rest, summed."""
    classes = np.unique(codes)
    targets = classes[1:] if len(classes) == 2 else classes
    return np.sum([two_class_information(codes == code, feature) for code in targets], axis=0)
