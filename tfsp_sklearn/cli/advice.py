"""The lines to try after a comparison."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import pandas as pd

from tfsp_sklearn.classifiers.transfer.pretrained import population_caution
from tfsp_sklearn.cli import sources
from tfsp_sklearn.decoders import list_decoders, make_decoder
from tfsp_sklearn.evaluation.statistics import LEVEL
from tfsp_sklearn.workflow.document import Block, code, tag, titled
from tfsp_sklearn.workflow.suggestion import command_line
from tfsp_sklearn.workflow.summaries import ranked

_PERMUTATIONS = 199
_HOPELESS = 0.3  # a p that the exact test will not bring under the level


def next_steps(options: Namespace, table: pd.DataFrame, metadata: pd.DataFrame) -> Block:
    if not sources.names_data(options):
        return titled("Next, see what your own recordings hold:", code("tfsp inspect FILE"))
    given = {name: getattr(options, name) for name in ("graz", "physionet", "runs", "path")}
    given |= sources.reading_keywords(options)
    given |= {name: getattr(options, name) for name in ("repair", "cue", "cv")}
    given |= {"seed": options.seed or None, "cv": None if options.cv == 5 else options.cv}
    return tag(
        "div",
        *(
            titled(title, code(command_line(options.files, given | changes, command)))
            for title, command, changes in _steps(options, ranked(table), metadata)
        ),
    )


def _steps(
    options: Namespace, ranking: pd.DataFrame, metadata: pd.DataFrame
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Why, which command, and how its options differ from those given."""
    gaining = [
        name for name in ranking["accuracy"].dropna().index if name in list_decoders(erds=True)
    ]
    if ranking["accuracy"].count() > 1 and population_caution(make_decoder("pretrained"), metadata):
        ranking = ranking.drop("pretrained", errors="ignore")  # it has seen these people
    best, p_value = ranking.index[0], ranking["p_value"].iloc[0]
    erds = {"erds": options.erds and best in gaining}
    unfiltered = sources.from_before_cue(options, metadata)
    if options.cv == "online":
        unfiltered["cv"] = None
    title = "Next, check that it is imagery, and not the eyes, muscles or the trials' order:"
    yield title, "audit", {**unfiltered, "decoder": best, **erds}
    again = {"decoders": best, **erds}
    if not options.report:
        title = "Get a page with the ERD/ERS figure and a methods paragraph:"
        yield (
            title,
            "compare",
            {**again, "permutations": options.permutations, "report": "report.html"},
        )
    runs = metadata.groupby("subject")[["session", "run"]].value_counts().groupby("subject").size()
    if isinstance(options.cv, int) and runs.min() > 1:
        yield "Test it on runs that it has not seen:", "compare", {"cv": "runs", **again}
    if LEVEL <= p_value < _HOPELESS and not options.permutations:
        title = "Try the exact test, which finds some effects that the default one misses:"
        yield title, "compare", {**again, "permutations": _PERMUTATIONS}
    if not options.erds and gaining:
        title = "Give the papers' methods the ERD/ERS step:"
        yield title, "compare", {"decoders": gaining[:3], "erds": True}
    if p_value < LEVEL and (len(runs) == 1 or options.cv == "subjects"):
        changes = {"decoder": best, **erds, "output": "decoder.joblib"}
        yield "Save it for new recordings or a live stream:", "train", changes
