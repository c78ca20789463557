"""Draw docs/images/overview.png from the Graz recording, which TFSP_DATA must lead to."""

from pathlib import Path

from matplotlib.figure import Figure

from tfsp_sklearn import make_decoder, viz
from tfsp_sklearn.datasets import load_graz

CUE = 3.0  # seconds
(X_train, y_train), (X_test, y_test) = (
    load_graz(subset=subset, tmin=2, tmax=7) for subset in ("train", "test")
)

figure = Figure(figsize=(11, 4.4), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=(3, 2), wspace=0.04)

left.suptitle("What is learned: the mu rhythm fades opposite the imagined hand", weight="bold")
templates = make_decoder("tfsp").fit(X_train, y_train)
for ax in viz.plot_templates(templates, ax=left.subplots(2, 2)).flat:
    ax.axvline(CUE, color="white", linewidth=0.8, linestyle=":")
    ax.label_outer()

right.suptitle("Decoding new trials as they come", weight="bold")
ax = right.subplots()
for name in ("tfsp", "doi-sign", "fusion"):
    decoder = make_decoder(name, causal=True).fit(X_train, y_train)
    viz.plot_accuracy_course(decoder, X_test, y_test, label=name, ax=ax)
ax.axvline(CUE, color="0.45", linewidth=0.8, linestyle=":")
ax.annotate(" cue", (CUE, 0.97), color="0.35")
ax.legend(loc="center right")

credit = "Data: BCI Competition II, data set III (Graz University of Technology)"
figure.supxlabel(credit, x=0.995, ha="right", fontsize="small", color="0.35")
figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "overview.png", dpi=110)
