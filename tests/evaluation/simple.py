"""A classifier that costs next to nothing, for the tests that need thousands of fits."""

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin


class NearestMean(ClassifierMixin, BaseEstimator):
    """Of two classes, on a matrix or on the log power of signals in ``pieces`` of time."""

    def __init__(self, pieces=1):
        self.pieces = pieces

    def features(self, X):
        X = np.asarray(X)
        if X.ndim == 2:
            return X
        return np.log(X.reshape(len(X), X.shape[1] * self.pieces, -1).var(axis=-1) + 1e-30)

    def fit(self, X, y):
        self.classes_, features = np.unique(y), self.features(X)
        self.means_ = np.array([features[y == label].mean(axis=0) for label in self.classes_])
        return self

    def decision_function(self, X):
        return (self.features(X) - self.means_.mean(axis=0)) @ (self.means_[1] - self.means_[0])

    def predict(self, X):
        return self.classes_[(self.decision_function(X) > 0).astype(int)]
