"""Which channels, bands or windows let a decoder tell the classes of held-out trials."""

from dataclasses import asdict, dataclass
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.arithmetic import divide_or_zero
from tfsp_sklearn.core.decisions import continuous_output
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.area import area
from tfsp_sklearn.evaluation.arguments import one_decoder
from tfsp_sklearn.evaluation.comparison import validate_one
from tfsp_sklearn.evaluation.folds import Plan, make_plan
from tfsp_sklearn.evaluation.outcomes import Outcome
from tfsp_sklearn.evaluation.shuffles import exchangeable, shuffled_labels
from tfsp_sklearn.evaluation.splicing import Part, Splicer
from tfsp_sklearn.evaluation.statistics import LEVEL

_AXES = ("channel", "band", "window")
_BAND_EDGES = (0, 4, 8, 12, 16, 20, 24, 28, 32, 40)  # hertz; the last band runs to the top
_WINDOW = 0.5  # seconds
#: Of the most used part's spread. It keeps the parts that the decoder ignores from standing out,
#: and so from counting in the correction.
_MODERATION = 0.5
#: The variance that reused trials add: in full to the whole output, as in `compare`, and by half to
#: a part's, which has fewer weights to learn. ``benchmarks/relevance.py`` measures the size.
_REUSE_OF_WHOLE, _REUSE_OF_PART = 1.0, 0.5
_BYTES_AT_ONCE = 2**24


def relevance(
    decoder: Any,
    X: Any,
    y: Any,
    *,
    by: str | tuple[str, ...] = "channel",
    bands: Any = None,
    windows: Any = None,
    cv: Any = 5,
    metadata: Any = None,
    groups: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: int | None = 0,
    sfreq: float | None = None,
    ch_names: Any = None,
    tmin: float | None = None,
) -> pd.DataFrame:
    """Find the channels, bands or times by which a decoder tells held-out trials apart.

    Each fold's decoder is shown its test trials one part at a time, with the same noise in place
    of the rest, and its outputs are tested against the labels. A part stands out only if the
    decoder uses it and it holds the class, so neither a prior nor overfitting can make it do so.
    Parts that hold the same information do not hide each other. Information that lies only
    between two parts, such as their phase difference, is not seen.

    Parameters
    ----------
    decoder : str or estimator
        A name from `list_decoders`, or any classifier of trials. It is cloned and cross-validated
        once, and then predicts each trial once for each part.
    X : array of shape (trial, channel, time), Epochs or list of Epochs
    y : array of shape (trial,)
    by : {"channel", "band", "window"} or tuple of these, default="channel"
        What a row is. A tuple such as ``("band", "window")`` gives every combination.
    bands : sequence of (low, high), optional
        In hertz. By default 4 Hz wide up to 32 Hz, then up to 40 Hz, and all above.
    windows : sequence of (start, stop), optional
        In seconds on the trials' clock. By default half a second each.
    cv, metadata, groups, n_jobs, progress, random_state
        As for `compare`. The seed also sets the noise and the shuffles. Several subjects are
        pooled, and the test then speaks of them, not of other people.
    sfreq, ch_names, tmin : optional
        Rate, channel names and start of a bare array; by default those of the decoder's first step.

    Returns
    -------
    DataFrame
        Indexed by channel name, or by intervals of hertz or seconds. ``effect`` is how far apart
        the part puts the classes' outputs, in standard deviations, and is shrunk for parts that
        move the output little. Noise scatters it around 0. ``p_value`` is corrected for the number
        of rows, by the largest effect in each of 999 shuffles, and is never less than that of the
        decoder on whole trials. ``significant`` says whether it is under 0.05.

        ``attrs`` has the ``decoder``'s name, its ``roc_auc`` and ``p_value`` on whole trials,
        ``by``, and ``coords``: the arguments of the trials' `Coords`, with any positions.

    Examples
    --------
    >>> X, y = make_motor_imagery(60, duration=2, erd=0.8, random_state=0)
    >>> table = relevance("csp-lda", X, y)
    >>> sorted(table["effect"].nlargest(2).index)
    ['C3', 'C4']
    """
    name, estimator, X, labels = one_decoder("relevance", decoder, X, y, sfreq, ch_names, tmin)
    index, parts = _parts(by, bands, windows, X)
    plan = make_plan(cv, X, labels, metadata=metadata, groups=groups, random_state=random_state)
    classes, codes = np.unique(labels, return_inverse=True)
    rng, data = np.random.default_rng(random_state), np.asarray(X)
    splicers = [Splicer(data[own], X.sfreq, rng) for _, own in plan.origins.by_subject()]
    examine = _Examiner(parts, splicers, plan.origins.subject, classes)
    running: dict[str, Any] = {"examine": examine, "n_jobs": n_jobs, "progress": progress}
    outcomes = validate_one(name, estimator, X, labels, plan, metadata, **running)
    roc_auc = area(outcomes, labels, plan).value

    effects, p_values = _test(outcomes, codes, plan, rng)
    table = pd.DataFrame({"effect": effects[1:], "p_value": p_values[1:]}, index=index)
    table["significant"] = table["p_value"] < LEVEL
    table.attrs = {
        "decoder": name,
        "roc_auc": roc_auc,
        "p_value": float(p_values[0]),
        "by": by,
        "coords": asdict(X.coords),
    }
    return table


