"""Our decoders beside four peers in MOABB's within-session evaluation, left against right hand.

``python benchmarks/moabb_benchmark.py`` downloads BNCI2014_001, BNCI2014_004 and PhysionetMI.
With ``--local`` it takes the PhysioNet subjects in TFSP_DATA and needs no network.
"""

import argparse
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence

import moabb
import pandas as pd
from common import data_dir, machine
from moabb.datasets import BNCI2014_001, BNCI2014_004, PhysionetMI
from moabb.datasets.base import BaseDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery
from peers import make_peers, paired_lead
from tqdm import tqdm

from tfsp_sklearn import labelled_paradigm, list_decoders, make_decoder

PUBLIC = {dataset.__name__: dataset for dataset in (BNCI2014_001, BNCI2014_004, PhysionetMI)}
HAND_RUNS = (4, 8, 12)
SEED = 42  # as in moabb.benchmark


def local_subjects(wanted: Sequence[int] | None) -> list[int]:
    """Point MOABB at TFSP_DATA, and list the PhysioNet subjects whose hand runs are there."""
    folder = data_dir().resolve()
    os.environ.update(
        MNE_DATA=str(folder),
        MNE_DATASETS_EEGBCI_PATH=str(folder),
        MOABB_DOWNLOAD_PROVIDER="upstream",  # else it asks a mirror before it looks on the disk
    )
    files = folder / "MNE-eegbci-data" / "files" / "eegmmidb" / "1.0.0"
    subjects = [
        n
        for n in PhysionetMI().subject_list
        if all((files / f"S{n:03}" / f"S{n:03}R{run:02}.edf").is_file() for run in HAND_RUNS)
    ]
    if not subjects or set(wanted or ()) - set(subjects):
        sys.exit(f"The subjects with the runs {HAND_RUNS} in {files} are {subjects or 'none'}.")
    return list(wanted or subjects)


def one_by_one(name: str, subjects: Sequence[int] | None = None) -> Iterator[BaseDataset]:
    """A data set for each subject, since PhysioNet's do not all have the same rate."""
    for subject in subjects or PUBLIC[name]().subject_list:
        dataset = PUBLIC[name](subjects=[subject])
        if isinstance(dataset, PhysionetMI):
            dataset.feet_runs = []  # MOABB would fetch them, though they hold no left or right
        yield dataset


def evaluate(dataset: BaseDataset, options: argparse.Namespace) -> pd.DataFrame:
    """MOABB's results for the decoders and the peers, which all get the same arrays."""
    paradigm = labelled_paradigm(LeftRightImagery())
    sfreq = paradigm.get_data(dataset)[0].sfreq  # for the peers' filter bank
    pipelines = {name: make_decoder(name) for name in options.decoders}
    pipelines |= {name: make_peers(sfreq)[name] for name in options.peers}
    # MOABB's store of results does not notice a change of code.
    with tempfile.TemporaryDirectory() as store:
        evaluation = WithinSessionEvaluation(
            paradigm, [dataset], random_state=SEED, n_jobs=options.jobs, hdf5_path=store
        )
        return evaluation.process(pipelines)


def summarise(results: pd.DataFrame, decoders: Sequence[str]) -> str:
    """One data set's mean scores, and each lead over the best peer, paired over subjects."""
    scores = results.pivot_table("score", index="subject", columns="pipeline", observed=True)
    best = scores.drop(columns=decoders).mean().idxmax()
    table = scores.mean().to_frame("ROC-AUC").join(paired_lead(scores.sub(scores[best], axis=0)))
    table["fit (s)"] = results.groupby("pipeline", observed=True).time.median()
    text = table.sort_values("ROC-AUC", ascending=False).to_string(float_format="{:.3f}".format)
    return f"{len(scores)} subject(s), lead over {best} with its 95 % interval\n{text}"


def main() -> None:
    peers = list(make_peers(sfreq=1.0))
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--local", action="store_true", help="PhysioNet subjects in TFSP_DATA")
    source.add_argument("--datasets", nargs="+", choices=PUBLIC, default=list(PUBLIC))
    parser.add_argument(
        "--decoders", nargs="+", choices=list_decoders(), default=["tfsp", "fusion"]
    )
    parser.add_argument("--peers", nargs="+", choices=peers, default=peers)
    parser.add_argument("--subjects", nargs="+", type=int, help="by default, all")
    parser.add_argument("--jobs", type=int, default=1, help="folds fitted at once")
    parser.add_argument("--output", help="CSV file for every session's score")
    options = parser.parse_args()
    moabb.set_log_level("error")
    warnings.filterwarnings("ignore", "Montage name 'standard_1005'|Creating a dataset without")

    plan = dict.fromkeys(options.datasets, options.subjects)
    if options.local:
        plan = {"PhysionetMI": local_subjects(options.subjects)}
    print(machine())
    tables = []
    for name, subjects in plan.items():
        datasets = tqdm(list(one_by_one(name, subjects)), desc=name, unit="subject", leave=False)
        tables.append(pd.concat(evaluate(one, options) for one in datasets))
        print(f"\n{name}, {summarise(tables[-1], options.decoders)}")
        if options.output:
            pd.concat(tables).to_csv(options.output, index=False)


if __name__ == "__main__":
    main()
