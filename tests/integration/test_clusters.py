"""Folds on Dask's workers, and threads inside them."""

import os
import threading
import time
from unittest import mock

import numpy as np
import psutil
import pytest
from joblib import cpu_count, parallel_config
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info

from tfsp_sklearn import (
    ConstantQEnvelopes,
    LeaveFourOut,
    TFSPTemplateClassifier,
    compare,
    make_decoder,
    mutual_information_scorer,
)

distributed = pytest.importorskip("distributed")

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        mock.patch.dict(os.environ),  # Dask writes its thread limits there
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Without a dashboard, the scheduler still serves its health over HTTP.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_the_cluster_listens_on_loopback_only(client):
    pids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [socket for pid in pids for socket in psutil.Process(pid).net_connections()]
    assert len(set(pids)) == 3
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.filterwarnings("ignore:A test fold of under")
def test_a_search_on_dask_equals_one_process(client, trials):
    # The decoder is told no rate, so this fails if the workers' trials lose their labels.
    search = GridSearchCV(
        make_decoder("tfsp"),
        {"timefreq__q": [3.0, 5.0]},
        cv=LeaveFourOut(4, stratified=True),
        scoring=mutual_information_scorer,
        error_score="raise",
    )
    expected = search.fit(*trials).cv_results_["mean_test_score"]
    before = tasks_run(client)
    with parallel_config("dask"):
        scores = search.set_params(n_jobs=-1).fit(*trials).cv_results_["mean_test_score"]
    assert tasks_run(client) > before
    np.testing.assert_allclose(scores, expected, rtol=1e-9)


def test_compare_on_dask_equals_one_process(client, trials):
    decoders = ["tfsp", "doi-gabor", "fusion"]
    expected = compare(decoders, *trials)
    before = tasks_run(client)
    with parallel_config("dask"):
        table = compare(decoders, *trials, n_jobs=-1)
    assert tasks_run(client) > before
    assert table.note.tolist() == [""] * len(decoders)
    scores = slice("accuracy", "mutual_information")
    np.testing.assert_allclose(table.loc[:, scores], expected.loc[:, scores], rtol=1e-9)


def test_labels_survive_the_way_to_a_worker_and_back(client, trials):
    X = trials[0]
    maps = client.submit(ConstantQEnvelopes().fit_transform, client.scatter(X)).result()
    assert maps.coords == ConstantQEnvelopes().fit_transform(X).coords


class WatchedEnvelopes(ConstantQEnvelopes):
    """Notes the threads that work for its latest transform."""

    def _offline(self):
        transform, self.threads_ = super()._offline(), set()

        def watched(block):
            self.threads_.add(threading.get_ident())
            time.sleep(0.005)  # lets any other thread take a block
            return transform(block)

        return watched


def threads_used(pipeline, X, y):
    pipeline.predict(X)
    blas = max(pool["num_threads"] for pool in threadpool_info())
    return {"ours": len(pipeline[0].threads_), "blas": blas}


def threads_per_fold(trials, n_jobs):
    pipeline = make_pipeline(WatchedEnvelopes(n_jobs=4 * cpu_count()), TFSPTemplateClassifier())
    folds = cross_validate(
        pipeline, *trials, cv=2, scoring=threads_used, n_jobs=n_jobs, error_score="raise"
    )
    return folds["test_ours"].max(), folds["test_blas"].max()


def test_a_transformer_alone_uses_threads(trials):
    assert threads_per_fold(trials, n_jobs=None)[0] > 1


def test_dask_workers_are_not_oversubscribed(client, trials):
    with parallel_config("dask"):
        assert threads_per_fold(trials, n_jobs=-1) == (1, 1)


def test_local_workers_are_not_oversubscribed(trials, monkeypatch):
    for name in THREAD_LIMITS:
        monkeypatch.delenv(name, raising=False)
    assert max(threads_per_fold(trials, n_jobs=2)) <= max(1, cpu_count() // 2)
