"""Draw the shipped population's weights on each electrode's power, for docs/transfer.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tfsp_sklearn.classifiers.transfer.population import MOTOR_STRIP, load_population

PAIRS = (("right", "left"), ("hands", "feet"), ("right", "feet"), ("right", "rest"))
RHYTHMS = {"8-16 Hz": slice(2), "16-32 Hz": slice(2, None)}


def main() -> None:
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    for column, pair in zip(figure.subplots(len(RHYTHMS), len(PAIRS)).T, PAIRS, strict=True):
        first, second = load_population().task(list(pair))[0][..., : len(MOTOR_STRIP)]
        column[0].set_title(" against ".join(pair))
        for ax, (rhythm, bands) in zip(column, RHYTHMS.items(), strict=True):
            weights = (first - second)[bands].sum(axis=(0, 1)).reshape(3, -1)
            image = ax.imshow(weights, cmap="RdBu_r", vmin=-1.5, vmax=1.5)
            for (row, place), name in np.ndenumerate(np.reshape(MOTOR_STRIP, weights.shape)):
                colour = "white" if abs(weights[row, place]) > 0.9 else "black"
                ax.text(place, row, name, ha="center", va="center", size=7, color=colour)
            ax.set(xticks=[], yticks=[], ylabel=rhythm if pair == PAIRS[0] else "")
    label = "Log odds of the first class\nper unit of log power"
    figure.colorbar(image, ax=figure.axes, label=label, extend="both")
    figure.savefig(Path(__file__).parents[1] / "docs/images/population.png", dpi=110)


if __name__ == "__main__":
    main()
