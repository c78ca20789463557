"""How a session went, in a few figures."""

import pandas as pd
from scipy.stats import binom

from tfsp_sklearn.session.plan import Plan


def summarise(
    plan: Plan, trials: pd.DataFrame, detections: list[tuple[float, str]], seconds: float
) -> tuple[dict[str, str], str]:
    """Named figures, and a sentence by which to judge them. ``seconds`` is the session's length."""
    n_trials = len(trials)
    if plan.paradigm == "free":
        return {"Detections": str(len(detections))}, ""
    figures = {"Trials": str(n_trials)}
    if not n_trials or (trials.predicted.isna().all() and not plan.is_self_paced):
        return figures, ""
    correct = f"{(trials.predicted == trials.cue).sum()} of {n_trials}"
    if plan.is_self_paced:
        idle = [t for t, _ in detections if not (t - trials.onset).between(0, plan.length).any()]
        rate = 60 * len(idle) / (seconds - plan.warm_up - n_trials * plan.length)
        return figures | {"Detected": correct, "False alarms a minute": f"{rate:.1f}"}, ""
    if plan.paradigm == "cursor":
        figures["Targets hit"] = f"{trials.hit.sum()} of {n_trials}"
    least = int(binom.isf(0.05, n_trials, 1 / len(plan.classes))) + 1
    chance = f"Guessing gets {least} or more correct in at most one session of twenty."
    if least > n_trials:
        chance = "These are too few trials to tell from guessing."
    return figures | {"Decoded correctly": correct}, chance
