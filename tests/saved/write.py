"""Save every decoder in the current format: ``python -m tests.saved.write``.

Run it once for each new format version, and never replace the file of a released one.
"""

from pathlib import Path

import joblib

from tfsp_sklearn import list_decoders, make_decoder
from tfsp_sklearn.core.estimator import FORMAT_VERSION
from tfsp_sklearn.datasets import make_motor_imagery

FOLDER = Path(__file__).parent


def fitted_decoders():
    """Each named decoder in each of its forms, trials for them, and their scores."""
    X, y = make_motor_imagery(
        20, ch_names=["C3", "Cz", "C4"], sfreq=128.0, duration=1.0, cue=0.1, random_state=0
    )
    decoders = {
        (name, causal): make_decoder(name, causal=causal).fit(X[:16], y[:16])
        for causal in (False, True)
        for name in list_decoders(causal)
    }
    scores = {key: decoder.decision_function(X[16:]) for key, decoder in decoders.items()}
    return {"decoders": decoders, "trials": X[16:].copy(), "scores": scores}


if __name__ == "__main__":
    with (FOLDER / f"format-{FORMAT_VERSION}.joblib").open("xb") as file:
        joblib.dump(fitted_decoders(), file, compress=("zlib", 9))
