"""A self-paced decoder trained on files, and applied to others."""

from typing import Any

import pandas as pd

from tfsp_sklearn.core.exceptions import EvaluationWarning, warn
from tfsp_sklearn.online.detections import Found, summary
from tfsp_sklearn.reading.continuous import Run, read_runs
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.reading.trials import Paths, find_files
from tfsp_sklearn.workflow.saving import make_recipe
from tfsp_sklearn.workflow.training import digests_of


def train_detector(decoder: Any, paths: Paths, name: str) -> Any:
    """The decoder, fitted, with the recipe by which its recordings are known again."""
    runs = decoder.read(paths)
    decoder.recipe_ = make_recipe(decoder.fit(runs))
    decoder.recipe_ |= {"name": name, "digests": [_digest(run) for run in runs]}
    return decoder


def detect_recordings(decoder: Any, paths: Paths, keywords: dict[str, Any]) -> pd.DataFrame:
    """Each detection's ``file``, ``onset`` and ``label``, and any score in ``attrs``."""
    given = {name: value for name, value in keywords.items() if value is not None}
    if cutting := sorted({"tmin", "tmax"} & set(given)):
        raise ValueError(f"A self-paced decoder cuts no trials. Leave --{cutting[0]} out.")
    reading = {"events": decoder.events, **decoder.reading_, **given}
    runs = read_runs(find_files(paths, Request(**given)), Request(**reading), need_events=False)
    tables = [decoder.detect(run) for run in runs]
    rows = pd.concat(
        [table.assign(file=run.name) for run, table in zip(runs, tables, strict=True)],
        ignore_index=True,
    )[["file", "onset", "label"]]
    if any(len(run.onsets) for run in runs):
        found = [Found(each["onset"].to_numpy(), each["label"].to_numpy(str)) for each in tables]
        rows.attrs["score"] = summary(runs, found, decoder.duration).to_dict()
    if known := [run.name for run in runs if _digest(run) in make_recipe(decoder)["digests"]]:
        warn(f"The decoder was trained on {', '.join(known)}, which is no test.", EvaluationWarning)
    return rows


def _digest(run: Run) -> str:
    return digests_of(run.signal[:1])[0]
