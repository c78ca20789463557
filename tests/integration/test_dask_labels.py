"""Dask tells labelled arrays apart by their labels too."""

import numpy as np
import pytest

from tfsp_sklearn import Coords, LabelledArray

distributed = pytest.importorskip("distributed")


def test_equal_numbers_with_other_rates_come_back_with_their_own(tmp_path):
    arrays = [LabelledArray(np.ones((2, 2, 8)), Coords(rate)) for rate in (100.0, 250.0, 100.0)]
    with distributed.Client(
        processes=False,
        protocol="tcp",
        n_workers=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    ) as client:
        futures = [client.scatter(array) for array in arrays]
        assert [array.sfreq for array in client.gather(futures)] == [100, 250, 100]
        assert futures[0].key == futures[2].key
        rates = [client.submit(getattr, array, "sfreq") for array in arrays]
        assert client.gather(rates) == [100, 250, 100]
