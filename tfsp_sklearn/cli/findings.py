"""The audit that the options ask for, and its table in words."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.cli.decoding import chosen_cue, chosen_decoder, validation_keywords
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.evaluation.audit.controls import audit

HEADINGS = ("control", "ROC-AUC", "p", "finding", "what was seen")
LEGEND = (
    "ROC-AUC: how well the control alone tells the classes apart; for motor, the decoder's own. "
    "p: uncorrected. A finding stays under 0.05 after Holm's correction for the controls tested."
)


def run_audit(
    options: Namespace, name: str, X: LabelledArray, y: np.ndarray, metadata: pd.DataFrame
) -> pd.DataFrame:
    """The audit of the decoder ``name``."""
    decoder, keywords = chosen_decoder(options, name), validation_keywords(options, metadata)
    findings = audit(decoder, X, y, cue=chosen_cue(options), **keywords)
    findings.attrs["decoder"] = name
    return findings


def cells(row: Any) -> tuple[str, ...]:
    """A control under `HEADINGS`."""
    if np.isnan(row.p_value):
        return row.Index, "-", "-", "-", row.sentence
    p = "<0.001" if row.p_value < 0.001 else f"{row.p_value:.3f}"
    return row.Index, f"{row.roc_auc:.3f}", p, "YES" if row.finding else "no", row.sentence


def summary(findings: pd.DataFrame) -> str:
    """What the controls say together."""
    found = list(findings.index[findings["finding"]])
    untested = list(findings.index[findings["p_value"].isna()])
    words = [f"The audit finds: {', '.join(found)}." if found else "The audit finds no confound."]
    if "motor" in found:
        words.append("So the decoder's score may not be one of imagery.")
    elif found:
        words.append("So more than imagery gives the class away, and the decoder may use it.")
    if found and "motor" not in untested:
        part, whole = findings.loc["motor", "roc_auc"], findings.attrs["roc_auc"]
        words.append(f"Its ROC-AUC is {whole:.2f}, and {part:.2f} on the sensorimotor strip alone.")
    if untested:
        words.append(f"It could not test: {', '.join(untested)}.")
    return " ".join(words)
