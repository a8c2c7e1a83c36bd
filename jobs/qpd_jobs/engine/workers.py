"""Cut the time that a Python worker loses between two tasks, which is otherwise about a fifth of a second."""

import functools
import gc
import sys
import zipimport


def prepare_for_next_task() -> None:
    """Call it at the start of a task."""
    _freeze_once_for(len(sys.modules))
    # Before each task it has every importer read its archive's listing again, and one archive is a large jar.
    # An importer that is forgotten is made anew when it is needed, from the listing that was read first.
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]


@functools.cache
def _freeze_once_for(_module_count: int) -> None:
    """After each task Spark collects garbage, which would walk every object of every library again.

    A frozen cycle is never freed, and this task's arguments may be in one. So it is done only after new imports.
    """
    gc.freeze()
