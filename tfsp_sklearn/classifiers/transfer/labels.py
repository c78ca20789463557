"""Which of a population's classes each of the user's labels stands for.

A label's own words decide, then the names of its trials' events, and only then its place in the
sorted order. The last is a guess, which the population's scores can contradict.
"""

import re
from itertools import combinations
from typing import Any

import numpy as np
from scipy import optimize, stats

from tfsp_sklearn.core.exceptions import AssumptionWarning, warn

KNOWN_CLASSES = ("left", "right", "feet", "hands", "rest")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_FEET = r"feet|foot|legs?\b|toes?\b|ankle"
#: The first task that fits is taken. Patterns match from a word's start: resting, but not wrestle.
_TASKS = (
    ("other", r"tongue|jaw|lips?\b|mouth|swallow|teeth|face|gaze|saccade|knee|gait|walk|sit to"),
    ("other", r"stand to|math|arithmetic|subtract|multipl|calculat|count(ing)?\b|navigat|word"),
    ("other", r"letter|vowel|speech|speak|pronounc|inner|sing(ing)?\b|song|music"),
    ("other", rf"(hand|fist).* ({_FEET})|({_FEET}).* (hand|fist)"),
    ("feet", _FEET),
    (None, r"(left|right|rest).* (?!\2)(left|right|rest)"),
    ("left", r"left"),
    ("right", r"right"),
    ("rest", r"rest|relax|idle|passive|baseline"),
    ("hands", r"hands|fists|bimanual|(both|two) (hand|fist)|(hand|fist) both"),
    # Beside a side, these were a movement of that arm, or a tag such as left/blink.
    ("other", r"elbow|shoulder|supinat|pronat|rotation|blink"),
)
_FALSE_ALARMS = 0.01  # for a person in whom the population finds nothing; fewer for any other


def checked_classes(classes: Any) -> list[str]:
    """The known classes that the parameter ``classes`` names, in its order."""
    listed: list[Any] = [_task_of(name) for name in np.atleast_1d(classes).tolist()]
    if len(listed) < 2 or len(set(listed) & set(KNOWN_CLASSES)) < len(listed):
        raise ValueError(f"classes must be two or more of {KNOWN_CLASSES}, got {classes!r}.")
    return listed


def _task_of(name: Any) -> str | None:
    words = " ".join(_WORD.findall(str(name))).lower()
    words = re.sub(r"\b(left|right|both)(?=\w)", r"\1 ", words)  # as in leftfoot
    return next((task for task, pattern in _TASKS if re.search(rf"\b({pattern})", words)), None)


def named_class(name: Any) -> str | None:
    """The class that a label or event names, if any. One that names another task is refused."""
    if (task := _task_of(name)) is None or task in KNOWN_CLASSES:
        return task
    raise ValueError(
        f"{str(name)!r} cannot be matched, as it names another task: the pretrained decoder takes "
        f"two classes or more of {', '.join(KNOWN_CLASSES)}. Leave its trials out, or rename it if "
        "it does stand for one of those. The decoders fusion and transfer take any task."
    )


def label_names(labels: np.ndarray, codes: np.ndarray, events: np.ndarray | None) -> list[Any]:
    """Each label, or if it names no task and its trials' ``events`` agree on one, their name."""
    names = labels.tolist()
    for code, label in enumerate(labels):
        if events is not None and _task_of(label) is None:
            own = np.unique(events[codes == code]).tolist()
            if len(tasks := set(map(_task_of, own))) == 1 and tasks != {None}:
                names[code] = own[0]
    return names


def match_labels(labels: list[Any], classes: list[str]) -> list[str]:
    """The class that each of the sorted ``labels`` stands for."""
    named = [named_class(label) for label in labels]
    free = [name for name in classes if name not in named]
    unnamed, distinct = named.count(None), len(set(named) - {None})
    if distinct + unnamed < len(labels) or (
        unnamed and not len(labels) == len(classes) == distinct + len(free)
    ):
        raise ValueError(
            f"The labels {labels} cannot be matched to the classes {classes}. The pretrained "
            f"decoder takes two classes or more of {', '.join(KNOWN_CLASSES)}, one label each: "
            "name the labels so, or set classes. The decoders fusion and transfer take any."
        )
    return [name or free.pop(0) for name in named]


def warn_if_reversed(
    logits: np.ndarray, codes: np.ndarray, names: list[Any], meanings: list[str]
) -> None:
    """Warn if the population ranks two labels that were matched by their order the wrong way.

    ``logits`` are (trial, label); ``codes`` index the labels' ``names`` and ``meanings``.
    """
    guessed = [code for code, name in enumerate(names) if named_class(name) is None]
    p_values = []
    for first, second in combinations(guessed, 2):
        lead = logits[:, first] - logits[:, second]
        test = stats.mannwhitneyu(lead[codes == first], lead[codes == second], alternative="less")
        p_values.append(test.pvalue)
    if not any(p * len(p_values) < _FALSE_ALARMS for p in p_values):
        return
    means = [logits[codes == code][:, guessed].mean(axis=0) for code in guessed]
    likely = np.array(meanings)
    likely[guessed] = likely[guessed][optimize.linear_sum_assignment(means, maximize=True)[1]]
    warn(
        f"The labels {names} seem to be matched the wrong way round: the pretrained decoder took "
        f"them for {meanings} by their order, but their trials look like {likely.tolist()}. If so, "
        f"set classes={tuple(likely.tolist())}, or give labels that name their classes.",
        AssumptionWarning,
    )
