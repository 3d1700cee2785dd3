"""Import this first in a process that loads large libraries, does one job, and ends.

Python looks for garbage after every 700 new objects, and so spends about a sixth of such a
process on its imports' objects, none of which is garbage. It looks once more on the way out.
"""

import atexit
import gc

NEW_OBJECTS = 500_000
"""Between two collections. Loading numba or matplotlib makes about this many."""

gc.set_threshold(NEW_OBJECTS)
atexit.register(gc.freeze)
