"""A whole session, from its arguments to its files."""

import webbrowser
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np
import pandas as pd

from tfsp_sklearn.core.labelled import Coords
from tfsp_sklearn.core.parameters import check_integer
from tfsp_sklearn.online.source import as_in_training
from tfsp_sklearn.online.stream import StreamDecoder
from tfsp_sklearn.reading.files import PathLike, existing
from tfsp_sklearn.reading.request import Request
from tfsp_sklearn.session import decoding
from tfsp_sklearn.session.acquisition import Acquisition
from tfsp_sklearn.session.experiment import Experiment
from tfsp_sklearn.session.feedback import END
from tfsp_sklearn.session.person import SimulatedPerson
from tfsp_sklearn.session.plan import make_plan
from tfsp_sklearn.session.recorder import Recorder
from tfsp_sklearn.session.server import Server, import_websockets
from tfsp_sklearn.session.sources import Amplifier, Board, LSLAmplifier, Replay
from tfsp_sklearn.session.summary import summarise
from tfsp_sklearn.workflow.saving import make_recipe


@dataclass(frozen=True, eq=False)
class SessionResult:
    """What `run_session` has made.

    Attributes
    ----------
    recording : Path or None
        The run's ``.vhdr`` file; None if the session was stopped at the check of the electrodes.
    trials : DataFrame
        Each whole trial's ``onset`` in seconds, ``cue``, ``predicted`` class and ``hit``.
    decoder : fitted estimator or None
        As it was saved at the end.
    """

    recording: Path | None
    trials: pd.DataFrame
    decoder: Any


def run_session(
    output: PathLike,
    *,
    eeg: str | None = None,
    board: str | int | None = None,
    replay: PathLike | None = None,
    simulate: bool = False,
    board_options: Mapping[str, Any] | None = None,
    events: Any = None,
    rename: Mapping[str, str] | Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    montage: Any = None,
    unit: str | None = None,
    decoder: Any = decoding.PRETRAINED,
    classes: Collection[str] | None = None,
    learn: bool | None = None,
    repair: bool = False,
    paradigm: str | None = None,
    feedback: bool = True,
    n_trials: int | None = None,
    duration: float = 4.0,
    rest: float | None = None,
    warm_up: float | None = None,
    subject: str = "01",
    session: str | None = None,
    task: str = "imagery",
    start: bool = False,
    browser: bool = True,
    port: int = 0,
    timeout: float = 30.0,
    random_state: int | None = None,
    on_message: Callable[[str], object] | None = None,
) -> SessionResult:
    """Run a motor-imagery experiment in a browser, and record it as BIDS.

    The page leads through a check of the electrodes, a warm-up, the trials and a summary. The call
    returns when the session is over. It needs the extra ``session``. It is no medical device.

    Parameters
    ----------
    output : path
        A BIDS folder, new or not. The session becomes its next run; nothing is overwritten.
    eeg : str, optional
        Name or source id of an LSL stream. Give this, ``board``, ``replay`` or ``simulate``.
    board : str or int, optional
        A BrainFlow board, such as ``"cyton"`` or ``"synthetic"``.
    replay : path, optional
        A continuous recording, played in real time. Its own cues are shown, if it has any.
    simulate : bool, default=False
        A simulated person, who responds to the cues.
    board_options : dict, optional
        Fields of ``BrainFlowInputParams``, such as ``{"serial_port": "COM3"}``.
    events : dict, optional
        The classes of a replay's events, such as ``{"T1": "left", "T2": "right"}``.
    rename : dict or list of str, optional
        New names for the channels, as in `read_trials`. They are recorded under these.
    channels : list of str, optional
        Those to check and for ``pretrained`` to decode; by default all EEG. All are recorded.
    montage : str, path or DigMontage, optional
        The electrodes' positions for ``pretrained``, if their names do not tell them.
    unit : {"V", "mV", "uV", "nV"}, optional
        Of the signal, in place of the one that the source states.
    decoder : "pretrained", path or fitted estimator, default="pretrained"
        ``pretrained`` is fitted on the warm-up. Any other must be causal, or a `SelfPacedDecoder`.
    classes : list of str, optional
        What to cue, for ``pretrained``; by default "left" and "right", or those of ``events``.
        Without feedback, any names.
    learn : bool, optional
        Learn from each trial once it has ended; by default only ``pretrained`` does.
    repair : bool, default=False
        Give ``pretrained`` an `ArtefactRepair` step.
    paradigm : {"cursor", "bar", "free"}, optional
        The cursor of Yamawaki et al., the default for two classes; a word with a bar; or, for a
        `SelfPacedDecoder`, no cues at all.
    feedback : bool, default=True
        If False, show only the cues. If ``pretrained`` does not suit the classes or the cap, such a
        calibration run is recorded without a decoder.
    n_trials : int, optional
        End after so many whole trials, or detections if there are no cues. By default, when
        stopped.
    duration : float, default=4.0
        Seconds that a trial lasts after its first, in which the cursor crosses. A saved decoder's
        longer trials extend it.
    rest : float, optional
        The least seconds between trials, to which chance adds up to a third: 3, or 6 if self-paced.
    warm_up : float, optional
        Seconds before the first rest: 20, or 6 with a saved decoder.
    subject, session, task : str
        Labels in BIDS, of letters and digits. By default "01", none and "imagery".
    start : bool, default=False
        Begin as soon as the page is open.
    browser : bool, default=True
        Open the page in the default browser.
    port : int, default=0
        On 127.0.0.1; by default any that is free.
    timeout : float, default=30.0
        Seconds to wait for the amplifier, or for a closed page to be opened again.
    random_state : int, optional
        Seed of the cues' order, the rests and the simulated person.
    on_message : callable, optional
        Gets each line of progress, among them the page's address. By default they are printed.

    Returns
    -------
    SessionResult

    Raises
    ------
    OSError
        If the amplifier or the page stays away, or the disk is full. As after an interrupt, what
        was recorded is kept, and the decoder is saved first if it can be.
    """
    if [eeg, board, replay, simulate or None].count(None) != 3:
        raise ValueError("Give one source of signal: eeg, board, replay or simulate=True.")
    if (board_options and board is None) or (events and replay is None):
        raise ValueError("board_options are for a board, and events for a replay.")
    saved = decoding.open_decoder(decoder)
    if saved is not None and (montage is not None or repair):
        raise ValueError("montage and repair are for pretrained; a saved decoder has its own.")
    if events and classes is None and saved is None:
        classes = set(Request(events=events).events.values())
    plan = make_plan(
        saved, classes, paradigm, feedback, learn, n_trials, duration, rest, warm_up, start, timeout
    )
    check_integer("port", port, at_least=0, at_most=65535)
    recorder = Recorder(Path(output).expanduser(), subject, session, task)
    import_websockets()
    tell = on_message or partial(print, flush=True)
    for_cues, for_person = np.random.default_rng(random_state).spawn(2)
    trained = Coords() if saved is None else StreamDecoder(saved).coords

    amplifier: Amplifier
    if eeg is not None:
        tell(f"Looking for {eeg!r}.")
        amplifier = LSLAmplifier(eeg, timeout)
    elif board is not None:
        amplifier = Board(board, board_options or {})
    elif replay is not None:
        amplifier = Replay(existing(replay), events, plan.classes)
    else:
        amplifier = SimulatedPerson(plan.classes, trained, for_person)
    with closing(amplifier), closing(recorder):
        if saved is not None and not simulate:
            reading = getattr(saved, "reading_", {}) | make_recipe(saved)["reading"]
            rename = as_in_training(amplifier.header, trained.ch_names, reading, rename).ch_names
            channels = channels or trained.ch_names
        signal = Acquisition(amplifier, timeout, rename=rename, channels=channels, unit=unit)
        if board is not None and not rename and amplifier.header.ch_names:
            tell(f"The board's usual wiring is assumed: {', '.join(signal.channels)} (--rename).")
        loop = decoding.make_loop(saved, plan, signal, montage, repair)
        with closing(Server(port)) as page:
            tell(f"Open {page.address}")
            if browser:  # some browsers return only when they are closed
                Thread(target=webbrowser.open, args=[page.address], daemon=True).start()
            feedback_ = decoding.make_feedback(loop, plan, signal, recorder)
            experiment = Experiment(plan, signal, feedback_, page, recorder, for_cues, tell)
            return _conduct(experiment, tell)


