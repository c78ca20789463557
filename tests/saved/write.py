"""Save every decoder in the current format: ``python -m tests.saved.write``.

Run it once for each new format version, and never replace the file of a released one.
"""

from pathlib import Path

import joblib
import mne
import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tfsp_sklearn import (
    Aligner,
    Crop,
    EarlyDecision,
    FisherProjector,
    InformationSearchCV,
    LabelledArray,
    SelfPacedDecoder,
    WindowedClassifier,
    list_decoders,
    make_decoder,
)
from tfsp_sklearn.core.saving import FORMAT_VERSION
from tfsp_sklearn.datasets import make_motor_imagery

FOLDER = Path(__file__).parent
CAP = ("C3", "Cz", "C4", "F3", "T7", "P3")  # a ring around C3


def named(name, **options):
    decoder = make_decoder(name, **options)
    # Trials are short, to keep the file small, and the population starts 0.5 s after the cue.
    return decoder.set_params(classifier__cue=-0.5) if name == "pretrained" else decoder


def fitted_decoders():
    """Each named decoder in each of its forms and some variants, trials, and their scores."""
    X, y = make_motor_imagery(23, n_classes=3, ch_names=CAP, duration=0.7, cue=0, random_state=0)
    decoders = {
        (name, causal): named(name, causal=causal).fit(X[:21], y[:21] == "left")
        for causal in (False, True)
        for name in list_decoders(causal)
    }
    variants = {
        "tfsp": {"laplacian": Crop(0.1, 0.6)},
        "doi-gabor": {"classifier__kernel": "rbf"},
        "vote-cwt": {"classifier__estimator": FisherProjector(), "timefreq__freqs": (10, 20)},
        "fusion": {},
    }
    for name, changes in variants.items():
        decoder = make_decoder(name, causal=True).set_params(**changes)
        decoders[f"{name}, three classes", True] = decoder.fit(X[:21], y[:21])
    people = np.arange(21) // 11
    transfer = named("transfer").fit(X[:21], y[:21], classifier__subjects=people)
    transfer.adapt(X[:9], y[:9])
    decoders["transfer, adapted", False] = transfer
    decoders["pretrained, repaired", True] = named("pretrained", causal=True, repair=True).fit(X)
    steps = Aligner(), EarlyDecision(named("tfsp", causal=True), error=0.4, cv=2)
    easy = make_motor_imagery(60, ch_names=CAP, duration=0.7, cue=0, erd=1, random_state=1)
    decoders["aligned, early", False] = make_pipeline(*steps).fit(*easy)
    decoders["tfsp, ERD/ERS", True] = named("tfsp", causal=True, erds=True).fit(X[:21], y[:21])
    learning = named("pretrained", causal=True, repair=True)
    decoders["pretrained, learning", True] = learning.partial_fit(easy[0][:12], easy[1][:12])
    foreign = named("tfsp").set_params(laplacian=FunctionTransformer(np.cbrt))
    decoders["foreign first step", False] = foreign.fit(X[:21], y[:21])
    windowed = make_pipeline(WindowedClassifier(named("fisher-psd")))
    decoders["windowed", True] = windowed.fit(X[:21], y[:21])
    search = InformationSearchCV(named("ts-lr"), {"classifier__C": [0.1, 1.0]}, cv=2)
    decoders["search", False] = make_pipeline(search).fit(*easy)
    scores = {key: decoder.decision_function(X[21:]) for key, decoder in decoders.items()}
    switch = SelfPacedDecoder("csp-lda", events=["left"], duration=2, window=1)
    detections = switch.fit([recording()]).detect(recording()).to_dict("list")
    return {
        "decoders": decoders,
        "trials": LabelledArray(np.array(X[21:]), X.coords, y[21:]),
        "scores": scores,
        "self-paced": (switch, detections),
    }


def recording():
    """Imagery of the left hand for two seconds in every six."""
    X, y = make_motor_imagery(40, ch_names=CAP, duration=6, cue=4, erd=1, random_state=2)
    raw = mne.io.RawArray(np.hstack(X[y == "left"]), mne.create_info(list(CAP), X.sfreq, "eeg"))
    return raw.set_annotations(mne.Annotations(6 * np.arange(20) + 4, 0, "left"))


if __name__ == "__main__":
    saved = fitted_decoders()
    with (FOLDER / f"format-{FORMAT_VERSION}.joblib").open("xb") as file:
        joblib.dump(saved, file, compress=("zlib", 9))