def _parts(by: Any, bands: Any, windows: Any, X: LabelledArray) -> tuple[pd.Index, list[Part]]:
    """The rows' index, and what each keeps of a trial."""
    axes = tuple(by) if isinstance(by, list | tuple) else (by,)
    if not axes or not all(axis in _AXES and axes.count(axis) == 1 for axis in axes):
        raise ValueError(f"by must be one of {list(_AXES)} or a tuple of them, got {by!r}.")
    for axis, given in (("band", bands), ("window", windows)):
        if given is not None and axis not in axes:
            raise ValueError(f"{axis}s is given, and by={by!r} does not use it. Set by={axis!r}.")
    levels, values = zip(*(_axis(axis, bands, windows, X) for axis in axes), strict=True)
    index = levels[0] if len(axes) == 1 else pd.MultiIndex.from_product(levels)
    return index, [Part(**dict(zip(axes, each, strict=True))) for each in product(*values)]


def _axis(axis: str, bands: Any, windows: Any, X: LabelledArray) -> tuple[pd.Index, list[Any]]:
    _, n_channels, n_times = X.shape
    if axis == "channel":
        return pd.Index(X.ch_names or range(n_channels), name=axis), list(range(n_channels))
    if (sfreq := X.sfreq) is None:
        raise ValueError(f"by={axis!r} needs the sampling rate. Pass sfreq=, or pass Epochs.")
    if axis == "band":
        edges = [*(edge for edge in _BAND_EDGES if edge < sfreq / 2), sfreq / 2]
        spans = _spans("bands", bands, edges, "Hz", slack=0)
        values = spans.tolist()
    else:
        start, duration = X.tmin or 0.0, n_times / sfreq
        edges = start + np.r_[_WINDOW * np.arange(max(1, round(duration / _WINDOW))), duration]
        spans = _spans("windows", windows, edges.round(3), "s", slack=1 / sfreq)
        values = np.round((spans - start) * sfreq).clip(0, n_times).astype(int).tolist()
    return pd.IntervalIndex.from_arrays(*spans.T, closed="left", name=axis), values


def _spans(name: str, given: Any, edges: Any, unit: str, *, slack: float) -> np.ndarray:
    """The caller's pairs, which must lie within the default ``edges``; or else those."""
    if given is None:
        return np.column_stack([edges[:-1], edges[1:]]).astype(float)
    try:
        spans = np.array(given, dtype=float, ndmin=2)
        lower, upper = spans.T
        if np.all((edges[0] - slack <= lower) & (lower < upper) & (upper <= edges[-1] + slack)):
            return spans
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{name} must be rising pairs from {edges[0]:g} to {edges[-1]:g} {unit}, got {given!r}."
    )


