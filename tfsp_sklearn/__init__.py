"""Time-frequency-spatial decoders for motor-imagery EEG, as scikit-learn estimators."""

import lazy_loader

__version__ = "0.2.0"

# __init__.pyi lists the names. Importing them on first use lets the command start at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
