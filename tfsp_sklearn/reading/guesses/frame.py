"""Electrode positions in any frame and unit, turned into MNE's head frame.

There x goes to the right ear, y to the nose and z up, in metres from between the ears. A head that
is turned by a quarter swaps the two hands' areas for front and back.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from tfsp_sklearn.core.arithmetic import unit_length
from tfsp_sklearn.core.electrodes import sites_in_head_frame, template_to_head
from tfsp_sklearn.core.head import fit_by_landmarks
from tfsp_sklearn.reading.inferences import Inferences

#: Where x, y and z point, in the systems that BIDS and FieldTrip name.
_ON_THE_HEAD = {
    "ALS": r"ctf|4d|bti|kit|yokogawa|eeglab",
    "RAS": r"captrak|elekta|neuromag|chieti|itab|besa|head$",
}
_IN_THE_BRAIN = r"mni|icbm|ixi|fsaverage|fslr|nihpd|oasis|tal|uncinfant|acpc|spm"  # all RAS
_DIRECTIONS = dict(zip("RASLPI", np.vstack([np.eye(3), -np.eye(3)]), strict=True))
_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_HEAD_RADIUS = 0.1  # metres
_SPREAD = (0.015, 0.2)  # metres from their middle at which the electrodes of a cap can lie
_FEWEST_NAMED = 4
_MOST_MISFIT = 0.5  # about 35 degrees; two caps that both sit right differ by less
_CURE = "State the system in coordsystem.json, or give a montage (--montage)."


def in_head_frame(
    names: Sequence[str],
    points: np.ndarray,
    inferences: Inferences,
    *,
    system: str = "",
    unit: str = "",
    landmarks: Mapping[str, np.ndarray] | None = None,
    overrule_names: bool = False,
) -> np.ndarray | None:
    """``points`` in the head frame, NaN where unknown; ``None`` if they cannot be trusted.

    The stated system or the landmarks turn them, and 10-05 names check that or do it instead.
    """
    points = np.where(np.isfinite(points).all(axis=1, keepdims=True), points, 0.0)
    if not (known := points.any(axis=1)).any():
        return None
    points[~known] = np.nan
    scale = _metres_per_unit(points[known], unit)
    turned, reason = _as_stated(points, scale, system, landmarks or {})
    sites = sites_in_head_frame(names)
    as_given = points * scale if turned is None else turned
    fitted, doubt = fit_by_landmarks(as_given, sites), ""
    if fitted is not None and _misfit(as_given[known], fitted[known]) > _MOST_MISFIT:
        if turned is not None:
            doubt = f"They would lie elsewhere {reason}; correct that if the names are right."
        turned, reason = fitted, "by the 10-05 names of the electrodes"
    elif fitted is not None and turned is None:
        turned, reason = as_given, "as they are, which the 10-05 names bear out"
    elif (
        fitted is None
        and np.isfinite(sites[known, 0]).sum() >= _FEWEST_NAMED
        and not overrule_names
    ):
        doubt = "The names decide. If the positions are right, give them as montage (--montage)."
        inferences.add("frame", "its positions are not used", "as they fit no 10-05 cap", doubt)
        return None
    if turned is None:
        stated = f"the system {system!r} is not known" if system else "no system is stated"
        inferences.add("frame", "its positions are not used", f"as {stated}", _CURE)
        return None
    if fitted is None and _lies_across(turned[known]):
        doubt = f"But the cap is then symmetric from front to back, not left to right. {_CURE}"
    inferences.add("frame", "positions are placed on the head", reason, doubt)
    return turned


def _metres_per_unit(points: np.ndarray, unit: str) -> float:
    """The stated unit, unless no head is of that size."""
    spread = np.linalg.norm(points - points.mean(axis=0), axis=1).mean()
    if (stated := _METRES.get(unit.lower())) and _SPREAD[0] < spread * stated < _SPREAD[1]:
        return stated
    return 10.0 ** -np.round(np.log10(np.median(np.linalg.norm(points, axis=1)) / _HEAD_RADIUS))


def _as_stated(
    points: np.ndarray, scale: float, system: str, landmarks: Mapping[str, np.ndarray]
) -> tuple[np.ndarray | None, str]:
    name = system.lower()
    axes = next((axes for axes, names in _ON_THE_HEAD.items() if re.match(names, name)), None)
    if not axes and {"NAS", "LPA", "RPA"} <= landmarks.keys():
        right = unit_length(landmarks["RPA"] - landmarks["LPA"])
        origin = landmarks["LPA"] + (landmarks["NAS"] - landmarks["LPA"]) @ right * right
        front = unit_length(landmarks["NAS"] - origin)
        turned = scale * (points - origin) @ np.array([right, front, np.cross(right, front)]).T
        if np.nanmean(turned[:, 2]) > 0:  # else the landmarks are of another frame
            return turned, "by the nasion and the ears"
    if re.match(_IN_THE_BRAIN, name):
        return template_to_head(points * scale), f"as its system, {system}, is a template brain's"
    if code := re.search(
        r"(?:\b|Scan)([RLAPSI]{3})\b", system.upper() if len(name) == 3 else system
    ):
        axes = axes or code[1]
    if not axes or not np.linalg.det(turn := np.array([_DIRECTIONS[axis] for axis in axes])):
        return None, ""
    towards = {"R": "right", "L": "left", "A": "nose", "P": "back", "S": "top", "I": "neck"}
    directions = f"x to the {towards[axes[0]]} and y to the {towards[axes[1]]}"
    return scale * points @ turn, f"with {directions} ({system[:60]})"


def _misfit(ours: np.ndarray, theirs: np.ndarray) -> float:
    """How far one cap is turned from another, whatever their sizes and origins, from 0 to 2."""
    ours, theirs = (unit_length((each - each.mean(axis=0)).ravel()) for each in (ours, theirs))
    return float(np.linalg.norm(ours - theirs))


def _lies_across(points: np.ndarray) -> bool:
    """Whether a cap is clearly more symmetric from front to back than from left to right."""
    tree = KDTree(points := points - points.mean(axis=0))
    sideways, lengthways = (
        tree.query(points * flip)[0].mean() for flip in ([-1, 1, 1], [1, -1, 1])
    )
    return len(points) >= 2 * _FEWEST_NAMED and sideways > 2.5 * lengthways + 0.003
