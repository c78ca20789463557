"""The pipelines to beat, as MOABB's benchmark builds them. They take arrays filtered to 8-32 Hz."""

import numpy as np
import pandas as pd
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal, stats
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

from tfsp_sklearn import make_decoder


def band_pass(X: np.ndarray, band: tuple[float, float], sfreq: float) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=sfreq, output="sos"), X)


def delay_embedding(X: np.ndarray, order: int = 6, lag: int = 2) -> np.ndarray:
    """``order`` copies of the channels, each ``lag`` samples later than the one before."""
    length = X.shape[-1] - (order - 1) * lag
    return np.concatenate([X[..., i * lag : i * lag + length] for i in range(order)], axis=1)


def _tangent_space() -> tuple[Covariances, TangentSpace]:
    return Covariances("oas"), TangentSpace()


def make_peers(sfreq: float) -> dict[str, Pipeline]:
    """The four peers, unfitted, by name. The first two are our baselines without their filter."""
    bank = [
        make_pipeline(
            FunctionTransformer(band_pass, kw_args={"band": (low, low + 4), "sfreq": sfreq}),
            *_tangent_space(),
        )
        for low in range(8, 32, 4)
    ]
    return {  # None, since MOABB fails on a step that is "passthrough"
        "CSP+LDA": make_decoder("csp-lda").set_params(filter=None),
        "TS+LR": make_decoder("ts-lr").set_params(filter=None),
        "FB+TS+LR": make_pipeline(make_union(*bank), LogisticRegression(max_iter=1000)),
        "ACM+TS+SVM": make_pipeline(FunctionTransformer(delay_embedding), *_tangent_space(), SVC()),
    }


def paired_lead(differences: pd.DataFrame) -> pd.DataFrame:
    """Each column's mean over subjects, which are the rows, and half its 95 % interval."""
    half_width = stats.t.ppf(0.975, len(differences) - 1) * differences.sem()
    return pd.DataFrame({"lead": differences.mean(), "+-": half_width})
