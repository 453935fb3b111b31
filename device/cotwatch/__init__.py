"""A contactless breathing monitor for an incubator. Not a medical device.

The names in `__all__` are public, and docs/python.md describes them. All submodules are internal.
"""

from typing import TYPE_CHECKING

from cotwatch.errors import CotwatchError, InputError
from cotwatch.schema.messages import Alarm, Event, Rate, Vitals
from cotwatch.version import VERSION

__version__ = VERSION
__all__ = [
    "Alarm",
    "CotwatchError",
    "Event",
    "InputError",
    "Monitor",
    "Rate",
    "Run",
    "Vitals",
    "load",
    "replay",
]

if TYPE_CHECKING:
    from cotwatch.library.monitor import Monitor
    from cotwatch.library.runs import Run, load, replay
else:
    # Loaded at their first use, so that `import cotwatch` and `cotwatch --help` do not load NumPy.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'cotwatch' has no attribute {name!r}")
        from cotwatch.library import monitor, runs

        return getattr(monitor if name == "Monitor" else runs, name)

    def __dir__():
        return [*globals(), *__all__]
