"""Writes this folder's files: decoders from ``tfsp train``, and what ``tfsp predict`` made of them.

Run it with the release whose files are to be kept readable, from the root of that checkout.
"""

import tempfile
from pathlib import Path

from tests.cli.recorded import record, tfsp

FOLDER = Path(__file__).parent
CUT = "--events T1=left T2=right --tmin 0.5 --tmax 1.5 --rename C3 Cz C4"
TRAINING = {
    "recipe-1-early": "--decoder tfsp --cv 2 --band 8 30 --repair --error 0.3 --montage biosemi64",
    "recipe-1-people": "--decoder transfer --cv subjects --offline --band 6 35 --repair",
}


def recordings(folder):
    names = ("1", "2", "3")
    return [record(Path(folder, f"sub-{n}_eeg.fif"), n, names=names) for n in range(3)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        *two, third = recordings(folder)
        for name, options in TRAINING.items():
            file, table = FOLDER / f"{name}.joblib", Path(folder, f"{name}.csv")
            assert tfsp("train", *two, *CUT.split(), *options.split(), "-o", file) == 0
            assert tfsp("predict", file, third, "-o", table) == 0
            (FOLDER / table.name).write_text(table.read_text().replace(f"{folder}/", ""))
