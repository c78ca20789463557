"""Draw the manual's pictures of real recordings into docs/images. TFSP_DATA must lead to them."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from tfsp_sklearn import SelfPacedDecoder, make_decoder, viz
from tfsp_sklearn.datasets import load_graz, load_physionet

IMAGES = Path(__file__).parents[1] / "images"
GRAZ = "Data: BCI Competition II, data set III (Graz University of Technology)"
PHYSIONET = "Data: PhysioNet EEG Motor Movement/Imagery, subject 7 (Schalk et al. 2004)"
DS003810 = "Data: OpenNeuro ds003810, subject 4, run 4 (Peterson et al. 2020)"


def blank(width, height):
    return Figure(figsize=(width, height), layout="constrained")


def save(axes, name, credit):
    axes.figure.supxlabel(credit, x=0.995, ha="right", fontsize="small", color="0.35")
    axes.figure.savefig(IMAGES / f"{name}.png", dpi=90)


X, y = load_physionet(7, tmin=-1.5, tmax=4)
axes = viz.plot_erds(X, y, channels=["C3", "C4"], bands=[(10, 14)], figure=blank(9.5, 5.8))
save(axes[0, 0], "erds", PHYSIONET)

train, test = (load_graz(subset=subset, tmin=2, tmax=8) for subset in ("train", "test"))
decoder = make_decoder("tfsp").fit(*train)
save(viz.plot_templates(decoder, ax=blank(7.5, 4.8).subplots(2, 2))[0, 0], "templates", GRAZ)

decoder = make_decoder("vote-bpf").fit(*train)
save(viz.plot_cell_accuracy(decoder, ax=blank(6.5, 3.6).subplots()), "voting", GRAZ)

decoder = make_decoder("doi-gabor").fit(*train)
left, right = blank(10, 3.6).subplots(1, 2)
viz.plot_energies(decoder, *test, ax=left)
save(viz.plot_doi(decoder, *test, ax=right), "imagery", GRAZ)

train, test = (load_graz(subset=subset, tmin=3.5, tmax=7) for subset in ("train", "test"))
decoder = make_decoder("fisher-psd").fit(*train)
save(viz.plot_fisher(decoder, *test, ax=blank(7, 3.1).subplots()), "fisher", GRAZ)

runs = sorted(Path(os.environ["TFSP_DATA"]).glob("ds003810/sub-04/eeg/*run-[1-4]_eeg.edf"))
task = {"events": {"OVTK_GDF_Right": "right"}, "duration": 4}
detections = SelfPacedDecoder("fusion", **task).fit(runs[:3]).detect(runs[3])
ax = viz.plot_detections(detections, runs[3], **task, ax=blank(9, 2.2).subplots())
save(ax, "detections", DS003810)

decoder = make_decoder("fusion").fit(*load_physionet(7, tmin=-1, tmax=4))
left, right = blank(10, 4.2).subplots(1, 2)
viz.plot_relevance(decoder, ax=left)
save(viz.plot_relevance_scalp(decoder, ax=right), "fusion", PHYSIONET)