@dataclass(frozen=True)
class _Examiner:
    """Gives a fitted decoder's outputs (trial, 1 + part, class), first on the whole trials."""

    parts: list[Part]
    splicers: list[Splicer]
    subjects: np.ndarray
    classes: np.ndarray

    def __call__(self, decoder: Any, X: LabelledArray, trials: np.ndarray) -> np.ndarray:
        whole = self._outputs(decoder, X.copy())
        outputs = np.repeat(whole[:, None], 1 + len(self.parts), axis=1)
        for subject in np.unique(self.subjects[trials]):
            own = self.subjects[trials] == subject
            data, found = np.asarray(X)[own], []
            spliced = self.splicers[subject].spliced(data, self.parts)
            while batch := list(islice(spliced, max(1, _BYTES_AT_ONCE // data.nbytes))):
                found.append(self._outputs(decoder, LabelledArray(np.concatenate(batch), X.coords)))
            by_part = np.concatenate(found).reshape(len(self.parts), len(data), -1)
            outputs[own, 1:] = by_part.swapaxes(0, 1)
        return outputs

    def _outputs(self, decoder: Any, X: LabelledArray) -> np.ndarray:
        """A column for each class, or of two for the second; its votes, if it has no scores."""
        judged, output = self.classes[len(self.classes) == 2 :], continuous_output(decoder, X)
        if output is None or output.size != len(X) * len(judged):
            output = np.reshape(decoder.predict(X), (-1, 1)) == judged
        if not np.isfinite(output).all():
            raise ValueError("Its scores contain NaN or infinity.")
        return output.reshape(len(X), -1).astype(float)


def _test(
    outcomes: list[Outcome], codes: np.ndarray, plan: Plan, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The effects and p-values of the whole trials, and then of the parts."""
    tested = np.flatnonzero(plan.times_tested())
    outputs, shrinkage = _pooled(outcomes, codes, plan)
    strata, units = (each[tested] for each in exchangeable(codes, plan))
    outputs = _centred(outputs[tested], strata)
    shuffles = shuffled_labels(codes[tested], strata, units, rng)

    n_columns, differences = outputs.shape[-1], np.zeros((len(shuffles), outputs.shape[1]))
    for column, code in enumerate(range(n_columns == 1, codes.max() + 1)):
        if 0 < (n_in := np.sum(shuffles[0] == code)) < len(tested):
            sums = (shuffles == code) @ outputs[..., column]
            differences += sums / (n_in * (1 - n_in / len(tested))) / n_columns
    spreads = np.sqrt(np.mean(outputs**2, axis=(0, 2)))
    spreads[1:] = (spreads[1:] + _MODERATION * spreads[1:].max()) / (1 + _MODERATION)
    effects = divide_or_zero(differences, spreads)

    # The shuffles leave the fitted decoders alone, and so lack the variance that training adds.
    def p_of(own: np.ndarray, reuse: float) -> np.ndarray:
        scale = np.sqrt((1 + reuse * plan.reused(tested).mean()) / shrinkage)
        largest = own[1:].max(axis=1, keepdims=True)
        reach = np.maximum(scale * largest, largest) >= own[0] - 1e-9
        return (1 + reach.sum(axis=0)) / len(own)

    whole = p_of(effects[:, :1], _REUSE_OF_WHOLE)
    return effects[0], np.r_[whole, np.maximum(whole, p_of(effects[:, 1:], _REUSE_OF_PART))]


def _pooled(outcomes: list[Outcome], codes: np.ndarray, plan: Plan) -> tuple[np.ndarray, float]:
    """Each trial's mean output, and the share of its variance that centring the folds has left.

    Every fold's decoder has an offset of its own on the noise. It can be taken out unless a fold
    has only one class.
    """
    centre = all(np.ptp(codes[outcome.test]) for outcome in outcomes)
    sums = np.zeros((len(codes), *outcomes[0].examined.shape[1:]))
    for outcome in outcomes:
        own = outcome.examined
        np.add.at(sums, outcome.test, own - own.mean(axis=0) if centre else own)
    times_tested = plan.times_tested()
    shrinkage = 1 - len(outcomes) / times_tested.sum() if centre else 1.0
    return sums / np.maximum(times_tested, 1)[:, None, None], shrinkage


def _centred(values: np.ndarray, strata: np.ndarray) -> np.ndarray:
    for stratum in np.unique(strata):
        values[strata == stratum] -= values[strata == stratum].mean(axis=0)
    return values
