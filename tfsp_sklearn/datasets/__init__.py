"""Labelled trials from a simulator, from public data sets and from your own files."""

from tfsp_sklearn.datasets.graz import load_graz
from tfsp_sklearn.datasets.physionet import load_physionet
from tfsp_sklearn.datasets.simulation import make_motor_imagery
from tfsp_sklearn.reading.trials import read_trials

__all__ = ["load_graz", "load_physionet", "make_motor_imagery", "read_trials"]