def _conduct(experiment: Experiment, tell: Callable[[str], object]) -> SessionResult:
    """Run the experiment and, however it ends, keep what it gave and say what happened."""
    recorder, feedback = experiment.recorder, experiment.feedback
    problems: list[BaseException] = []
    title, lines = "The session is complete", []
    try:
        experiment.run()
    except EOFError as stop:  # by the person's wish, or with the replay
        title, lines = "Stopped", [str(stop)]
    except (Exception, KeyboardInterrupt) as problem:
        problems.append(problem)
    for keep in (experiment.signal.end, feedback.save):
        try:
            keep()
        except (OSError, ValueError) as problem:
            problems.append(problem)

    recording = recorder.path("eeg.vhdr") if recorder.n_samples else None
    lines.append(f"The recording is {recording}" if recording else "Nothing was recorded.")
    if (file := recorder.path(END)).exists():
        lines.append(f"The decoder is {file}")
    elif feedback.decoder is not None:
        lines.append("The decoder was not saved; decode_session rebuilds it from the recording.")
    trials = pd.DataFrame(experiment.trials, columns=["onset", "cue", "predicted", "hit"])
    figures, text = summarise(
        experiment.plan, trials, feedback.detections, experiment.signal.seconds
    )
    told = [". ".join(f"{name}: {value}" for name, value in figures.items()) + f". {text}", *lines]
    if problems:
        title, text = "The session has ended early", str(problems[0]) or "It was interrupted."
    experiment.show("summary", title=title, text=text, figures=[*figures.items()], notes=lines)
    for line in told:
        tell(line.strip())
    if problems:
        raise problems[0]
    return SessionResult(recording, trials, feedback.decoder)
