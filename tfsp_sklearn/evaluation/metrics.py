"""The BCI competitions' measures of a decoder's continuous output."""

from typing import Any

import numpy as np
from scipy.special import xlogy

from tfsp_sklearn.core.decisions import continuous_output
from tfsp_sklearn.core.exceptions import EvaluationWarning, warn
from tfsp_sklearn.core.information import two_class_information
from tfsp_sklearn.core.parameters import check_integer, check_number
from tfsp_sklearn.core.references import cites
from tfsp_sklearn.core.targets import codes_among, encode_labels

#: An SNR of 255. Four trials can have no variance at all, and one infinite fold would end a sweep.
_SCORER_CEILING_BITS = 4.0
#: Noise holds about 0.72 / n bits in n trials, so in fewer it passes for a weak decoder.
_FEWEST_SCORED = 16
_STEEPNESS_DELAY = 0.5


@cites("Blankertz et al., 2004")
def mutual_information(y_true: Any, y_score: Any, *, classes: Any = None) -> Any:
    """Bits that a continuous output holds about the class, as in the BCI competitions.

    With output ``d`` and class sign ``s``, ``SNR = (mean+ - mean-)**2 / (4 var(s d))`` and
    ``I = log2(1 + SNR) / 2``. More than two classes: each against the rest, summed. The measure
    ignores the output's scale and sign, but not its offset: the threshold must be at 0. The
    variance has the divisor N - 1. An output that saturates scores differently from its logit.

    Parameters
    ----------
    y_true : array of shape (trial,)
        Labels of any type.
    y_score : array
        For two classes (trial,) or (trial, step). For more, (trial, class) or
        (trial, step, class).
    classes : array of shape (class,), optional
        The decoder's ``classes_``, by default the sorted labels. Needed if ``y_true`` lacks a
        class, which then adds no bits.

    Returns
    -------
    float, or ndarray of shape (step,)
        Infinite where the classes differ and ``s d`` does not vary.

    Examples
    --------
    >>> round(mutual_information(list("LLLLRRRR"), [-2, -1, -1.5, 0.5, 1, 2, -0.5, 3]), 6)
    0.47911
    """
    return _float_if_scalar(_bits_by_class(*_read_scores(y_true, y_score, classes)).sum(axis=0))


def mutual_information_scorer(estimator: Any, X: Any, y: Any) -> float:
    """The `mutual_information` of a fitted classifier on a test fold; pass it as ``scoring``.

    Noise scores about ``0.72 / n`` bits on ``n`` trials, so a fold of under 16 gives an
    `EvaluationWarning`. `InformationSearchCV` pools the folds first, and has no such bias. A fold
    of one class scores 0, and no class counts for more than 4 bits. Without ``decision_function``,
    the output is each class's lead in ``predict_proba`` over its best rival.

    Parameters
    ----------
    estimator : classifier with ``decision_function`` or ``predict_proba``
    X : trials in a form that ``estimator`` takes
    y : array of shape (trial,)
    """
    bits = _bits_by_class(*_read_scores(y, output_of(estimator, X), estimator.classes_))
    if len(y) < _FEWEST_SCORED:
        warn(
            f"A test fold of under {_FEWEST_SCORED} trials is too small for mutual information: "
            "noise alone scores 0.05 bit or more, and 0.2 on four trials. Search with "
            "InformationSearchCV and report the score of compare, which pool the folds first.",
            EvaluationWarning,
        )
    return float(np.minimum(bits, _SCORER_CEILING_BITS).sum())


# A saved search names its scorer by this path, so that the module can move.
mutual_information_scorer.__module__ = "tfsp_sklearn"


def signed_information(y_true: Any, y_score: np.ndarray, classes: np.ndarray) -> float:
    """The scorer's bits, which count against a class if its trials have the lower outputs."""
    bits = _bits_by_class(*_read_scores(y_true, y_score, classes), signed=True)
    return float(bits.clip(-_SCORER_CEILING_BITS, _SCORER_CEILING_BITS).sum())


def output_of(estimator: Any, X: Any) -> np.ndarray:
    """The `continuous_output` of a classifier that must have one."""
    if (output := continuous_output(estimator, X)) is None:
        raise ValueError(
            f"{type(estimator).__name__} has neither decision_function nor predict_proba, and "
            "mutual information needs a continuous output. Score it by accuracy."
        )
    return output


def accuracy_course(y_true: Any, y_score: Any, *, classes: Any = None) -> Any:
    """Share of trials whose scores favour the true class, at each step.

    Parameters
    ----------
    y_true, y_score, classes
        As for `mutual_information`. With two classes, a positive score means the second.

    Returns
    -------
    ndarray of shape (step,), or float for scores without a time axis

    Examples
    --------
    >>> accuracy_course(["left", "right"], [[0.2, -1.0], [0.1, 2.0]]).tolist()
    [0.5, 1.0]
    """
    codes, scores, n_classes = _read_scores(y_true, y_score, classes)
    decided = scores > 0 if n_classes == 2 else scores.argmax(axis=-1)
    return _float_if_scalar(np.mean(codes == decided.T, axis=-1))


