"""The disk cache of kernels, as a package outside ours meets it. Each run is a process of its own."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from qpd_core.base.source_digest import dependencies

IMPORTS = {
    "first_name": ("from outside.first_name.callee import value", "value()"),
    "second_name": ("from outside.second_name import unused, callee", "callee.value()"),
    "parenthesised": (
        "from outside.parenthesised import (\n    unused,  # (not this)\n    callee,\n)",
        "callee.value()",
    ),
    "continued": ("from outside.continued import unused, \\\ncallee", "callee.value()"),
    "dotted": ("import os, outside.dotted.callee", "outside.dotted.callee.value()"),
    "renamed": ("import outside.renamed.callee as other", "other.value()"),
    "relative": ("from .callee import value", "value()"),
    "starred": ("from outside.starred.callee import *", "value()"),
    "indented": ("try:\n    from nowhere import value\nexcept ImportError:\n    from .callee import value", "value()"),
    "late": ("def helper():\n    pass\n\nif helper: from .callee import value", "value()"),
    "after_string": ('from .callee import value\nTEXT = """\nimport this\nand that\n"""', "value()"),
    "constant": ("from outside.constant.callee import VALUE", "VALUE"),
    "package": ("from outside.package import value", "value()"),
    "other_package": ("from neighbour.callee import value", "value()"),
}
"""By the name of a subpackage: how its kernel imports a callee, and what it returns."""

CALLEE = """
from qpd_core.base.jit import inline

VALUE = 1

@inline
def value():
    return VALUE
"""

CALLER = """
from typing import TYPE_CHECKING

from qpd_core.base.jit import kernel

{statement}

if TYPE_CHECKING:
    import outside.unrelated

def lazy():
    import outside.unrelated

@kernel
def call():
    return {expression}
"""

GENERIC = """
from typing import NamedTuple

from qpd_core.base.jit import Method, kernel

class Shape(NamedTuple):
    side: int

def area(shape):
    raise NotImplementedError

AREA = Method(area)

@kernel
def first_area(shapes):
    return area(shapes[0])
"""

IMPLEMENTATION = """
from outside.generic import AREA, Shape
from qpd_core.base.jit import inline

VALUE = 1

@AREA.of(Shape)
@inline
def _area(shape):
    return VALUE
"""

PROGRAM = """
import importlib, json, sys

import outside.implementation, outside.unrelated
from outside.generic import Shape, first_area

values = {}
compiled = []
for name in sys.argv[1:]:
    if name == "method":
        function = first_area
        values[name] = function((Shape(3),))
    else:
        function = importlib.import_module(f"outside.{name}.caller").call
        values[name] = function()
    if function.stats.cache_misses:
        compiled.append(name)
imported_compiler = "numba.np.linalg" in sys.modules or "numba.np.arrayobj" in sys.modules
print(json.dumps({"values": values, "compiled": compiled, "imported_compiler": imported_compiler}))
"""

KERNELS = [*IMPORTS, "method"]


def write_packages(folder):
    files = {
        "neighbour/__init__.py": "",
        "neighbour/callee.py": CALLEE,
        "outside/__init__.py": "",
        "outside/unrelated.py": "",
        "outside/generic.py": GENERIC,
        "outside/implementation.py": IMPLEMENTATION,
    }
    for name, (statement, expression) in IMPORTS.items():
        files[f"outside/{name}/__init__.py"] = "unused = None\n"
        files[f"outside/{name}/callee.py"] = CALLEE
        files[f"outside/{name}/caller.py"] = CALLER.format(statement=statement, expression=expression)
    files["outside/package/__init__.py"] = "from outside.package.callee import value\n"
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def run(folder, kernels=KERNELS, **variables):
    """Call these kernels in a new process. Returns their values, and which of them had to be compiled."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
    # Python's own cache goes by a file's size and its time in seconds, and so could miss a quick edit.
    environment |= {"PYTHONDONTWRITEBYTECODE": "1", "TMPDIR": str(folder), **variables}
    output = subprocess.check_output([sys.executable, "-c", PROGRAM, *kernels], cwd=folder, env=environment)
    return json.loads(output)


@pytest.fixture(scope="module")
def compiled_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    write_packages(folder)
    assert run(folder) == {"values": dict.fromkeys(KERNELS, 1), "compiled": KERNELS, "imported_compiler": True}
    return folder


