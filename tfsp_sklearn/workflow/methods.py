"""A methods paragraph, made from what was really done."""

from collections.abc import Iterable, Iterator
from importlib.metadata import version
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import FeatureUnion
from sklearn.utils.validation import has_fit_parameter

from tfsp_sklearn import __version__
from tfsp_sklearn.classifiers.transfer.pretrained import population_caution
from tfsp_sklearn.core.labelled import LabelledArray
from tfsp_sklearn.core.pipelines import steps_of
from tfsp_sklearn.core.references import REFERENCES, cited_by
from tfsp_sklearn.evaluation.arguments import as_estimator, by_row_name, check_trials
from tfsp_sklearn.evaluation.origins import read_origins
from tfsp_sklearn.evaluation.routing import TARGET_TRIALS
from tfsp_sklearn.timefreq.base import LINEAR_FREQS
from tfsp_sklearn.timefreq.constant_q import CONSTANT_Q_FREQS
from tfsp_sklearn.timefreq.erds import baseline_steps
from tfsp_sklearn.timefreq.gaussian import MORLET_FREQS
from tfsp_sklearn.workflow.document import Block, paragraph, tag
from tfsp_sklearn.workflow.summaries import class_counts, ranked

_MOST_DESCRIBED = 4  # of more decoders, only the most accurate is described
_UNTOLD = ("sfreq", "ch_names", "tmin", "n_jobs", "strict")
_OF_PASSING = ("l_freq", "h_freq", "design")
_DEFAULT_FREQS = {
    "ConstantQEnvelopes": CONSTANT_Q_FREQS,
    **dict.fromkeys(("MorletScalogram", "BionicScalogram"), MORLET_FREQS),
    **dict.fromkeys(("GaborSpectrum", "HHTSpectrum"), LINEAR_FREQS),
}
#: With the parameters that define them. Any other step goes by the name of its class.
_STEPS = {
    "ArtefactRepair": "repair of bad channels and bursts",
    "Aligner": "alignment of each subject's covariance",
    "BandFilter": "{passing} filter of order {order}",
    "Crop": "a time window",
    "SurfaceLaplacian": "a {neighbors} surface Laplacian where electrodes had neighbours",
    "ConstantQEnvelopes": "Hilbert envelopes of Butterworth bands of Q = {q} at {freqs}",
    "MorletScalogram": "Morlet wavelets of {n_cycles} cycles at {freqs}",
    "BionicScalogram": "bionic wavelets of {n_cycles} cycles at {freqs}",
    "GaborSpectrum": "a Gabor transform with a deviation of {sigma} s at {freqs}",
    "HHTSpectrum": "a Hilbert-Huang spectrum at {freqs}",
    "ERDS": "ERD/ERS in {unit} against {baseline}",
    "DegreeOfImagery": "the degree of imagery of {channels} at {band} Hz",
    "LPCFeatures": "linear predictive coefficients of order {order}",
    "BandPowerFeatures": "the power at {bands} Hz",
    "WaveletFeatures": "a {wavelet} wavelet decomposition in {level} levels",
    "TFSPTemplateClassifier": "correlation with time-frequency-spatial templates",
    "BandIntegralClassifier": "a comparison of two channels' band integrals",
    "ArbitratedClassifier": "arbitration between templates and band integrals",
    "TFSPVotingClassifier": "a vote of time-frequency cells of {cell} s",
    "DOIClassifier": "a {kernel} classifier of its informative stretch",
    "FisherProjector": "Fisher's linear discriminant",
    "CSPClassifier": "{n_filters} common spatial patterns with linear discriminant analysis",
    "TangentSpaceClassifier": "logistic regression in the Riemannian tangent space with C = {C}",
    "TFSPFusionClassifier": "a Bayesian linear model of the spatial covariances of time-frequency "
    "cells at {band} Hz",
    "TFSPTransferClassifier": "a cross-subject Bayesian linear model of the spatial covariances of "
    "time-frequency cells at {band} Hz",
    "TFSPPretrainedClassifier": "a Bayesian model of time-frequency covariances that was "
    "pretrained on PhysioNet's recordings and updated with the training labels",
}
_CONTROLS = {
    "eyes": "the eyes",
    "muscle": "muscles",
    "visual": "occipital channels",
    "before cue": "the time before the cue",
    "order": "the trials' order",
}
_SCHEMES = {
    "runs": "leave-one-run-out cross-validation",
    "sessions": "leave-one-session-out cross-validation",
    "subjects": "leave-one-subject-out cross-validation",
    "halves": "training on the first half of the trials and testing on the second",
    "leave-four-out": "leave-four-out cross-validation with equal class sizes",
    "online": "predicting each trial from the earlier ones only",
}


