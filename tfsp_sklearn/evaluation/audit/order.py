"""What tells a trial's class with no signal at all: its time, its run and the trial before it."""

import numpy as np
import pandas as pd

from tfsp_sklearn.evaluation.audit.probe import Views
from tfsp_sklearn.evaluation.origins import Origins

_SLOW_WAVES = 4  # cosines over a subject's trials, of up to two periods


def order(codes: np.ndarray, origins: Origins, groups: np.ndarray | None) -> Views:
    """``groups`` stand for the runs if ``origins`` knows of none."""
    known = groups is None or origins.columns & {"session", "run", "file"}
    runs = origins.run if known else pd.factorize(np.asarray(groups), use_na_sentinel=False)[0]
    trials = pd.DataFrame(
        {"code": codes, "subject": origins.subject, "run": runs, "block": origins.block}
    ).iloc[np.argsort(origins.place)]
    by_subject, by_run = trials.groupby("subject"), trials.groupby(["subject", "run"])

    elapsed = _progress(by_subject)[:, None] * np.arange(1, _SLOW_WAVES + 1)
    time = np.column_stack([np.cos(np.pi * elapsed), _progress(by_run)])
    trials["previous"] = by_run["code"].shift(fill_value=-1)
    # A block of one class is one trial cut several times, and its pieces foretell nothing.
    by_block = trials.groupby("block")
    one_class = by_block["code"].transform("nunique") == 1
    previous = by_block["previous"].transform("first").where(one_class, trials["previous"])
    run = by_subject["run"].rank(method="dense").sort_index().to_numpy(int)

    clock = "time" if "onset" in origins.columns else "place in the order given"
    # Of equal scores the first is named, and a run says most.
    return ({"the trial's run": [_one_hot(run, run)]} if run.max() > 1 else {}) | {
        f"the trial's {clock}": [time],
        "the previous trial": [_one_hot(previous.sort_index().to_numpy(), codes)],
    }


def _progress(grouped: "pd.api.typing.DataFrameGroupBy") -> np.ndarray:
    """How far through its group each trial is, from 0 to 1."""
    shares = (grouped.cumcount() + 0.5) / grouped["code"].transform("size")
    return shares.sort_index().to_numpy()


def _one_hot(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    return (values[:, None] == np.unique(among)).astype(float)
