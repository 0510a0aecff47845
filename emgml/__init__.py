"""Contraction level and muscle fatigue from surface EMG.

The public interface is the names in `__init__.pyi`. Each is imported when it is first used, so
that `import emgml` and `emgml --help` are instant.
"""

import lazy_loader

from emgml.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
