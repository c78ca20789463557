"""Bayesian linear regression on the class indicators, solved in the space of trials."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from tfsp_sklearn.classifiers.fusion.evidence import (
    Hyperprior,
    learn_variances,
    target_precision,
    term_kernels,
    total_kernel,
)
from tfsp_sklearn.classifiers.fusion.prior import Prior
from tfsp_sklearn.core.parallel import map_threads, n_threads
from tfsp_sklearn.core.targets import assign_folds, stratified_folds

_FEW = 150  # trials; for more, the evidence is summed over batches, which keeps its cost linear
_BATCH, _MOST_BATCHES = 100, 9  # more trials would not change the few hyperparameters
_NOISE_INFLATION = 3.0  # on the noise at the last solve: the evidence takes drift for signal
_MOST_TRIALS_DIRECT = 1000  # beyond, an iterative solve keeps the cost linear
_ITERATIVE_FOLDS = 3
_COLUMNS = 1024  # are put in double precision at a time


def solve_directly(
    kernel: np.ndarray, targets: np.ndarray, people: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Dual weights, and each trial's score, without intercept, from the other ``people``."""
    precision, _ = target_precision(kernel)
    duals, same = precision @ targets, people[:, None] == people
    if same.all():
        return duals, np.zeros(targets.shape)
    # Each trial is seen from the mean of the others. Leaving a person out changes the duals by
    # the precision's columns for that person, so much that the person's own become zero.
    seen = kernel - ~same / (~same).sum(axis=1, keepdims=True) @ kernel
    changes = np.linalg.solve(precision * same, duals)
    return duals, seen @ duals - (seen @ precision * same) @ changes


def solve_iteratively(
    rows: np.ndarray, targets: np.ndarray, people: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As ``solve_directly`` for the kernel ``rows @ rows.T``, with people held out in folds."""
    folds = np.unique(people, return_inverse=True)[1] % _ITERATIVE_FOLDS
    # One system for all trials and one without each fold, solved together by conjugate gradients.
    kept = (folds[:, None] != np.arange(-1, _ITERATIVE_FOLDS))[..., None]
    shape = (*kept.shape[:2], targets.shape[1])
    rows = rows.astype(np.float32, copy=False)  # reading them is the whole cost

    def centred(values: np.ndarray) -> np.ndarray:
        return kept * (values - (kept * values).sum(axis=0) / kept.sum(axis=0))

    def scores(duals: np.ndarray) -> np.ndarray:
        weights = centred(duals).reshape(len(rows), -1).T.astype(np.float32) @ rows
        # Centred in single precision, they would leave a constant in the duals.
        return (rows @ weights.T).reshape(shape).astype(float)

    system = LinearOperator(
        (math.prod(shape),) * 2,
        lambda x: centred(scores(x.reshape(shape))).ravel() + x,
        dtype=float,
    )
    duals = cg(system, centred(targets[:, None]).ravel(), rtol=1e-4)[0].reshape(shape)
    held_out = scores(duals)
    held_out -= (kept * held_out).sum(axis=0) / kept.sum(axis=0)
    return duals[:, 0], held_out[np.arange(len(rows)), folds + 1]


def regress(
    rows: np.ndarray,
    prior: Prior,
    targets: np.ndarray,
    codes: np.ndarray,
    people: np.ndarray,
    n_jobs: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Mean weights (class, column), and held-out scores (trial, class).

    ``codes`` are the trials' classes. Trials of one number in ``people`` are held out together.
    """
    batches = map_threads(
        lambda trials: (term_kernels(prior.groups(rows), trials), targets[trials]),
        _batches(codes),
        n_jobs,
    )
    energies = np.concatenate([kernels.diagonal(0, 1, 2) for kernels, _ in batches], axis=1)
    hypotheses = prior.hypotheses(energies.mean(axis=1), len(rows))
    variances = learn_variances(hypotheses, batches, n_jobs) / _NOISE_INFLATION

    amplitudes = np.empty((1, rows.shape[1]))
    groups = prior.groups(amplitudes)
    for group, terms in zip(groups, np.split(np.sqrt(variances), len(groups)), strict=True):
        group[:] = terms[:, None]
    if len(rows) <= _FEW:
        duals, held_out = _solve_few(batches[0][0], variances, hypotheses, targets, codes, people)
    elif len(rows) <= _MOST_TRIALS_DIRECT:
        duals, held_out = solve_directly(_kernel(rows, amplitudes, n_jobs), targets, people)
    else:
        if len(np.unique(people)) == len(people):
            people = assign_folds(codes, _ITERATIVE_FOLDS)
        rows *= amplitudes  # in place, as these are the largest
        duals, held_out = solve_iteratively(rows, targets, people)
        rows /= amplitudes
    shares = np.c_[duals, np.full(len(rows), 1 / len(rows))].T
    sums = np.hstack([shares @ rows[:, block].astype(float) for block in _column_blocks(rows)])
    weights, mean_row = sums[:-1] * amplitudes**2, sums[-1]
    return weights, held_out + weights @ mean_row


def _batches(codes: np.ndarray) -> list[np.ndarray | slice]:
    """The trials whose evidence is summed: all as one batch, or some batches of every class."""
    if len(codes) <= _FEW:
        return [slice(None)]
    n_batches, by_class = math.ceil(len(codes) / _BATCH), np.argsort(codes, kind="stable")
    return [by_class[start::n_batches] for start in range(min(n_batches, _MOST_BATCHES))]


def _column_blocks(rows: np.ndarray) -> list[slice]:
    return [slice(start, start + _COLUMNS) for start in range(0, rows.shape[1], _COLUMNS)]


def _kernel(rows: np.ndarray, amplitudes: np.ndarray, n_jobs: int | None) -> np.ndarray:
    """The inner products of ``rows * amplitudes``."""

    def add_up(blocks: list[slice]) -> np.ndarray:
        kernel = np.zeros((len(rows), len(rows)))
        for block in blocks:
            part = rows[:, block] * amplitudes[:, block]
            kernel += part @ part.T
        return kernel

    blocks, n_shares = _column_blocks(rows), n_threads(n_jobs)
    shares = [blocks[start::n_shares] for start in range(n_shares)]
    return np.sum(map_threads(add_up, shares, n_jobs), axis=0)


def _solve_few(
    kernels: np.ndarray,
    variances: np.ndarray,
    hypotheses: list[Hyperprior],
    targets: np.ndarray,
    codes: np.ndarray,
    people: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The variances flatter few trials, so each is scored under variances that never saw it."""
    duals, held_out = solve_directly(total_kernel(variances, kernels), targets, people)
    for train, test in stratified_folds(np.unique(codes, return_inverse=True)[1], 3):
        batch = kernels.take(train, axis=1).take(train, axis=2), targets[train]
        unflattered = learn_variances(hypotheses, [batch]) / _NOISE_INFLATION
        held_out[test] = solve_directly(total_kernel(unflattered, kernels), targets, people)[1][
            test
        ]
    return duals, held_out
