"""The garbage collector's settings for a process that runs one of our commands."""

import atexit
import gc


def spare_the_collector() -> None:
    """Searching the objects of Numba and SciPy, on import and on exit, takes about a second."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
