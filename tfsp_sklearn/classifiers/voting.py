"""Voting over time-frequency cells, after Yao and Dewald."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import BaseEstimator, clone, is_classifier

from tfsp_sklearn.classifiers.base import TrialClassifier
from tfsp_sklearn.core.arithmetic import centre, class_means, divide_or_zero, unit_length
from tfsp_sklearn.core.decisions import as_decision
from tfsp_sklearn.core.parallel import n_threads
from tfsp_sklearn.core.parameters import check_choice, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.streaming import History, ScoreStream

_ABSTAINS = -1
_FEWEST_TO_CORRELATE = 3  # channels; two always correlate at 1 or -1
_ROUNDING = 1e-12  # scores this close, relative to their size, are a tie


def nearest_template(cells: np.ndarray, templates: np.ndarray, metric: str) -> np.ndarray:
    """The class (trial, freq, cell) whose template is nearest over the channels; ties abstain.

    A cell's own length is the same for all classes, so both metrics come down to one product.
    """
    if metric == "correlation":
        directions = unit_length(centre(templates, axis=1), axis=1)
        closeness = np.einsum("ncft,kcft->knft", cells, directions)
        size = np.sqrt(np.einsum("ncft,ncft->nft", cells, cells))
    else:
        closeness = np.einsum("ncft,kcft->knft", cells, templates)
        size = np.einsum("kcft,kcft->kft", templates, templates)[:, None]
        closeness -= size / 2
        size = size.max(axis=0)
    is_nearest = closeness >= closeness.max(axis=0) - _ROUNDING * size
    return np.where(is_nearest.sum(axis=0) == 1, is_nearest.argmax(axis=0), _ABSTAINS)


def accuracy_weights(accuracy: np.ndarray, chance: float, exponent: float) -> np.ndarray:
    """``((r - t) / (1 - t))**m`` for a cell of accuracy r above chance t, else 0."""
    return (np.maximum(accuracy - chance, 0) / (1 - chance)) ** exponent


@cites("Yao and Dewald, 2009", "Wang et al., 2004")
class TFSPVotingClassifier(TrialClassifier):
    """Let each time-frequency cell classify its pattern over the channels, and count the votes.

    Yao and Dewald (2009). The decision is a class's lead over its best rival, as a share of all
    votes. A cell that is equally near to two templates abstains.

    Parameters
    ----------
    weighting : {"majority", "accuracy"}, default="majority"
        One vote a cell, or ``((r - t) / (1 - t))**exponent`` for a cell whose training accuracy
        r is above chance t. That formula, ascribed to Wang, Deng and He, is unconfirmed.
    cell : float, optional
        Seconds that a cell averages, rounded to whole steps of the map; cells overlap by half.
        The paper's is 0.055. By default each step is a cell.
    metric : {"auto", "correlation", "euclidean"}, default="auto"
        The distance to the class templates. Correlation ignores a trial's overall amplitude, and
        needs three channels or more; ``"auto"`` takes it where there are, and else the other.
    exponent : float, default=4.0
        How sharply accuracy weighting favours the best cells.
    estimator : classifier, optional
        Fit a clone of this in each cell instead of using templates. It sees amplitudes in units
        of the cell's training root mean square.
    n_jobs : int, optional
        Threads for fitting those clones.
    sfreq, ch_names, tmin, freqs : optional
        Steps a second, channel names, start and centre frequencies of a bare map.

    Attributes
    ----------
    cell_accuracy_ : ndarray of shape (freq, cell)
        Training accuracy of each cell, the paper's figure 2. An abstention counts as a guess.
    cell_weights_ : ndarray of shape (freq, cell)
        Each cell's votes.
    cell_times_ : ndarray of shape (cell,) or None
        The cells' centres in seconds, if the rate is known.
    cell_steps_ : int
        Steps of the map in one cell.
    metric_ : str
        The distance in use.
    templates_ : ndarray of shape (class, channel, freq, cell)
        The class means.
    estimators_ : list of list of classifier
        With ``estimator``: the fitted clones by frequency and cell.

    Notes
    -----
    Choose the Euclidean distance if the classes differ in overall amplitude, as rest and movement
    may. Train on classes of equal size: cells without an effect lean towards the larger. If no cell
    is above chance all weigh 1, and a drawn vote goes to the first class.

    On a stream a cell votes once its last step has come, so the decision grows from 0. A sliding
    stream asks every cell at every step, which is slow with an ``estimator``.
    """

    _learns_unit = True

    def __init__(
        self,
        weighting: str = "majority",
        *,
        cell: float | None = None,
        metric: str = "auto",
        exponent: float = 4.0,
        estimator: Any = None,
        n_jobs: int | None = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
        freqs: Sequence[float] | None = None,
    ) -> None:
        self.weighting = weighting
        self.cell = cell
        self.metric = metric
        self.exponent = exponent
        self.estimator = estimator
        self.n_jobs = n_jobs
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin
        self.freqs = freqs

    def _fit(self, data: np.ndarray, codes: np.ndarray) -> None:
        self._check_parameters()
        self.metric_ = self._metric(data.shape[1])
        self.cell_steps_ = 1
        if self.cell is not None:
            self.cell_steps_ = max(
                1, round(check_number("cell", self.cell, above=0) * self._rate())
            )
            self._require_samples(self.cell_steps_, f"cell={self.cell:g} s")
        times = self.coords_.times(data.shape[-1])
        self.cell_times_ = None if times is None else self._cells(times)
        cells = self._cells(data)
        self.templates_ = class_means(cells, codes, len(self.classes_))
        if self.estimator is not None:
            self._fit_estimators(cells, codes)
        votes, chance = self._votes(cells), 1 / len(self.classes_)
        right = (votes == codes[:, None, None]).sum(axis=0)
        self.cell_accuracy_ = (right + chance * (votes == _ABSTAINS).sum(axis=0)) / len(codes)
        weights = accuracy_weights(self.cell_accuracy_, chance, self.exponent)
        weighted = self.weighting == "accuracy" and weights.any()
        self.cell_weights_ = weights if weighted else np.ones_like(weights)

    def _check_parameters(self) -> None:
        check_choice("weighting", self.weighting, ("majority", "accuracy"))
        check_choice("metric", self.metric, ("auto", "correlation", "euclidean"))
        check_number("exponent", self.exponent, above=0)
        is_instance = isinstance(self.estimator, BaseEstimator)
        if self.estimator is not None and not (is_instance and is_classifier(self.estimator)):
            raise ValueError(
                f"estimator must be a classifier such as SVC(), or None, got {self.estimator!r}."
            )

    def _metric(self, n_channels: int) -> str:
        can_correlate = n_channels >= _FEWEST_TO_CORRELATE
        if self.metric == "auto":
            return "correlation" if can_correlate else "euclidean"
        if self.metric == "correlation" and not can_correlate and self.estimator is None:
            raise ValueError(
                f"metric='correlation' needs three channels or more, and there are {n_channels}. "
                "Use metric='euclidean'."
            )
        return self.metric

    def _fit_estimators(self, cells: np.ndarray, codes: np.ndarray) -> None:
        self.cell_scales_ = np.sqrt(np.mean(cells**2, axis=(0, 1)))
        scaled = divide_or_zero(cells, self.cell_scales_)
        parallel = Parallel(n_threads(self.n_jobs), backend="threading")
        self.estimators_ = [
            parallel(delayed(clone(self.estimator).fit)(cell, codes) for cell in band)
            for band in scaled.transpose(2, 3, 0, 1)
        ]

    def _cell_hop(self) -> int:
        return max(1, self.cell_steps_ // 2)

    def _cells(self, data: np.ndarray) -> np.ndarray:
        windows = sliding_window_view(data, self.cell_steps_, axis=-1)[..., :: self._cell_hop(), :]
        # Adding slices is many times faster than a mean along a short axis.
        cells = windows[..., 0].copy()
        for step in range(1, self.cell_steps_):
            cells += windows[..., step]
        cells /= self.cell_steps_
        return cells

    def _votes(self, cells: np.ndarray, first: int = 0) -> np.ndarray:
        """The class (trial, freq, cell) that each cell votes for, from cell ``first`` on."""
        span = slice(first, first + cells.shape[-1])
        if self.estimator is None:
            return nearest_template(cells, self.templates_[..., span], self.metric_)
        scaled = divide_or_zero(cells, self.cell_scales_[:, span])
        votes = np.empty((len(cells), *cells.shape[2:]), dtype=int)
        for band, cell in np.ndindex(*cells.shape[2:]):
            estimator = self.estimators_[band][first + cell]
            votes[:, band, cell] = estimator.predict(scaled[:, :, band, cell])
        return votes

    def _tally(self, data: np.ndarray, first: int) -> np.ndarray:
        """Votes (trial, step, class) cast at each step; ``data`` begins with cell ``first``."""
        n_times, n_classes = data.shape[-1], len(self.classes_)
        tally = np.zeros((len(data), n_times, n_classes))
        if n_times >= self.cell_steps_:
            votes = self._votes(self._cells(data), first)
            weights = self.cell_weights_[:, first : first + votes.shape[-1]]
            # A cell votes once its last step has come.
            for code in range(n_classes):
                counts = ((votes == code) * weights).sum(axis=1)
                tally[:, self.cell_steps_ - 1 :: self._cell_hop(), code] = counts
        return tally

    def _decision(self, totals: np.ndarray) -> np.ndarray:
        return as_decision(totals) / self.cell_weights_.sum()

    def _course(self, data: np.ndarray) -> np.ndarray:
        return self._decision(self._tally(data, first=0).cumsum(axis=1))

    def _stream(self, sliding: bool) -> ScoreStream:
        if sliding:
            # Each step moves all data to other cells, so no vote can be kept.
            return super()._stream(sliding)
        history, counted = History(self.cell_steps_ - 1), np.zeros((1, 1, 1))

        def push(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            nonlocal counted
            n_seen, n_new, hop = history.n_seen, chunk.shape[-1], self._cell_hop()
            n_voted = max(0, (n_seen - self.cell_steps_) // hop + 1)
            waiting = history.extend(chunk)[..., n_voted * hop - n_seen - n_new :]
            totals = counted + self._tally(waiting, n_voted)[:, -n_new:].cumsum(axis=1)
            counted = totals[:, -1:]
            return n_seen + np.arange(n_new), self._decision(totals)

        return push
