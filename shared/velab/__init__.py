"""What a vaccine-effectiveness study would measure, how well, and what your data say.

The names in `__all__` here, in `velab.models` and in `velab.client` are the public interface.
Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from velab.errors import InputError
from velab.version import __version__

if TYPE_CHECKING:
    from velab import models
    from velab.client import Client
    from velab.runner import Result, run
    from velab.typed import Estimate, Pool, Simulation, Sweep, WebCohort

__all__ = [
    "Client",
    "Estimate",
    "InputError",
    "Pool",
    "Result",
    "Simulation",
    "Sweep",
    "WebCohort",
    "__version__",
    "models",
    "run",
]

# Loaded on first use, so that the command line starts without NumPy and Arrow.
_HOMES = {"Client": "velab.client", "Result": "velab.runner", "run": "velab.runner"}
_HOMES |= dict.fromkeys(("Estimate", "Pool", "Simulation", "Sweep", "WebCohort"), "velab.typed")


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("velab.models")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'velab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
