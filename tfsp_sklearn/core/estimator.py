"""Base classes that hold every estimator to the data contract."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import TransformerMixin, is_classifier
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from tfsp_sklearn.core.health import (
    is_checked,
    learn_health,
    mark_checked,
    warn_of_faults,
    warn_of_other_quantity,
)
from tfsp_sklearn.core.inputs import (
    check_finite,
    events_of,
    held_to_training,
    merge_coords,
    stated_coords,
    unwrap,
)
from tfsp_sklearn.core.labelled import Coords, LabelledArray
from tfsp_sklearn.core.parallel import one_blas_thread
from tfsp_sklearn.core.saving import Estimator
from tfsp_sklearn.core.units import gain_over, typical_amplitude, warn_of_other_unit

SIGNALS = ("channel", "time")
MAPS = ("channel", "freq", "time")
SERIES = ("time",)

_MOST_ELECTRODES = 256  # the densest EEG caps


class TrialEstimator(Estimator):
    """Reads trials in any accepted form, and holds later input to what ``fit`` saw.

    A subclass sets ``_axes``, may have the parameters ``sfreq``, ``ch_names``, ``tmin`` (and
    ``freqs``, if it takes maps), and implements ``_fit``.

    Attributes
    ----------
    coords_ : Coords
        Rate, names, start and frequencies of the training trials.
    trial_shape_ : tuple of int
        Shape of one training trial.
    health_ : ndarray or None
        The range of each channel's amplitude in training, if the step takes signals and is, or
        was fitted with labels as part of, a decoder. The first such step warns of faults.
    needed_ : ndarray of bool or None
        Which of the step's output channels the later steps of its `Decoder` read; ``None`` for all.
    """

    _axes: ClassVar[tuple[str, ...]] = SIGNALS
    #: A blockwise step converts block by block, and so saves a float64 copy of its input.
    _blockwise: ClassVar[bool] = False
    #: A step that learns a scale from the trials warns if later ones are in another unit.
    _learns_unit: ClassVar[bool] = False
    #: Off in a step that is meant for signals unlike those of training.
    _watches_health: ClassVar[bool] = True
    #: A step that repairs faulty channels does not warn of them.
    _repairs: ClassVar[bool] = False
    #: Each channel of the output comes from the same channel of the input alone.
    _channelwise: ClassVar[bool] = False
    #: It learns nothing from the values of the trials, so `compare` runs it once for all folds.
    #: Each class must say so itself.
    _stateless: ClassVar[bool] = False
    #: Without a rate the step fails whatever its parameters, which a decoder can say at once.
    _needs_rate: ClassVar[bool] = False

    needed_: np.ndarray | None = None

    def _fit(self, data: np.ndarray, y: Any) -> None:
        """Learn from checked trials; ``coords_`` and ``trial_shape_`` are set."""
        raise NotImplementedError

    @one_blas_thread()
    def _fit_and_read(self, X: Any, y: Any, fit: Callable[[np.ndarray, Any], None]) -> np.ndarray:
        """Check the training trials, run ``fit`` on them, and return them as an array."""
        if y is None and self.__sklearn_tags__().target_tags.required:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        raw, found = unwrap(X)
        sfreq, ch_names, tmin, freqs = (
            getattr(self, name, None) for name in ("sfreq", "ch_names", "tmin", "freqs")
        )
        stated = stated_coords(sfreq, ch_names, tmin, freqs if self._axes == MAPS else None)
        coords = merge_coords(found, stated, X)
        data = self._with_all_axes(raw)
        self._check_layout(data, coords, y)
        check_finite(data, coords.ch_names)
        data = self._as_float(data)
        self.coords_, self.trial_shape_, self.n_features_in_ = coords, data.shape[1:], raw.shape[1]
        self.needed_ = None
        # A filter or transform on its own is fit for any signal.
        self._remember_signal(data, health=y is not None or self._repairs or is_classifier(self))
        if hasattr(self, "causal"):
            self.causal_ = bool(self.causal)  # set_params may change the parameter without a refit
        try:
            fit(data, y)
        except BaseException:
            del self.coords_  # a failed fit must not look fitted
            raise
        return data

    def _remember_signal(self, data: np.ndarray, *, health: bool = True) -> None:
        """Take ``data`` as the signal that later trials are compared with."""
        watches = health and self._watches_health and self._axes == SIGNALS
        self.health_ = learn_health(data, self.coords_.sfreq) if watches else None
        if self._learns_unit or watches:
            self.amplitude_ = typical_amplitude(data)

    def _watching(self) -> bool:
        return getattr(self, "health_", None) is not None  # format 1 saved none

    def channels_read(self, needed: np.ndarray | None) -> np.ndarray:
        """A mask of the input channels behind the ``needed`` ones of the output, or behind all."""
        if self._channelwise and needed is not None:
            return needed
        return np.ones(self.trial_shape_[0], bool)

    def watch(self, X: Any) -> Self:
        """Judge the channels of later trials by these, say a new person's, and learn no more."""
        if self._watching():
            self.health_ = learn_health(self._read(X, compare=False), self.coords_.sfreq)
        return self

    def _read(self, X: Any, *, compare: bool = True) -> np.ndarray:
        """Trials after ``fit``, checked, with their channels in the training order.

        With ``compare``, warn of a signal that is unlike the remembered one.
        """
        check_is_fitted(self)
        raw, found = unwrap(X)
        if raw.shape == self.trial_shape_ and raw.shape[0] > 1 and raw.size > self.n_features_in_:
            raw = raw[None]  # a single trial without its trial axis
        data = held_to_training(self._with_all_axes(raw), found, self.coords_)
        if data.shape[1:] != self.trial_shape_:
            raise ValueError(self._shape_mismatch(raw, data))
        check_finite(data, self.coords_.ch_names)
        if compare and self._watching() and not is_checked(X):
            if found.ch_names and found.csd != self.coords_.csd:
                warn_of_other_quantity(csd=found.csd)
            else:
                warn_of_faults(data, self)
        if compare and self._learns_unit:
            warn_of_other_unit(gain_over(data, self.amplitude_))
        return self._as_float(data)

    def _as_float(self, data: np.ndarray) -> np.ndarray:
        return data if self._blockwise else np.ascontiguousarray(data, dtype=np.float64)

    def _with_all_axes(self, raw: np.ndarray) -> np.ndarray:
        """A matrix is one channel's signals, or one cell's channels; 3-D maps have one band."""
        if raw.ndim > len(self._axes) + 1:
            raise ValueError(
                f"{type(self).__name__} takes (trial, {', '.join(self._axes)}), but X has shape "
                f"{raw.shape}. Check the order of the pipeline's steps."
            )
        if 0 in raw.shape:
            raise ValueError(f"X is empty: its shape is {raw.shape}.")
        if self._axes == MAPS and raw.ndim < 4:
            return raw[:, :, None, None] if raw.ndim == 2 else raw[:, :, None]
        return raw[:, None] if self._axes == SIGNALS and raw.ndim == 2 else raw

    def _check_layout(self, data: np.ndarray, coords: Coords, y: Any) -> None:
        cure = (
            f"X has shape {data.shape}, and its axes must be (trial, {', '.join(self._axes)}). "
            "If they are swapped, transpose it: X.transpose(2, 1, 0) for MATLAB's "
            "(time, channel, trial)."
        )
        if y is not None and np.asarray(y).ndim and len(np.asarray(y)) != len(data):
            raise ValueError(f"There are {len(data)} trials but {len(y)} labels. {cure}")
        if self._axes == SERIES:
            return
        n_channels = data.shape[1]
        if coords.ch_names is not None and len(coords.ch_names) != n_channels:
            raise ValueError(
                f"ch_names has {len(coords.ch_names)} names for {n_channels} channel(s). {cure}"
            )
        if self._axes == MAPS and coords.freqs and len(coords.freqs) != data.shape[2]:
            raise ValueError(f"freqs has {len(coords.freqs)} values for {data.shape[2]} bands.")
        too_many = n_channels > max(_MOST_ELECTRODES, data.shape[-1])
        if self._axes == SIGNALS and coords.ch_names is None and too_many:
            raise ValueError(f"{n_channels} channels are too many to trust without names. {cure}")

    def _shape_mismatch(self, raw: np.ndarray, data: np.ndarray) -> str:
        name, axes = type(self).__name__, ", ".join(self._axes)
        message = (
            f"{name} was fitted on trials of shape {self.trial_shape_} ({axes}), but these have "
            f"shape {data.shape[1:]}. Give them the channels, rate and length (samples) of the "
            f"training trials, with the axes in the order (trial, {axes})."
        )
        if raw.ndim == 2 and np.prod(self.trial_shape_) == self.n_features_in_:
            return (
                f"X has {raw.shape[1]} features, but {name} is expecting {self.n_features_in_} "
                f"features as input. {message}"
            )
        return message

    def _channel_names(self) -> Sequence[str]:
        return self.coords_.ch_names or [f"ch{index}" for index in range(self.trial_shape_[0])]

    def _rate(self) -> float:
        """The sampling rate, which is never guessed."""
        if self.coords_.sfreq is None:
            raise no_rate(self)
        return self.coords_.sfreq

    def _require_samples(self, needed: int, purpose: str) -> None:
        """Refuse trials shorter than ``needed`` samples."""
        if (n_times := self.trial_shape_[-1]) < needed:
            raise ValueError(
                f"Trials of {n_times} feature(s) (samples) are too short for {purpose}, which "
                f"needs {needed}. Use longer trials, and check that the axes are "
                f"(trial, {', '.join(self._axes)})."
            )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coords_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        tags.input_tags.three_d_array = self._axes != SERIES
        return tags


