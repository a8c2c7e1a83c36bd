"""Each test fails if a private interface of Numba moves. Those of the disk cache are in `test_jit.py`."""

import threading
from contextlib import contextmanager
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

from qpd_core.base import numba_internals
from qpd_core.base.arrays.max_plus import LANES, new_rows, raise_row
from qpd_core.base.jit import hot, kernel
from qpd_core.base.numba_internals import private_options, trailing_zeros


class Inner(NamedTuple):
    number: int


class Outer(NamedTuple):
    inner: Inner
    weight: float


def test_only_a_function_that_counts_references_can_allocate():
    @kernel
    def counting():
        return len(np.empty(3))

    @hot
    def not_counting():
        return len(np.empty(3))

    assert counting() == 3
    with pytest.raises(numba.NumbaError, match="empty"):
        not_counting()


def test_no_wrapper_for_c_is_compiled():
    plain = numba.njit(lambda: 1)
    ours = numba.njit(**private_options(counts_references=True))(lambda: 1)
    assert plain() == ours() == 1
    assert "cfunc." in plain.inspect_llvm(())
    assert "cfunc." not in ours.inspect_llvm(())


def test_a_kernel_compiles_under_its_lock_and_numbas_whoever_calls_it():
    callee = numba.njit(lambda number: number)
    caller = numba.njit(lambda: callee(1.5))
    bystander = numba.njit(lambda: 0)
    bystander()
    other_threads = []
    new_overloads = []

    @contextmanager
    def lock():
        # Even finding an overload that exists needs Numba's lock, so this thread must wait.
        other_thread = threading.Thread(target=bystander.compile, args=[()])
        other_threads.append(other_thread)
        other_thread.start()
        other_thread.join(0.1)
        assert other_thread.is_alive()
        before = len(callee.signatures)
        yield
        new_overloads.append(len(callee.signatures) - before)

    numba_internals.compile_under(callee, lock)
    assert callee(1) == 1
    assert caller() == 1.5
    assert sum(new_overloads) == len(callee.signatures) == 2
    for other_thread in other_threads:
        other_thread.join()


def test_literals_and_narrow_integers_share_one_overload():
    @hot
    def double(number: int) -> int:
        return 2 * number

    caller = numba.njit(lambda: double(1) + double(2) + double(np.int32(3)))
    with event.install_recorder("numba:compile") as recorded:
        assert caller() == 12
    compiled = [each.data for _, each in recorded.buffer if each.is_start]
    assert [each["args"] for each in compiled if each["dispatcher"].py_func is double.py_func] == [(numba.int64,)]


def test_a_callee_gets_no_machine_code_of_its_own_but_can_allocate_and_raise():
    @kernel
    def zeros(size: int):
        if size > 5:
            raise ValueError("too many")
        return np.zeros(size)

    caller = numba.njit(lambda size: zeros(size).sum() + size)
    assert caller(3) == 3
    with pytest.raises(ValueError, match="too many"):
        caller(6)
    assert zeros.signatures == []
    assert zeros(2).tolist() == [0, 0]

    callee = numba.njit(**numba_internals.callee_options())(lambda: 1)
    assert numba.njit(lambda: callee())() == 1
    assert "define" not in callee.inspect_llvm(())


def test_the_classes_of_named_tuples_are_found_at_any_depth():
    signature = (numba.int64, numba.typeof((Outer(Inner(1), 0.5),)))
    assert list(numba_internals.named_tuple_classes(signature)) == [Outer, Inner]


def test_trailing_zeros():
    count_zeros = numba.njit(lambda bits: trailing_zeros(bits))
    assert [count_zeros(bits) for bits in (1, 12, -(1 << 40))] == [0, 2, 40]


def test_the_intrinsic_reaches_the_right_elements():
    columns = LANES + 3
    generator = np.random.default_rng(0)
    into = new_rows(3, columns)
    source = new_rows(2, columns)
    into[:, :columns] = generator.normal(size=(3, columns))
    source[:, :columns] = generator.normal(size=(2, columns))
    expected = into.copy()
    expected[2] = np.maximum(into[2], source[1] + np.float32(0.25))

    numba.njit(lambda into, source: raise_row(into, 2, source, 1, 0.25, columns))(into, source)
    assert np.array_equal(into, expected)


def test_the_switch_that_disables_compiling_is_read(monkeypatch):
    def function():
        return 1

    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert kernel(function) is function