@pytest.fixture
def folder(compiled_once, tmp_path):
    """A copy of the packages with their caches, as when an environment is shipped."""
    return shutil.copytree(compiled_once, tmp_path / "copy")


def test_a_second_run_loads_every_kernel_without_importing_the_compiler(compiled_once):
    assert run(compiled_once) == {"values": dict.fromkeys(KERNELS, 1), "compiled": [], "imported_compiler": False}


LINKED = """
import numpy as np

from outside.constant.caller import call as cached
from qpd_core.base.jit import kernel

@kernel
def call():
    return int(np.full(3, cached()).sum())
"""


def test_a_new_kernel_can_call_one_that_was_loaded_from_the_cache(folder):
    (folder / "outside/linked").mkdir()
    (folder / "outside/linked/caller.py").write_text(LINKED)
    first = run(folder, ["constant", "linked"])
    assert first["values"] == {"constant": 1, "linked": 3}
    assert first["compiled"] == ["linked"]
    assert run(folder, ["linked"]) == {"values": {"linked": 3}, "compiled": [], "imported_compiler": False}


WITH_RAGGED = """
from qpd_core.base.arrays.ragged import from_rows, row_count
from qpd_core.base.jit import kernel

@kernel
def count(ragged):
    return row_count(ragged)

def call():
    count(from_rows([[1]]))
    call.stats = count.stats
"""
WITH_METHODS = CALLER.format(statement="import qpd_core.base.arrays.packed_rows", expression="1")


def test_a_kernel_is_not_compiled_again_because_another_module_has_methods_for_its_arguments(folder):
    for name, code in (("ragged", WITH_RAGGED), ("methods", WITH_METHODS)):
        (folder / "outside" / name).mkdir()
        (folder / "outside" / name / "caller.py").write_text(code)
    assert run(folder, ["ragged"])["compiled"] == ["ragged"]
    assert run(folder, ["methods", "ragged"])["compiled"] == ["methods"]


def test_the_cache_survives_a_move_new_times_and_edits_that_no_kernel_can_see(folder):
    for path in folder.rglob("*.py"):
        os.utime(path, (1e9, 1e9))
    (folder / "outside/unrelated.py").write_text("EDITED = True\n")
    assert run(folder)["compiled"] == []


def test_an_edit_to_a_callee_is_noticed_however_it_is_imported(folder):
    for path in [*folder.rglob("callee.py"), folder / "outside/implementation.py"]:
        path.write_text(path.read_text().replace("VALUE = 1", "VALUE = 2"))
    assert run(folder)["values"] == dict.fromkeys(KERNELS, 2)


def test_an_edit_compiles_only_the_kernels_that_depend_on_it_and_reuses_their_files(folder):
    cached_files = set(folder.rglob("*.nbc"))
    (folder / "outside/package/__init__.py").write_text(CALLEE.replace("VALUE = 1", "VALUE = 3"))
    result = run(folder)
    assert result["compiled"] == ["package"]
    assert result["values"]["package"] == 3
    assert set(folder.rglob("*.nbc")) == cached_files


def test_checking_bounds_does_not_load_kernels_that_check_nothing(folder):
    assert run(folder, ["constant"], NUMBA_BOUNDSCHECK="1")["compiled"] == ["constant"]


def test_kernels_are_kept_in_the_temporary_folder_when_no_other_can_be_written(tmp_path):
    write_packages(tmp_path)
    (tmp_path / "outside/constant/__pycache__").write_text("A file in its place stops even root.")
    assert run(tmp_path, ["constant"], HOME="/dev/null/home")["compiled"] == ["constant"]
    assert list(tmp_path.glob("qpd-kernels-*/**/*.nbc"))


def test_our_own_kernels_depend_on_what_they_import_and_no_more():
    import qpd_core.base.arrays.sorted_rows

    modules = dependencies(frozenset([qpd_core.base.arrays.sorted_rows.__name__]))
    assert {"qpd_core.base.arrays.ragged", "qpd_core.base.jit", "qpd_core.base.numba_internals"} <= modules
    assert all(module.startswith("qpd_core.base.") for module in modules)
    of_package = {"qpd_core", "qpd_core.base.credentials", "qpd_core.base.errors", "qpd_core.base.exports"}
    assert dependencies(frozenset(["qpd_core"])) == of_package
