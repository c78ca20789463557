"""Handing groups, subjects, the cue and a new person's trials to whatever asks for them."""

from typing import Any

from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import UNUSED, MetadataRequest, get_routing_for_object

from tfsp_sklearn.core.pipelines import estimators_in

TARGET_TRIALS = "X_target_unlabeled"


def fit_with(estimator: Any, X: Any, y: Any, offered: dict[str, Any]) -> None:
    """Fit a clone with what it asks for of ``offered``, whether or not routing is enabled.

    A part of it asks by a metadata request, or by a parameter of ``fit`` that it has not declined.
    """
    with config_context(enable_metadata_routing=True):
        if asked := _asked_for(estimator, offered):
            if TARGET_TRIALS in asked:
                _pass_through_earlier_steps(estimator, offered)
            estimator.fit(X, y, **_under_own_names(estimator, {key: offered[key] for key in asked}))
            return
    estimator.fit(X, y)


def told_of_cue(estimator: Any, cue: float | None) -> Any:
    """A clone whose steps need not guess the cue, which they would do anew on cropped trials."""
    estimator = clone(estimator)
    for part in estimators_in(estimator):
        if part.get_params(deep=False).get("cue", 0) is None:
            part.set_params(cue=cue)
    return estimator


def _asked_for(estimator: Any, offered: dict[str, Any]) -> set[str]:
    if not offered:
        return set()
    try:
        for part in estimators_in(estimator):
            if hasattr(part, "set_fit_request"):
                requests = _own_requests(part)
                if unset := [key for key in offered if requests.get(key, False) is None]:
                    part.set_fit_request(**dict.fromkeys(unset, True))
        return get_routing_for_object(estimator).consumes("fit", offered)
    except NotImplementedError:  # AdaBoost, for one, takes no part in routing
        return set()


def _own_requests(estimator: Any, method: str = "fit") -> dict[str, Any]:
    """What the method itself requests; nothing for an estimator that only passes metadata on."""
    routing: Any = get_routing_for_object(estimator)
    return getattr(routing, method).requests if isinstance(routing, MetadataRequest) else {}


def _under_own_names(estimator: Any, given: dict[str, Any]) -> dict[str, Any]:
    """A router resolves its parts' aliases, and nobody does that for the outermost estimator."""
    names = {alias: name for name, alias in _own_requests(estimator).items()}
    return {names.get(key, key): value for key, value in given.items()}


def _pass_through_earlier_steps(estimator: Any, offered: dict[str, Any]) -> None:
    for part in estimators_in(estimator):
        # Or a Pipeline would transform the new person's trials as the training subjects'.
        if theirs := [key for key in offered if _own_requests(part, "transform").get(key) is True]:
            part.set_transform_request(**dict.fromkeys(theirs, UNUSED))
        if isinstance(part, Pipeline) and len(part) > 1:
            part.set_params(transform_input=sorted({*(part.transform_input or ()), TARGET_TRIALS}))
