import mne
import numpy as np
import pytest

from tests.reading.writers import MICROVOLTS, write_edf
from tests.workflow.pages import Page
from tfsp_sklearn import inspect_recordings
from tfsp_sklearn.datasets import read_trials

CUES = [(1 + 1.5 * index, ["left", "<i>right"][index % 2]) for index in range(12)]


@pytest.mark.parametrize("read", [inspect_recordings, read_trials])
def test_a_raw_is_no_path(read):
    raw = mne.io.RawArray(np.zeros((1, 9)), mne.create_info(["C3"], 100, "eeg"), verbose=0)
    for given in (raw, [raw]):
        with pytest.raises(TypeError, match="paths of files or folders, not RawArray"):
            read(given)


def test_the_facts_and_keywords_that_read_the_trials(tmp_path):
    others = [("Pz", np.zeros(2000)), ("grip", MICROVOLTS[0])]
    file = write_edf(tmp_path / "a.edf", cues=[*CUES, (0.2, "start")], others=others)
    (junk := tmp_path / "junk.edf").write_text("junk")
    found = inspect_recordings([file, junk])
    assert found.files.loc[str(file)].to_dict() == {
        "sfreq": 100,
        "n_samples": 2000,
        "ch_names": ["C3", "Cz", "C4", "Pz"],
        "left_out": {"grip": "no electrode"},
        "flat": ["Pz"],
        "n_gaps": 0,
    }
    counts = found.events.set_index("event")["count"].to_dict()
    assert counts == {"left": 6, "<i>right": 6, "start": 1}
    assert list(found.errors) == [str(junk)]
    assert len(read_trials(file, **found.keywords, channels=["C3"])[1]) == 12
    page = Page(found._repr_html_())
    assert found.command.startswith(f"tfsp compare {file} --events")
    assert all(found.command in text and "100 Hz" in text for text in (page.text, repr(found)))
    assert "i" not in {tag for tag, _ in page.tags}
    with pytest.raises(ValueError, match="truncated"):
        inspect_recordings(junk)
