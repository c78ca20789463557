"""The audit: six control experiments, corrected for their number and put into words."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.core.parameters import check_number
from tfsp_sklearn.core.targets import default_cue
from tfsp_sklearn.evaluation.area import area
from tfsp_sklearn.evaluation.arguments import one_decoder
from tfsp_sklearn.evaluation.audit import signals
from tfsp_sklearn.evaluation.audit.motor import Fall, motor
from tfsp_sklearn.evaluation.audit.order import order
from tfsp_sklearn.evaluation.audit.probe import Probe, Reading
from tfsp_sklearn.evaluation.audit.regions import TooFewTrialsError, Trials, UntestableError
from tfsp_sklearn.evaluation.comparison import validate_one
from tfsp_sklearn.evaluation.folds import make_plan
from tfsp_sklearn.evaluation.routing import told_of_cue
from tfsp_sklearn.evaluation.statistics import LEVEL, holm

_ORDER_FOLDS = 5
#: If noise can reach this ROC-AUC, even a confound as telling as a good decoder goes unseen.
_BLIND = 0.85
_TOO_FEW = "too few trials to tell"
_MEANINGS = {
    "eyes": "the eyes move with the class",
    "muscle": "muscles tense with the class",
    "visual": "what is seen or attended to differs with the class",
    "before cue": "the class is foreseen, goes with a drift, or was spread there by a filter",
    "order": "drift, or what lingers of the last trial, can pass for imagery",
}


def audit(
    decoder: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    metadata: Any = None,
    groups: Any = None,
    cue: float | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: int | None = 0,
    sfreq: float | None = None,
    ch_names: Any = None,
    tmin: float | None = None,
) -> pd.DataFrame:
    """Run the control experiments that tell imagery from an accident.

    ``eyes``, ``muscle``, ``visual``, ``before cue`` and ``order`` ask whether something other than
    imagery gives the class away. ``motor`` asks whether the decoder needs such a thing: whether
    its score collapses on the sensorimotor electrodes from 0.5 s after the cue.

    Parameters
    ----------
    decoder : str or estimator
        A name from `list_decoders`, or any classifier of trials. It is cross-validated twice.
    X : array of shape (trial, channel, time), Epochs or list of Epochs
        Best unfiltered, with all channels, from a second before the cue, in the order recorded.
    y : array of shape (trial,)
    cv, metadata, groups, n_jobs, progress, random_state
        As for `compare`. The seed also sets the shuffles of the permutation tests.
    cue : float, optional
        When the cue comes, in seconds on the trials' clock. By default 0, or the trials' start if
        that is over 1 s later, as in MOABB's Epochs.
    sfreq, ch_names, tmin : optional
        Rate, channel names and start of a bare array; by default those of the decoder's first step.

    Returns
    -------
    DataFrame
        Indexed by control. ``roc_auc`` is the control's cross-validated score, averaged over
        classes and subjects, and ``p_value`` its test, uncorrected. ``finding`` is true if that is
        under 0.05 after Holm's correction, and for ``motor`` if also more than half of the lead
        over chance is lost. ``sentence`` says what was seen, or why a control was not tested; its
        numbers are then NaN. ``attrs`` has the ``decoder``'s name, its ``roc_auc`` on the whole
        trials, the ``cue``, ``n_folds``, and ``too_few``: the controls that had too few trials to
        tell, since noise could reach a ROC-AUC of 0.85. That they found nothing means nothing.

    Notes
    -----
    Each of the first five controls has a few views, such as alpha power. A small linear classifier
    is cross-validated on each, and the best is reported. Its p-value comes from 999 shuffles of the
    labels, which choose their best view too. So noise scores over 0.5, and the sentence says what
    one shuffle in a hundred reaches. Shuffles stay within a subject, and keep overlapping trials
    together. The folds are the decoder's, but ``order`` always mixes the runs; trials that were
    sorted by class, with no ``onset`` in ``metadata``, give it a finding.

    Sensorimotor rhythms spread over the scalp, so ``visual`` scores the back of the head as it is,
    and with the sensorimotor channels regressed out, and takes the lower.

    ``motor`` compares two cross-validations by DeLong's paired test, with the variance that folds
    add. Its p-value is the larger of that test's and of the decoder's lead over chance. A decoder
    that gives only labels is scored by those. Electrodes are placed by the montage or by their
    10-05 names. The parameters ``ch_names``, ``tmin`` and `Crop`'s ``start`` follow the narrower
    trials; code of your own that indexes channels or samples does not.

    Examples
    --------
    >>> X, y = make_motor_imagery(40, tmin=-1, cue=0, random_state=1)
    >>> findings = audit("fisher-psd", X, y)
    >>> list(findings.index), bool(findings["finding"].any())
    (['eyes', 'muscle', 'visual', 'before cue', 'order', 'motor'], False)
    """
    name, estimator, X, labels = one_decoder("audit", decoder, X, y, sfreq, ch_names, tmin)
    cue = _cue(cue, X.coords, X.shape[-1])
    estimator = told_of_cue(estimator, cue)

    folding = {"metadata": metadata, "random_state": random_state}
    running: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress}
    plan = make_plan(cv, X, labels, groups=groups, **folding)
    whole = area(validate_one(name, estimator, X, labels, plan, metadata, **running), labels, plan)

    subjects = [own for _, own in plan.origins.by_subject()]
    trials = Trials(np.asarray(X), X.coords, X.events, cue, subjects)
    codes, rng = np.unique(labels, return_inverse=True)[1], np.random.default_rng(random_state)
    probe = Probe(codes, plan, rng)

    def read_order() -> Reading:
        # Folds that hold out a run or a half would hide that the class goes with it.
        try:
            mixed = make_plan(_ORDER_FOLDS, X, labels, **folding)
        except ValueError as error:
            raise UntestableError(f"it needs folds that mix the runs. {error}") from None
        return Probe(codes, mixed, rng).read(order(codes, plan.origins, groups))

    table = _tabulate(
        {
            "eyes": lambda: probe.read(signals.eyes(trials)),
            "muscle": lambda: probe.read(signals.muscle(trials)),
            "visual": lambda: probe.read(signals.visual(trials)),
            "before cue": lambda: probe.read(signals.before_cue(trials)),
            "order": read_order,
            "motor": lambda: motor(estimator, whole, trials, labels, plan, **running),
        }
    )
    table.attrs |= {"decoder": name, "roc_auc": whole.value, "cue": cue, "n_folds": len(plan.folds)}
    return table


def _cue(cue: float | None, coords: Coords, n_times: int) -> float:
    start = coords.tmin or 0.0
    if cue is None:
        return default_cue(coords.tmin)
    cue = check_number("cue", cue)
    if coords.sfreq and cue > (end := start + n_times / coords.sfreq):
        raise ValueError(
            f"cue={cue:g} s comes after the trials, which run from {start:g} to {end:g} s. Give it "
            "in seconds on their clock."
        )
    return cue


def _tabulate(controls: dict[str, Callable[[], Reading | Fall]]) -> pd.DataFrame:
    results, rows, too_few = {}, {}, set()
    for name, run in controls.items():
        try:
            results[name] = run()
        except TooFewTrialsError as reason:
            rows[name] = (np.nan, np.nan, False, f"Not tested, with {_TOO_FEW}: {reason}")
            too_few.add(name)
        except UntestableError as reason:
            rows[name] = (np.nan, np.nan, False, f"Not tested: {reason}")
    corrected = holm([result.p_value for result in results.values()])
    for (name, result), significant in zip(results.items(), corrected < LEVEL, strict=True):
        if blind := result.noise >= _BLIND and not significant:
            too_few.add(name)
        if isinstance(result, Fall):
            verdict = significant and result.collapses, _of_fall(result, significant, blind)
        else:
            verdict = significant, _of_reading(result, significant, blind, _MEANINGS[name])
        rows[name] = (result.roc_auc, result.p_value, *verdict)
    table = pd.DataFrame(
        [rows[name] for name in controls],
        index=pd.Index(list(controls), name="control"),
        columns=["roc_auc", "p_value", "finding", "sentence"],
    )
    table.attrs["too_few"] = [name for name in controls if name in too_few]
    return table


def _of_reading(reading: Reading, significant: bool, blind: bool, meaning: str) -> str:
    if significant:
        return f"The class can be told from {reading.view}: {meaning}."
    noise = f"noise alone can reach {reading.noise:.2f}"
    if blind:
        return f"There are {_TOO_FEW} whether the class shows in {reading.view}; {noise}."
    seen = "A hint, but no firm sign," if reading.p_value < LEVEL else "No sign"
    return f"{seen} of the class in {reading.view}; {noise}."


def _of_fall(fall: Fall, significant: bool, blind: bool) -> str:
    if blind:
        verdict = f"{_TOO_FEW}, since noise alone can reach {fall.noise:.2f}"
    elif fall.roc_auc >= fall.whole:
        verdict = "nothing is lost"
    elif fall.p_lead >= LEVEL:
        verdict = "it has no clear lead over chance to lose"
    elif not fall.collapses:
        verdict = "most of its lead over chance is there"
    elif significant:
        verdict = "most of its lead over chance comes from elsewhere, or from earlier"
    else:
        verdict = "a large fall, but one that noise could explain"
    scores = f"{fall.roc_auc:.2f}, against {fall.whole:.2f} on the whole trials"
    return f"On {fall.where} the decoder scores {scores}: {verdict}."
