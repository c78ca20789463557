from functools import cache

import matplotlib.pyplot as plt
import pytest

from tfsp_sklearn import make_decoder
from tfsp_sklearn.datasets import make_motor_imagery

CAP = ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="package")
def fit():
    """Gives a fitted decoder, and its trials, whose clock starts at 2 s."""

    @cache
    def fitted(name, n_classes=2, ch_names=CAP, erd=0.8, n_trials=32):
        clock = {"tmin": 2, "cue": 2.25, "duration": 2}
        X, y = make_motor_imagery(
            n_trials, n_classes=n_classes, ch_names=ch_names, erd=erd, random_state=0, **clock
        )
        return make_decoder(name).fit(X, y), X, y

    return fitted
