"""Let Ctrl-C stop a Spark job quietly.

PySpark's own handler calls the JVM in the middle of the call that it interrupts, which fails with several tracebacks.
"""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark import SparkContext

_PY4J_LOGGERS = (logging.root, logging.getLogger("py4j.clientserver"))


@contextmanager
def keeping_interrupt_handler() -> Iterator[None]:
    """Around the start of a context, which would replace the handler."""
    handler = signal.getsignal(signal.SIGINT)
    yield
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)


@contextmanager
def cancelled_by_interrupt(context: "SparkContext") -> Iterator[None]:
    """Around a job. Py4J would also log the interrupt as an error."""
    for logger in _PY4J_LOGGERS:
        logger.addFilter(_is_no_interrupt)
    try:
        yield
    except KeyboardInterrupt:
        context.cancelAllJobs()
        raise
    finally:
        for logger in _PY4J_LOGGERS:
            logger.removeFilter(_is_no_interrupt)


def _is_no_interrupt(record: logging.LogRecord) -> bool:
    """Closing the interrupted connection may fail too, which is no more worth a message."""
    error = record.exc_info[1] if record.exc_info else None
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is None
