"""The cache of compiled code, as jobs and the nodes of a cluster share it."""

import os
import shutil
import subprocess
import sys
from functools import cache

import pytest
from running import with_a_copy

from agnostic_pta.orchestration.sources import PACKAGE

KERNEL = """
from agnostic_pta.support.jit import entry

@entry
def double(x):
    return 2 * x
"""
CALL = "from mine import double; assert double(2) == 4; print(len(double.stats.cache_misses))"


def compilations(folder, *environments):
    """How many each of these processes made. They start together."""
    if not (folder / "mine.py").exists():
        (folder / "mine.py").write_text(KERNEL)
    shared = {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": os.pathsep.join(sys.path)}
    jobs = [
        subprocess.Popen([sys.executable, "-c", CALL], cwd=folder, env=os.environ | shared | own, stdout=-1)
        for own in environments
    ]
    return [int(job.communicate()[0]) for job in jobs]


def test_jobs_that_start_together_compile_once(tmp_path):
    assert sorted(compilations(tmp_path, {}, {}, {})) == [0, 0, 1]


def test_each_kind_of_processor_has_its_own_folder(tmp_path):
    assert compilations(tmp_path, {}, {"NUMBA_CPU_NAME": "generic"}) == [1, 1]
    assert len(list((tmp_path / "cache").iterdir())) == 2


FOLDERS = """
from agnostic_pta.core import envelopes
from agnostic_pta.sampling import moves
from agnostic_pta.support.jit import cache_folder

print(cache_folder(moves.sweep.py_func).name, cache_folder(envelopes.get_envelope("spline").shape).name)
"""


@pytest.fixture(scope="module")
def folders_after(tmp_path_factory):
    """The names of the cache folders of the sampler's sweep and of the spline envelope, after an edit."""

    @cache
    def after(file="__init__.py", old="", new=""):
        library = tmp_path_factory.mktemp("library")
        path = shutil.copytree(PACKAGE, library / PACKAGE.name) / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))
        return with_a_copy(library, FOLDERS).ends().split()

    return after


@pytest.mark.parametrize(
    ("file", "old", "new", "recompiled"),
    [
        ("core/envelopes.py", "FLOOR = 1e-12", "FLOOR = 1e-11", [True, False]),
        ("core/envelopes.py", "SPLINE_KNOTS = 6", "SPLINE_KNOTS = 7", [False, True]),
        ("core/fast/tiles.py", "align=8", "align=4", [True, False]),
        ("support/numba_internals.py", '"noalias"', '"nocapture"', [True, True]),
        ("core/fast/tiles.py", '"""Operations', '# A comment.\ndef unused(): ...\n"""Edited', [False, False]),
    ],
)
def test_an_edit_renews_the_machine_code_that_it_goes_into(folders_after, file, old, new, recompiled):
    assert [a != b for a, b in zip(folders_after(), folders_after(file, old, new), strict=True)] == recompiled
