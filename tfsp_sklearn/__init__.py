"""Time-frequency-spatial decoders for motor-imagery EEG, as scikit-learn estimators."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import FunctionType

import lazy_loader

__version__ = "0.3.0"

# __init__.pyi lists the names. Importing them on first use lets the command start at once.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        for public in __all__:  # a part's modules are its attributes only once they are imported
            __getattr__(public)
        return import_module(f"{__name__}.{name}")
    value = _load(name)
    globals().pop(name, None)  # the loader may keep it, and every look-up must come through here
    if "moabb.benchmark" in sys.modules:  # a YAML file may be asking for the name
        import_module(f"{__name__}.evaluation.paradigms").label_moabb_benchmark()
    if isinstance(value, FunctionType):
        value.__module__ = __name__  # saved files name it by this path, so its module can move
    return value
