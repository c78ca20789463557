"""The decoders in MOABB's own evaluations, with no adapter and no network."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.model_selection import (
    GridSearchCV,
    LeaveOneGroupOut,
    StratifiedKFold,
    cross_val_score,
)

from tfsp_sklearn import LeaveFourOut, list_decoders, make_decoder, mutual_information_scorer

moabb = pytest.importorskip("moabb")

from moabb.datasets import BNCI2014_001, BNCI2014_004, PhysionetMI  # noqa: E402
from moabb.datasets.fake import FakeDataset  # noqa: E402
from moabb.evaluations import (  # noqa: E402
    CrossSessionEvaluation,
    CrossSubjectEvaluation,
    WithinSessionEvaluation,
)
from moabb.paradigms import LeftRightImagery  # noqa: E402
from moabb.pipelines.utils import parse_pipelines_from_directory  # noqa: E402

pytestmark = [
    pytest.mark.filterwarnings("ignore:A test fold of under"),
    pytest.mark.usefixtures("moabb_home"),
    pytest.mark.filterwarnings(
        "ignore:Montage name 'standard_1005' is deprecated:FutureWarning",
        "ignore:Creating a dataset without passing data or dtype is deprecated",
        "ignore:The set_(under|over) function will be deprecated:PendingDeprecationWarning",
    ),
]

CHANNELS = ("C3", "Cz", "C4")
SEED = 42
OURS = ["tfsp", "fusion"]
EVALUATIONS = [
    (WithinSessionEvaluation, None),
    (CrossSessionEvaluation, "session"),
    (CrossSubjectEvaluation, "subject"),
]


def fake(n_subjects=1, n_sessions=1, sfreq=128, channels=CHANNELS, code="FakeDataset"):
    return FakeDataset(
        event_list=("left_hand", "right_hand"),
        n_subjects=n_subjects,
        n_sessions=n_sessions,
        n_runs=1,
        n_events=24,
        duration=80,
        channels=channels,
        code=code,
        sfreq=sfreq,
        seed=0,
    )


def told(name):
    return make_decoder(name, sfreq=128, ch_names=CHANNELS)


@pytest.fixture
def pipelines(tmp_path):
    """A copy of the shipped YAML files, since MOABB leaves a lock beside each that it reads."""
    shipped = Path(__file__).parents[2] / "benchmarks" / "pipelines"
    return shutil.copytree(shipped, tmp_path / "pipelines")


@pytest.fixture
def evaluate(tmp_path_factory):
    """Run one pipeline, always with a fresh store of results, and return its scores."""

    def run(kind, dataset, pipeline, *, scorer=None, grid=None, **options):
        options.setdefault("hdf5_path", str(tmp_path_factory.mktemp("results")))
        evaluation = kind(LeftRightImagery(scorer=scorer), [dataset], random_state=SEED, **options)
        results = evaluation.process({"ours": pipeline}, param_grid=grid and {"ours": grid})
        return results.sort_values(["subject", "session"]).score.to_numpy()

    return run


def by_hand(pipeline, dataset, cv=None, scoring="roc_auc", group=None):
    """Scikit-learn's score of each fold of MOABB's trials."""
    X, y, metadata = LeftRightImagery().get_data(dataset)
    cv = cv or StratifiedKFold(5, shuffle=True, random_state=SEED)
    groups = metadata[group] if group else None
    return cross_val_score(pipeline, X, y, cv=cv, scoring=scoring, groups=groups)


def close_to(expected):
    return pytest.approx(expected, rel=1e-6)  # MOABB stores single precision


@pytest.mark.usefixtures("local_physionet")
@pytest.mark.parametrize("name", OURS)
def test_physionet_scores_the_same_from_arrays_and_epochs(evaluate, pipelines, name):
    dataset = PhysionetMI(subjects=[1])
    # The shipped pipeline states the rate and names, which must be those of the Epochs.
    (config,) = parse_pipelines_from_directory(str(pipelines / "PhysionetMI" / f"{name}.yml"))
    on_arrays = evaluate(WithinSessionEvaluation, dataset, config["pipeline"])
    on_epochs = evaluate(WithinSessionEvaluation, dataset, make_decoder(name), return_epochs=True)
    assert on_arrays == close_to(on_epochs)
    assert on_arrays == close_to([by_hand(config["pipeline"], dataset).mean()])


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("return_epochs", [False, True])
@pytest.mark.parametrize(("kind", "group"), EVALUATIONS)
def test_each_evaluation_equals_scikit_learn(evaluate, kind, group, return_epochs, name):
    dataset = fake(**{f"n_{group}s": 2} if group else {})
    pipeline = make_decoder(name) if return_epochs else told(name)
    scores = evaluate(kind, dataset, pipeline, return_epochs=return_epochs)
    cv = LeaveOneGroupOut() if group else None
    folds = by_hand(told(name), dataset, cv, group=group)
    assert scores == close_to(folds if group else [folds.mean()])


@pytest.mark.parametrize(
    ("name", "grid", "return_epochs"),
    [
        ("tfsp", {"timefreq__q": [3.0, 6.0]}, False),
        ("fusion", {"classifier__band": [(8.0, 16.0), (16.0, 32.0)]}, True),
    ],
)
@pytest.mark.parametrize(("kind", "group"), EVALUATIONS)
def test_param_grid_is_searched_by_the_paradigms_scorer(
    evaluate, kind, group, name, grid, return_epochs
):
    dataset, scorer = fake(**{f"n_{group}s": 2} if group else {}), mutual_information_scorer
    pipeline = make_decoder(name) if return_epochs else told(name)
    scores = evaluate(
        kind, dataset, pipeline, scorer=scorer, grid=grid, return_epochs=return_epochs
    )
    inner = StratifiedKFold(3, shuffle=True, random_state=SEED)
    search = GridSearchCV(told(name), grid, cv=inner, scoring=scorer)
    folds = by_hand(search, dataset, LeaveOneGroupOut() if group else None, scorer, group)
    assert scores == close_to(folds if group else [folds.mean()])


@pytest.mark.parametrize(
    ("cv_kwargs", "scorer", "cv"),
    [
        ({"n_splits": 20}, mutual_information_scorer, LeaveFourOut()),
        ({"stratified": True}, None, LeaveFourOut(5, stratified=True)),
    ],
)
@pytest.mark.parametrize("name", OURS)
def test_leave_four_out_as_cv_class(evaluate, name, cv_kwargs, scorer, cv):
    options = {"scorer": scorer, "cv_class": LeaveFourOut, "cv_kwargs": cv_kwargs}
    scores = evaluate(WithinSessionEvaluation, fake(), told(name), **options)
    assert scores == close_to([by_hand(told(name), fake(), cv, scorer or "roc_auc").mean()])


@pytest.mark.parametrize("name", list_decoders())
def test_a_saved_model_loads_and_decides_as_before(evaluate, tmp_path, name):
    dataset = fake(n_sessions=2)
    options = {"save_model": True, "hdf5_path": str(tmp_path)}
    scores = evaluate(
        CrossSessionEvaluation, dataset, told(name), scorer=mutual_information_scorer, **options
    )
    X, y, metadata = LeftRightImagery().get_data(dataset)
    codes = np.unique(y, return_inverse=True)[1]
    models = [pickle.loads(path.read_bytes()) for path in sorted(tmp_path.rglob("fitted_*.pkl"))]
    again = [
        mutual_information_scorer(model, X[held_out], codes[held_out])
        for model, held_out in zip(models, (metadata.session == s for s in "01"), strict=True)
    ]
    assert scores == close_to(again)


def test_benchmark_runs_the_yaml_pipelines(pipelines, tmp_path):
    dataset = fake(sfreq=250)  # the rate and channels of BNCI2014_004
    results = moabb.benchmark(
        pipelines=str(pipelines / "BNCI2014_004"),
        evaluations=["WithinSession"],
        paradigms=["LeftRightImagery"],
        include_datasets=[dataset],
        results=str(tmp_path / "results"),
        output=str(tmp_path / "output"),
        n_jobs=1,
    )
    expected = {
        name: by_hand(make_decoder(name, sfreq=250, ch_names=CHANNELS), dataset).mean()
        for name in OURS
    }
    assert dict(zip(results.pipeline, results.score, strict=True)) == close_to(expected)


@pytest.mark.parametrize("dataset", [BNCI2014_001, BNCI2014_004, PhysionetMI])
def test_yaml_pipelines_state_what_moabb_says_of_the_data_set(pipelines, dataset):
    acquisition = dataset.METADATA.acquisition
    configs = parse_pipelines_from_directory(str(pipelines / dataset.__name__))
    assert sorted(config["name"] for config in configs) == sorted(OURS)
    for config in configs:
        first = config["pipeline"][0][0]
        assert (first.sfreq, first.tmin) == (acquisition.sampling_rate, dataset().interval[0])
        assert len(first.ch_names) == acquisition.channel_types["eeg"]
        assert {*map(str.upper, first.ch_names)} <= {*map(str.upper, acquisition.sensors)}
