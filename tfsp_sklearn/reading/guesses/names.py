"""What channels, columns and variables are usually called, in any case."""

import re


def _usual(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


# Channels and columns, matched from the start.

#: Holds pulses or codes.
MARKER_NAME = _usual(r"(EEG\W*)?(sti|trig|status|mark|mrk|event|cue|annot)")
#: Holds a label on every row.
LABEL_NAME = _usual(
    r"(y|(class|task|true)?[ _]?(labels?|class(es)?)([ _]?(id|name))?|targets?|condition|task"
    r"|trial[ _.]?type)$"
)
TIME = _usual(
    r"((lsl|unix|system|original|sample|eeg|device|elapsed|trial|epoch|rel(ative)?)[ _.]?)?"
    r"(time(?!out)|zeit|temps|tiempo)|(t|ts|sec(ond)?s?|m?s)$"
)
_COUNT = r"[ _.#-]*(i|id|idx|ix|index|n|no|nr|num(ber)?|count(er)?)?\.?$"
TRIAL_COUNTER = _usual(
    rf"(n|i|current)?[ _]?(trial|trl|sweep|rep(etition)?|essai|versuch)s?{_COUNT}"
)
#: Counts trials in some programs, and buffers in others.
OTHER_COUNTER = _usual(rf"(epoch|segment|window|block)s?{_COUNT}")
BUFFER_COUNTER = _usual(rf"(buffer|chunk|packet|package|frame)s?{_COUNT}")
BOOKKEEPING_NAME = _usual(
    rf"(EEG\.)?((sample|row)s?{_COUNT}|index|idx|id|n|counter|unnamed.*|subject|session|run|date.*"
    r"|not used|other|interpolated|raw_?cq|event (date|duration)|)$"
)
#: Written by a program, one marker to a sample, and not by a trigger cable.
SOFTWARE_MARKER = _usual(r"marker ?(channel|valueint)$")
#: Beside one of these, a FIF file has a channel for each bit.
SUMMED_TRIGGERS = ("STI101", "STI 014")
#: Found anywhere in a name.
OTHER_SENSOR_NAME = _usual(
    r"E[OMCK]G|(?<![a-z])(acc|gyr|eye|gaze|pupil|resp|temp(?!oral)|gsr|eda|ppg|pleth|pulse|spo2"
    r"|force|aux|batt|photo|audio|joy|cursor|target|mouse)"
)

# Columns of a table of events or labels, the best first, in lower case with underscores.

ONSET_COLUMNS = (
    r"onsets?(_?\W?(s|secs?|seconds?|ms)\W?)?",
    r"(onset_|start_|event_|cue_)?samples?(_?(index|idx|id|no|nr|num(ber)?))?",
    r"(?!.*(end|stop|offset|resp|reaction))"
    r"((\w+_)?(time|date|onset).*|t|ts|sec(ond)?s?|ms|latency.*|start.*|begin.*|pos(ition)?)",
    r"index|idx|frame|row",
)
LABEL_COLUMNS = (
    r"trial_?type",
    r"(true|class)?_?(labels?|class(es)?|y)(_?(name|test|true))?|conditions?|targets?|task",
    r"description|annotations?|(events?|markers?|cues?|stim\w*)(_?(name|type|label))?|type|name",
    r"((event|marker|trigger|class|label)_?)?(value|code|id)|trig(ger)?",
)

# Variables of a MATLAB or NumPy file, in lower case and without underscores.

#: Also of columns. These say where a trial came from.
ORIGINS = {"subject": r"subj(ect)?s?(id)?", "session": r"sessions?(id)?", "run": r"runs?(id)?"}
RATE_VARIABLE = r"s?freq|fs|s?rate|sr|fsample|samp(le|ling)?(rate|freq(uency)?)"
NAMES_VARIABLE = r"ch(an(nel)?)?s?(names?|labels?|locs\.labels)?|clab|electrodes?(names?)?"
SIGNAL_VARIABLE = r"x|y|s|(eeg|raw)?(data|signals?)|eeg|raw"
LABELS_VARIABLE = (
    r"y(train|test|true)?|(train|test|class|true|trial)?(labels?|y)|class(es)?|targets?"
)
NO_LABELS_VARIABLE = "|".join(ORIGINS.values()) + (
    r"|t|times?|groups?|folds?|blocks?|onsets?|\w*(idx|index)|\w*(bad|good|art[ie]fact|reject)\w*"
)
NO_NAMES_VARIABLE = r"\w*(class|event|cond|target)\w*"

#: A folder that stands for something other than a class.
NO_CLASS_FOLDER = _usual(
    r"(sub(j(ect)?)?|s|p(articipant)?|ses(sion)?|run|day)[-_ ]?\d+$|train|test|val|eval|calib"
)


def is_named_for_cues(name: str) -> bool:
    return bool(MARKER_NAME.match(name) or LABEL_NAME.match(name))


def is_variable(name: str, pattern: str) -> bool:
    """Whether the variable or field ``name`` is one of those that ``pattern`` describes."""
    return bool(re.search(rf"(^|\.)({pattern})$", name.lower().replace("_", "")))


def rank_among(name: str, patterns: tuple[str, ...]) -> int | None:
    """The index of the first of ``patterns`` that describes ``name``."""
    return next((i for i, pattern in enumerate(patterns) if re.fullmatch(pattern, name)), None)
