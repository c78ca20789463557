"""The accuracy of ``compare(cv="online")`` through the trials of a session."""

import numpy as np
import pandas as pd

from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.evaluation.folds import Plan


def hits_in_order(hits: np.ndarray, plan: Plan) -> list[str]:
    """For each subject, a character a trial: 1 if correct, 0 if not, and - if it was not tested.

    They go in a table's ``attrs``, where pandas would copy a list of numbers at every operation.
    """
    marks = np.where(plan.times_tested() > 0, np.where(hits > 0, "1", "0"), "-")
    place = plan.origins.place
    return ["".join(marks[own[np.argsort(place[own])]]) for _, own in plan.origins.by_subject()]


def online_course(table: pd.DataFrame, window: int | None = 20) -> pd.DataFrame:
    """How the accuracy of ``compare(..., cv="online")`` went on through the trials.

    Parameters
    ----------
    table : DataFrame
        From `compare`.
    window : int or None, default=20
        Each value is the accuracy on this many trials up to it, or on as many as have been tested.
        1 gives single trials, and ``None`` all so far.

    Returns
    -------
    DataFrame
        A row for each trial, counted from 1 in the order of recording, and a column for each
        decoder that could be scored. It is the mean over the subjects who have that trial.
    """
    if "course" not in getattr(table, "attrs", {}):
        raise ValueError("The table has no course. Only compare(..., cv='online') gives one.")
    length = None if window is None else check_integer("window", window, at_least=1)

    def running(marks: str) -> pd.Series:
        hits = pd.Series({at: float(mark) for at, mark in enumerate(marks, 1) if mark != "-"})
        return hits.rolling(length or len(hits), min_periods=1).mean()

    shown = set(table.index.get_level_values("decoder"))
    courses = {
        name: pd.DataFrame(map(running, by_subject)).mean()
        for name, by_subject in table.attrs["course"].items()
        if name in shown
    }
    return pd.DataFrame(courses).sort_index().rename_axis(index="trial", columns="decoder")
