"""Putting a montage's positions on the template's head. A row of NaN is an unknown position."""

import numpy as np
from scipy.linalg import svd
from scipy.spatial.transform import Rotation

from tfsp_sklearn.core.arithmetic import unit_length

_FEWEST_LANDMARKS = 4
_USUAL_MISFIT = 0.025  # metres; caps of different makers stay within this of each other
_FEWEST_FOR_A_SPHERE = 8
_FLATTEST = 0.15  # depth of the points over their width
_ROUNDEST = 0.002  # spread of the radii; no real head is this round
_HEAD_RADIUS = 0.1  # metres


def fit_by_landmarks(measured: np.ndarray, sites: np.ndarray) -> np.ndarray | None:
    """``measured`` turned, scaled and shifted onto ``sites``; ``None`` if most do not fit."""
    known = np.flatnonzero(np.isfinite(measured + sites).all(axis=1))
    if len(np.unique(measured[known], axis=0)) < _FEWEST_LANDMARKS:
        return None
    trusted = known
    for _ in range(3):  # a misplaced channel must not pull the others away
        ours, theirs = measured[trusted], sites[trusted]
        offsets = ours - ours.mean(axis=0)
        left, agreement, right = svd(offsets.T @ (theirs - theirs.mean(axis=0)))
        signs = np.array([1, 1, np.linalg.det(left @ right)])  # no mirror image
        turn = (left * signs) @ right * (agreement @ signs) / max((offsets**2).sum(), 1e-300)
        fitted = (measured - ours.mean(axis=0)) @ turn + theirs.mean(axis=0)
        misfits = np.linalg.norm(fitted - sites, axis=1)[known]
        trusted = known[np.argsort(misfits)[: max(_FEWEST_LANDMARKS, 3 * len(known) // 4)]]
    return fitted if np.median(misfits) < _USUAL_MISFIT else None


def fit_by_direction(measured: np.ndarray, template: np.ndarray, vertex: np.ndarray) -> np.ndarray:
    """The points of the ``template`` scalp in the same directions from the middle of the head.

    All are in MNE's head frame. If ``measured`` shows a sphere, its origin and unit are free.
    """
    known = np.isfinite(measured).all(axis=1)
    points, fitted = measured[known], np.full(measured.shape, np.nan)
    centre = _centre_of_sphere(template)

    def on_scalp(offsets: np.ndarray) -> np.ndarray:
        nearest = (offsets @ unit_length(template - centre).T).argmax(axis=1)
        heights = np.linalg.norm(template[nearest] - centre, axis=1, keepdims=True)
        return centre + unit_length(offsets) * heights

    if np.allclose(on_scalp(points - centre), points):
        return measured
    if len(points) > 3 and not np.ptp(points[:, 2]):  # a drawing of the cap, not points on a head
        return fitted
    from_origin = np.linalg.norm(points, axis=1)
    if _show_a_sphere(points) or _are_equal(from_origin):
        offsets = points - (_centre_of_sphere(points) if _show_a_sphere(points) else 0)
        if _are_equal(np.linalg.norm(offsets, axis=1)):  # an ideal sphere has Cz at its top
            offsets = Rotation.align_vectors([vertex - centre], [[0, 0, 1]])[0].apply(offsets)
        fitted[known] = on_scalp(offsets)
    elif np.allclose(np.linalg.norm(points - centre, axis=1), _HEAD_RADIUS, rtol=0.6):
        fitted[known] = on_scalp(points - centre)
    return fitted


def _are_equal(radii: np.ndarray) -> bool:
    return len(radii) > 2 and radii.std() < _ROUNDEST * radii.mean()


def _show_a_sphere(points: np.ndarray) -> bool:
    if len(points) < _FEWEST_FOR_A_SPHERE:
        return False
    width, _, depth = svd(points - points.mean(axis=0), compute_uv=False)
    return depth > _FLATTEST * width


def _centre_of_sphere(points: np.ndarray) -> np.ndarray:
    offsets = points - points.mean(axis=0)
    design = np.column_stack([2 * offsets, np.ones(len(points))])
    return points.mean(axis=0) + np.linalg.lstsq(design, (offsets**2).sum(axis=1))[0][:3]
