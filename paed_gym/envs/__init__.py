"""The three environments, their batched forms and their wrappers.

The names in `__init__.pyi` load on first use, since the batched forms import Numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