def describe_methods(
    X: Any,
    y: Any,
    table: pd.DataFrame,
    *,
    decoders: Any = None,
    metadata: Any = None,
    sfreq: float | None = None,
) -> Block:
    """A methods paragraph with references, for a comparison. Check it before you publish it.

    Parameters
    ----------
    X, y
        The trials and labels that `compare` was given.
    table : DataFrame
        What it returned.
    decoders, metadata : optional
        As it was given them. Decoders that were given by name need not be given again. The
        metadata of `read_trials` tells how the recordings were filtered.
    sfreq : float, optional
        The rate of a bare array.

    Returns
    -------
    text
        As `summarise` returns it.
    """
    X, y = check_trials(X, y, sfreq, None, None)
    estimators = decoders_of(table, X, y, decoders, {"metadata": metadata})
    return with_references(sentences(X, y, table, estimators, metadata))


def decoders_of(
    table: pd.DataFrame, X: LabelledArray, y: np.ndarray, decoders: Any, given: dict[str, Any]
) -> dict[Any, Any]:
    """The estimators that scored, best first. What was ``given`` must be all that they had."""
    if not isinstance(table, pd.DataFrame) or "settings" not in table.attrs:
        raise ValueError("table must be as compare returned it.")
    if table.attrs["classes"] != np.unique(y).tolist():
        raise ValueError(f"The table is of other trials, with classes {table.attrs['classes']}.")
    settings = table.attrs["settings"]
    if not len(scored := ranked(table)["accuracy"].dropna().index):
        raise ValueError(f"No decoder applies to these trials. {table['note'].iloc[0]}")
    known = settings["named"] if decoders is None else by_row_name(decoders)
    lacking = [key for key in given if given[key] is None and settings[key] is not False]
    if lacking := lacking + ([] if set(scored) <= set(known) else ["decoders"]):
        raise ValueError(f"Give the same {' and '.join(lacking)} as compare was given.")
    return {name: as_estimator(known[name], X.coords, erds=settings["erds"]) for name in scored}


def new_to_these_people(estimators: dict[Any, Any], X: LabelledArray, metadata: Any) -> list[Any]:
    """The names of the decoders that were not pretrained on the people whom they are scored on."""
    return [
        name
        for name, decoder in estimators.items()
        if not population_caution(decoder, metadata, X.coords)
    ]


def with_references(steps: Iterable[str]) -> Block:
    """A paragraph of the ``steps`` and the software, and in full each work that it cites."""
    text = (
        f"{' '.join(steps)} We used tfsp-sklearn {__version__}, scikit-learn "
        f"{version('scikit-learn')} (Pedregosa et al., 2011) and MNE-Python {version('mne')} "
        "(Gramfort et al., 2013)."
    )
    cited = sorted(full for short, full in REFERENCES.items() if short in text)
    return tag("div", paragraph(text), *(paragraph(full, small=True) for full in cited))


def sentences(
    X: LabelledArray, y: np.ndarray, table: pd.DataFrame, estimators: dict[Any, Any], metadata: Any
) -> Iterator[str]:
    """Of the trials, the decoders, the folds and the tests."""
    origins, settings = read_origins(metadata, len(y)), table.attrs["settings"]
    n_subjects, cv = len(origins.subject_names), settings["cv"]
    reading = getattr(metadata, "attrs", {}).get("reading", {})
    whose = f" of {n_subjects} subjects" if n_subjects > 1 else ""
    trials = f"We analysed {len(y)} trials{whose} ({class_counts(y)}) with {X.shape[1]} channels"
    if X.times is not None:
        trials += f" at {X.sfreq:g} Hz, from {X.times[0]:.2f} to {X.times[-1]:.2f} s"
    yield f"{trials}."
    if band := reading.get("band"):
        passed = "from {:g} to {:g} Hz".format(*band)
        yield f"The signals were first filtered {passed} (zero-phase Butterworth)."
    if "resample" in reading:
        yield "The recordings were resampled to that rate."

    names = list(estimators)
    if len(names) > _MOST_DESCRIBED:
        listed = ", ".join(map(str, names))
        yield f"We compared {len(names)} decoders, here in order of accuracy: {listed}."
    unseen = new_to_these_people(estimators, X, metadata)
    for name in names:
        if len(names) <= _MOST_DESCRIBED or name in (names[0], *unseen[:1]) or name not in unseen:
            yield f"The decoder {name} used {_in_words(estimators[name])}."
        if name not in unseen:
            yield population_caution(estimators[name], metadata, X.coords)

    n_folds = table.attrs["n_folds"]
    scheme = _SCHEMES.get(cv, f"cross-validation on {n_folds} given folds")
    if isinstance(cv, int):
        scheme = f"stratified {n_folds / n_subjects:.3g}-fold cross-validation"
        if len(np.unique(origins.block)) == n_subjects:
            scheme = "cross-validation on consecutive stretches of trials"
    if n_subjects > 1 and cv not in ("subjects", None):
        scheme += ", within each subject"
    yield f"Accuracy was estimated by {scheme}."
    if cv in ("subjects", "sessions") and any(map(_adapts, estimators.values())):
        yield f"Steps that adapt were centred on the held-out {cv[:-1]}'s trials, without labels."
    if settings["groups"] or len(np.unique(origins.block)) < len(y):
        yield "Trials that overlapped or formed a group were never split between training and test."
    if n := settings["n_permutations"]:
        yield (
            f"It was tested against {n} permutations of the labels within runs and blocks, each "
            "with its own cross-validation (Ojala and Garriga, 2010)."
        )
    yield (
        f"Its 95 % interval{'' if n else ' and its test against the share of the largest class'} "
        f"{'is' if n else 'are'} binomial, with the variance inflated for the dependence between "
        "folds."
    )
    if n_subjects > 1:
        yield "Means weigh subjects equally, and have Student's 95 % interval over subjects."
    if len(names) > 1:
        both = " and a paired t-test over subjects, with Cohen's dz," if n_subjects > 1 else ","
        yield (
            f"Each decoder was compared with the most accurate by a McNemar test inflated likewise"
            f"{both} corrected for their number (Holm, 1979)."
        )


