"""``tfsp train``."""

import hashlib
import sys
import warnings
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stdout
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import has_fit_parameter

from tfsp_sklearn.cli import sources
from tfsp_sklearn.cli.decoding import add_decoder_arguments, chosen_decoder, validation_keywords
from tfsp_sklearn.cli.folding import add_fold_arguments, check_folding, chosen_cv
from tfsp_sklearn.cli.table import header, note_known_subjects
from tfsp_sklearn.cli.terminal import safe, show
from tfsp_sklearn.core.exceptions import EvaluationWarning, SignalWarning, warn
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.parameters import check_band
from tfsp_sklearn.decoders import list_decoders
from tfsp_sklearn.evaluation.comparison import compare
from tfsp_sklearn.evaluation.folds import Plan, make_plan
from tfsp_sklearn.evaluation.routing import TARGET_TRIALS, fit_with
from tfsp_sklearn.evaluation.scoring import overall
from tfsp_sklearn.evaluation.statistics import LEVEL
from tfsp_sklearn.online.cursor import cursor_gain
from tfsp_sklearn.online.early import NEVER_SURE, EarlyDecision
from tfsp_sklearn.preprocessing.filtering import BandFilter
from tfsp_sklearn.workflow.output import check_output
from tfsp_sklearn.workflow.saving import save_decoder

_FOLLOW = 20  # trials, as the pretrained decoder follows by default
_EXAMPLES = """examples:
  tfsp train run1.edf run2.edf --events T1=left T2=right --tmin 0.5 --tmax 3 -o decoder.joblib
  tfsp train session.xdf --tmax 4 --repair --error 0.1 -o decoder.joblib
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Cross-validate a decoder, fit it on all trials, and save it."
    live = fill(
        "decoders that run live: " + ", ".join(list_decoders(causal=True)), break_on_hyphens=False
    )
    parser.epilog = f"{live}\n\n{_EXAMPLES}"
    sources.add_arguments(parser)

    add = add_decoder_arguments(parser, "--decoder").add_argument
    add("--error", type=float, metavar="RATE", help="decide early, with this share of errors")
    add("--offline", action="store_true", help="use zero-phase filters, which cannot run live")
    add_fold_arguments(parser)

    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="such as decoder.joblib")
    add("--force", "--overwrite", action="store_true", help="replace that file if it exists")


def check(options: Namespace, parser: ArgumentParser) -> None:
    sources.check(options, parser)
    check_folding(options, parser)
    if not options.files and options.graz is None and options.physionet is None:
        parser.error("name the recordings to train on")
    options.causal = not options.offline and options.decoder in list_decoders(causal=True)
    if options.error is not None and not 0 < options.error < 1:
        parser.error("--error must be between 0 and 1, such as 0.1")
    if options.error is not None and not options.causal:
        parser.error("--error needs a decoder that runs live, and does not go with --offline")


def run(options: Namespace) -> None:
    check_output(options.output, inputs=options.files, overwrite=options.force)
    # Filtering the recording would show each trial its future, so the decoder does the filtering.
    reading = Namespace(**{**vars(options), "band": None}) if options.causal else options
    with redirect_stdout(sys.stderr):
        source, X, y, metadata = sources.load_trials(reading)
        table = _cross_validate(options, X, y, metadata)
        cv = chosen_cv(options, len(y))
        plan = make_plan(cv, X, y, metadata=metadata, random_state=options.seed, sfreq=X.sfreq)
        fit_with(decoder := _build(options), X, y, plan.about_trials())
        recipe = _recipe(decoder, X, options) | {"adapts": _ready_for_others(decoder, X, plan)}
    note_known_subjects(table, metadata)
    decoder.recipe_ = recipe
    save_decoder(
        decoder, options.output, sources.reading_keywords(reading), overwrite=options.force
    )

    lines = header(source, X, y, metadata, options, table.attrs["n_folds"])
    lines += [f"Decoder:  {_description(decoder, X, options)}", *_score(overall(table).iloc[0])]
    if recipe["adapts"]:
        lines.append(f"{'':10}'tfsp predict' centres it on each new person and session.")
        lines += [f"{'':10}Live, that takes about {_FOLLOW} trials."] * options.causal
    show("\n".join([*lines, f"Saved:    {safe(options.output)}"]))
    if table.index.nlevels > 1 and options.cv != "subjects":
        warn(
            "The decoder is fitted on several people, and the score is that of one for each. "
            "Choose one with --subjects, or score it on new people with --cv subjects.",
            EvaluationWarning,
        )


def _cross_validate(
    options: Namespace, X: LabelledArray, y: np.ndarray, metadata: pd.DataFrame
) -> pd.DataFrame:
    decoders = {options.decoder: _build(options)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", NEVER_SURE)  # the fit on all trials will tell
        return compare(decoders, X, y, **validation_keywords(options, metadata))


def _build(options: Namespace) -> Any:
    decoder = chosen_decoder(options, options.decoder, causal=options.causal)
    if options.causal and options.band:
        low, high = check_band("band", options.band)
        decoder.steps.insert(
            int(options.repair), ("band", BandFilter(low or None, high, causal=True))
        )
    return decoder if options.error is None else EarlyDecision(decoder, options.error)


def _ready_for_others(decoder: Any, X: LabelledArray, plan: Plan) -> bool:
    """Whether it needs centring on its user, as in the folds; if so, let it do that on a stream."""
    pipeline, several = getattr(decoder, "decoder_", decoder), len(plan.origins.subject_names) > 1
    if not (has_fit_parameter(pipeline[-1], TARGET_TRIALS) and (several or plan.tests_new_domain)):
        return False
    pipeline[-1].set_params(follow=_FOLLOW)
    if several and isinstance(pipeline[0], BandFilter):
        pipeline[0].fit(X)  # without labels, it does not expect these people's amplitudes
    return True


def digests_of(X: np.ndarray) -> list[str]:
    """A short text for each trial, by which it is known again."""
    return [hashlib.blake2b(trial.tobytes(), digest_size=8).hexdigest() for trial in np.asarray(X)]


def _recipe(decoder: Any, X: LabelledArray, options: Namespace) -> dict[str, Any]:
    gain = None
    if options.causal and len(decoder.classes_) == 2:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SignalWarning)  # these trials are the training's own
            gain = cursor_gain(getattr(decoder, "decoder_", decoder), X)
    band = options.band and tuple(options.band)
    return {"name": options.decoder, "band": band, "cursor_gain": gain, "digests": digests_of(X)}


def _description(decoder: Any, X: LabelledArray, options: Namespace) -> str:
    parts = [options.decoder + " with repair" * options.repair]
    if not options.causal:
        parts.append("needs whole trials, so it cannot run live")
    elif options.resample:
        parts.append(f"causal but for the resampling, so a stream must come at {X.sfreq:g} Hz")
    else:
        parts.append("causal, so it can run live")
    if options.error is not None:
        parts.append(f"sure of about {decoder.coverage_:.0%} of trials")
    return "; ".join(parts)


def _score(row: pd.Series) -> list[str]:
    if np.isnan(row["accuracy"]):
        return [f"Score:    none. {safe(row['note'])}"]
    lines = [
        f"Score:    cross-validated accuracy {row['accuracy']:.3f} (95% CI "
        f"{row['accuracy_low']:.2f}-{row['accuracy_high']:.2f}, chance {row['chance']:.3f}), "
        f"ROC-AUC {row['roc_auc']:.3f}"
    ]
    if not row["p_value"] < LEVEL:
        lines.append(f"{'':10}This is not significantly above chance.")
    if row["note"]:
        lines.append(f"{'':10}{safe(row['note'])}")
    return lines