def steepness(times: Any, information: Any, cue: float) -> float:
    """The maximum of ``I(t) / (t - cue)`` from 0.5 s after the cue, in bits a second.

    Parameters
    ----------
    times : array of shape (step,)
        Seconds, on the same clock as ``cue``.
    information : array of shape (step,)
        `mutual_information` at those times.
    cue : float
        Time of the cue.

    Examples
    --------
    >>> steepness([3.25, 4.0, 5.0], [0.2, 0.3, 0.4], cue=3)
    0.3
    """
    elapsed = np.asarray(times, dtype=float) - check_number("cue", cue)
    bits = np.asarray(information, dtype=float)
    if elapsed.ndim != 1 or elapsed.shape != bits.shape:
        raise ValueError(
            f"times and information must be vectors of one length, got shapes {elapsed.shape} "
            f"and {bits.shape}."
        )
    if np.isnan(elapsed).any() or np.isnan(bits).any():
        raise ValueError("times or information contains NaN. Leave those steps out.")
    counted = (elapsed >= _STEEPNESS_DELAY) | np.isclose(elapsed, _STEEPNESS_DELAY)
    if not counted.any():
        raise ValueError(
            f"No time is {_STEEPNESS_DELAY} s or more after cue={cue:g} s. Give the cue on the "
            "trials' own clock, or use longer trials."
        )
    return float(np.max(bits[counted] / elapsed[counted]))


def information_transfer_rate(
    accuracy: Any, n_classes: int = 2, trial_duration: float | None = None
) -> Any:
    """Wolpaw's rate, ``log2 M + P log2 P + (1 - P) log2((1 - P) / (M - 1))``.

    Parameters
    ----------
    accuracy : float or array
        ``P``, from 0 to 1. Below chance the rate is 0, although the formula rises again.
    n_classes : int, default=2
        ``M``.
    trial_duration : float, optional
        Seconds from one decision to the next.

    Returns
    -------
    float or ndarray
        Bits a trial, or bits a minute if ``trial_duration`` is given.

    Examples
    --------
    >>> round(information_transfer_rate(0.9), 3), information_transfer_rate(1, 4, trial_duration=6)
    (0.531, 20.0)
    """
    n_classes = check_integer("n_classes", n_classes, at_least=2)
    hit = np.asarray(accuracy, dtype=float)
    if not ((hit >= 0) & (hit <= 1)).all():
        raise ValueError(f"accuracy must be from 0 to 1, not a percentage, got {accuracy!r}.")
    nats = np.log(n_classes) + xlogy(hit, hit) + xlogy(1 - hit, (1 - hit) / (n_classes - 1))
    bits = np.where(hit > 1 / n_classes, nats / np.log(2), 0.0)
    if trial_duration is not None:
        bits = bits * 60 / check_number("trial_duration", trial_duration, above=0)
    return _float_if_scalar(bits)


def _bits_by_class(
    codes: np.ndarray, scores: np.ndarray, n_classes: int, *, signed: bool = False
) -> np.ndarray:
    """Each class against the rest, stacked; two classes make one such pair."""
    outputs = {1: scores} if n_classes == 2 else dict(enumerate(np.moveaxis(scores, -1, 0)))
    bits = np.zeros((len(outputs), *outputs[1].shape[1:]))
    for row, (code, output) in enumerate(outputs.items()):
        if (members := codes == code).any() and not members.all():
            bits[row] = two_class_information(members, output)
            if signed:
                bits[row] *= np.sign(output[members].mean(axis=0) - output[~members].mean(axis=0))
    return bits


def _read_scores(y_true: Any, y_score: Any, classes: Any) -> tuple[np.ndarray, np.ndarray, int]:
    """Each trial's class index, the checked scores and the number of classes."""
    known = np.asarray(encode_labels(y_true)[0] if classes is None else classes)
    codes = codes_among(y_true, known)
    scores = np.asarray(y_score, dtype=float)
    if len(known) == 2:
        fits, shapes = scores.ndim in (1, 2), "(trial,) or (trial, step)"
    else:
        fits = scores.ndim in (2, 3) and scores.shape[-1] == len(known)
        shapes = "(trial, class) or (trial, step, class)"
    if not fits or len(scores) != len(codes):
        raise ValueError(
            f"y_score has shape {scores.shape}, but {len(codes)} trials of {len(known)} classes "
            f"need {shapes}. If y_true lacks a class, pass the decoder's classes_ as classes."
        )
    if not np.isfinite(scores).all():
        trial = np.argwhere(~np.isfinite(scores))[0, 0]
        raise ValueError(f"y_score contains NaN or infinity in trial {trial}. Drop that trial.")
    return codes, scores, len(known)


def _float_if_scalar(values: np.ndarray) -> Any:
    return values if np.ndim(values) else float(values)