def audit_sentences(findings: pd.DataFrame) -> Iterator[str]:
    """Of the controls that could be run, and of no other."""
    tested = findings.index[findings["p_value"].notna()]
    if sources := [words for control, words in _CONTROLS.items() if control in tested]:
        yield f"Controls tested whether the class could be told from {', from '.join(sources)}."
    if "motor" in tested:
        yield f"The decoder {findings.attrs['decoder']} was also scored on the sensorimotor strip."


def erds_sentence(X: LabelledArray, cue: float) -> str:
    """Of the report's figure of these trials."""
    reference = "the mean of all trials"
    if X.times is not None and baseline_steps("auto", X.times - cue) is not None:
        reference = "the baseline before the cue"
    return (
        "ERD/ERS (Pfurtscheller and Lopes da Silva, 1999) is the change in per cent of a class's "
        f"mean Gabor power from {reference}, after a large surface Laplacian where electrodes had "
        "neighbours. Its maps were masked by a cluster permutation test over trials, at 5 % for "
        "all maps together (Maris and Oostenveld, 2007)."
    )


def _adapts(decoder: Any) -> bool:
    return any(has_fit_parameter(step, TARGET_TRIALS) for step in steps_of(decoder))


def _in_words(decoder: Any) -> str:
    """Each step, with its defining and its changed parameters, and the works behind it."""
    phrases = []
    for step in steps_of(decoder):
        if isinstance(step, FeatureUnion):
            phrases.append(" together with ".join(_in_words(s) for _, s in step.transformer_list))
            continue
        name, defaults = type(step).__name__, signature(type(step)).parameters
        is_ours, values = step.__module__.startswith("tfsp_sklearn."), step.get_params(deep=False)
        phrase = _STEPS.get(name, name) if is_ours else name
        untold = (*_UNTOLD, *_OF_PASSING) if "{passing}" in phrase else _UNTOLD
        changed = [
            key.replace("_", " ") + ("" if value is True else f" {_plain(value)}")
            for key, value in values.items()
            if key in defaults and repr(value) != repr(defaults[key].default)
            if key not in untold and f"{{{key}}}" not in phrase
        ]
        details = "; ".join([*changed, *cited_by(step)])
        phrase = phrase.format(**_settings(name, values)) if is_ours else phrase
        phrases.append(phrase + (details and f" ({details})"))
    return ", then ".join(phrases)


def _settings(name: str, values: dict[str, Any]) -> dict[str, str]:
    """A step's parameters, as its phrase needs them."""
    words = {key: _plain(value) for key, value in values.items()}
    if name in _DEFAULT_FREQS:
        freqs = _DEFAULT_FREQS[name] if values["freqs"] is None else values["freqs"]
        words["freqs"] = f"{len(freqs)} frequencies from {min(freqs):.3g} to {max(freqs):.3g} Hz"
    elif name == "BandFilter":
        edges = [words[key] for key in ("l_freq", "h_freq") if values[key]]
        kind = "band" if len(edges) > 1 else "high" if values["l_freq"] else "low"
        design = "a Butterworth" if values["design"] == "butter" else "an elliptic"
        words["passing"] = f"{design} {'-'.join(edges)} Hz {kind}-pass"
    elif name == "ERDS":
        named = {"none": "the training mean", "auto": "any baseline, or else the training mean"}
        words["baseline"] = named.get(words["baseline"], f"the baseline at {words['baseline']} s")
    elif name == "SurfaceLaplacian" and not isinstance(values["neighbors"], str):
        words["neighbors"] = "custom"
    return words


def _plain(value: Any) -> str:
    if hasattr(value, "get_params"):
        return f"by {_in_words(value)}"
    if isinstance(value, list | tuple | np.ndarray):
        is_range = len(value) == 2 and all(isinstance(each, Real) for each in value)
        return (" to " if is_range else ", ").join(map(_plain, value))
    if value is None or value is False:
        return "none" if value is None else "off"
    return f"{value:g}" if isinstance(value, float) else " ".join(str(value).split())
