"""The cache of compiled code, as jobs and the nodes of a cluster share it."""

import os
import subprocess
import sys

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
