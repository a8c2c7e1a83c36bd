"""Each test fails if a private interface of Spark moves."""

import gc
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
import zipimport

import pytest

from qpd_jobs.engine import spark_internals
from qpd_jobs.engine.java import ensure_java
from qpd_jobs.engine.workers import prepare_for_next_task

MEGABYTE = 1 << 20


def test_the_running_context_is_found(cluster):
    context = cluster.context
    assert spark_internals.active_context() is context


def test_asking_for_the_context_neither_imports_nor_starts_spark():
    program = """
import sys
from qpd_jobs.engine.spark_internals import active_context
assert active_context() is None and "pyspark" not in sys.modules
import pyspark
assert active_context() is None
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_bytes_of_a_shuffle_are_counted(cluster):
    before = spark_internals.total_shuffle_write(cluster.context)
    incompressible = [(key, os.urandom(MEGABYTE)) for key in range(2)]
    assert cluster.spread(incompressible).partitionBy(2, int).count() == 2
    written = spark_internals.total_shuffle_write(cluster.context) - before
    assert 2 * MEGABYTE <= written < 2.1 * MEGABYTE


def test_a_submitted_program_knows_that_it_is(tmp_path):
    assert not spark_internals.is_submitted()
    program = tmp_path / "program.py"
    program.write_text("from qpd_jobs.engine.spark_internals import is_submitted\nprint('submitted:', is_submitted())")
    ensure_java()
    programs = os.path.dirname(sys.executable)
    variables = {"PATH": f"{programs}:{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    output = subprocess.check_output(["spark-submit", "--master", "local", program], env=os.environ | variables)
    assert b"submitted: True" in output


def test_a_worker_keeps_no_importer_whose_archive_the_next_task_would_read_again(cluster):
    def state_of_worker(_):
        is_frozen = gc.get_freeze_count() > 10_000
        prepare_for_next_task()  # Again, since starting this task may have imported more.
        importers = [each for each in sys.path_importer_cache.values() if isinstance(each, zipimport.zipimporter)]
        import pyspark.mllib.common  # From the archive, and not loaded before.

        return importers, is_frozen, ".zip" in pyspark.mllib.common.__file__

    assert cluster.map(state_of_worker, [0], "Asking") == [([], True, True)]


def test_the_arguments_of_a_workers_tasks_are_freed_even_if_they_are_in_a_cycle():
    class Cycle:
        pass

    references = []
    for _ in range(3):
        argument = Cycle()
        argument.itself = argument
        references.append(weakref.ref(argument))
        prepare_for_next_task()
    del argument
    gc.collect()
    assert [reference() for reference in references[1:]] == [None, None]
    gc.unfreeze()


def test_an_interrupt_cancels_a_job_quietly_and_the_next_job_runs(cluster, caplog):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell starts a background job with it ignored.
    assert cluster.map(abs, [-1], "Starting") == [1]
    threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        cluster.map(time.sleep, [600, 600], "Sleeping")
    assert caplog.text == ""
    assert cluster.map(abs, [-2], "Going on") == [2]
