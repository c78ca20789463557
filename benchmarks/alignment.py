"""What Aligner gains when the papers' decoders are trained on other people.

Run as ``python benchmarks/alignment.py [DECODER ...]``, with TFSP_DATA set. Five folds over the
PhysioNet subjects' motor strips. Each new person's first ten trials are unlabelled and not scored.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import Recording, motor_strip, show
from scipy import stats
from sklearn.metrics import accuracy_score, roc_auc_score
from sklearn.model_selection import KFold

from tfsp_sklearn import Aligner, LabelledArray, make_decoder

DECODERS = ("tfsp", "band-integral", "vote-weighted", "doi-sign", "fisher-psd")
SETTINGS = ({}, {"estimator": "lwf"}, {"metric": "riemann"})
N_UNLABELLED = 10


def pooled(people: list[Recording]) -> Recording:
    X, y = (np.concatenate(parts) for parts in zip(*people, strict=True))
    return LabelledArray(X, people[0][0].coords), y


def scores(name: str, as_training: list[Recording], as_new: list[Recording]) -> pd.DataFrame:
    """Each person's scores, in order."""
    rows = {}
    for train, test in KFold(5, shuffle=True, random_state=42).split(as_new):
        decoder = make_decoder(name).fit(*pooled([as_training[person] for person in train]))
        for person in test:
            X, y = (part[N_UNLABELLED:] for part in as_new[person])
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # of signals unlike the training's
                decision, positive = decoder.decision_function(X), y == decoder.classes_[1]
            rows[person] = {
                "ROC-AUC": roc_auc_score(positive, decision),
                "accuracy": accuracy_score(positive, decision > 0),
            }
    return pd.DataFrame(rows).T.sort_index()


def main() -> None:
    people, names = list(motor_strip()), sys.argv[1:] or DECODERS
    plain = {name: scores(name, people, people) for name in names}
    show("Not aligned", pd.DataFrame({name: table.mean() for name, table in plain.items()}).T)
    for settings in SETTINGS:
        # A person's filter owes nothing to the others, so it serves every fold and decoder.
        aligner, as_training, as_new = Aligner(**settings), [], []
        for X, y in people:
            as_training.append((aligner.fit_transform(X), y))
            as_new.append((aligner.adapt(X[:N_UNLABELLED]).transform(X), y))
        table = {}
        for name in names:
            aligned = scores(name, as_training, as_new)
            gain = aligned - plain[name]
            reach = stats.t.ppf(0.975, len(gain) - 1) * gain.sem()
            parts = [aligned.mean(), gain.mean().add_suffix(" gain"), reach.add_suffix(" gain +-")]
            table[name] = pd.concat(parts).sort_index()
        show(f"{aligner}, with paired 95 % intervals", pd.DataFrame(table).T)


if __name__ == "__main__":
    main()