def no_rate(step: TrialEstimator) -> ValueError:
    """The error of a step that needs the sampling rate and has none."""
    return ValueError(
        f"{type(step).__name__} needs the sampling rate, and a bare array has none. Pass Epochs, "
        "or give make_decoder (or a Pipeline's first step) sfreq, ch_names and tmin. In MOABB, "
        "use labelled_paradigm(paradigm) or return_epochs=True. To carry the rate across another "
        "library's step, use a Decoder in place of the Pipeline."
    )


def with_events_of(X: Any, out: np.ndarray) -> np.ndarray:
    """A step's fresh output, whose trials are those of its input ``X``."""
    if isinstance(out, LabelledArray) and (events := events_of(X)) is not None:
        out.events = events if len(events) == len(out) else None
    return out


class TrialTransformer(TransformerMixin, TrialEstimator):
    """A step that implements ``_fit`` and ``_transform`` on checked arrays."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from training trials: an array, ``mne.Epochs`` or a list of Epochs."""
        self._fit_and_read(X, y, self._fit)
        return self

    @one_blas_thread()
    def transform(self, X: Any) -> np.ndarray:
        """Transform trials of the rate, length and channels seen in ``fit``."""
        out = with_events_of(X, self._transform(self._read(X)))
        return mark_checked(out) if self._watching() or is_checked(X) else out

    @one_blas_thread()
    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit, and transform the same trials."""
        return with_events_of(X, self._transform(self._fit_and_read(X, y, self._fit)))

    def _transform(self, data: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class ArrayTransformer(TrialTransformer):
    """A step whose output has more axes than a table, such as signals or maps."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing, since the output is no table, but let a pipeline's later steps be set."""
        return self

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the output's channels; ``input_features`` is not used."""
        check_is_fitted(self)
        return np.array(self._channel_names())[getattr(self, "picks_", ...)].astype(object)
