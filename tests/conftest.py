import gc
import os
from importlib.resources import files

import pytest

from agnostic_pta.orchestration.sources import PACKAGE, imported_names, library_files
from agnostic_pta.support.process import ONE_THREAD, tune_memory_management

os.environ.update(ONE_THREAD)  # before NumPy is imported: the tests' own processes fill the cores
tune_memory_management()

FIRST_FILES = ("test_workflow.py", "test_verdict.py")
"""The longest. At the end of a run, either would leave the other workers idle."""


def pytest_collection_modifyitems(items):
    """`FIRST_FILES`, and then the files that need no sampler, so that no worker waits for it to compile."""
    runners = {"running.snakemake", "running.command", "running.Run"}
    workflows = {item.path for item in items if imported_names(item.path) & runners}

    def rank(file):
        samples = any(module.is_relative_to(PACKAGE / "sampling") for module in library_files(file))
        return file.name not in FIRST_FILES, samples or file in workflows, file not in workflows

    ranks = {file: rank(file) for file in {item.path for item in items}}
    items.sort(key=lambda item: ranks[item.path])


def pytest_collection_finish():
    gc.freeze()  # Or each collection, as hypothesis and pytest ask for, goes through all the imports.


@pytest.fixture(scope="session")
def small_folder(tmp_path_factory):
    """Four pulsars with a loud source, as a user's feather files."""
    from agnostic_pta import save_pulsars
    from agnostic_pta.settings.mock import MockSettings
    from agnostic_pta.simulate.mock import simulate

    folder = tmp_path_factory.mktemp("small_folder")
    signal = {"waveform": "sinusoid", "snr": 12, "parameters": {"f": 1e-8}}
    save_pulsars(simulate(MockSettings(n_pulsars=4, cadence_days=60, signal=signal), 0)[0], folder)
    return folder


@pytest.fixture(scope="session")
def timing(tmp_path_factory):
    """Settings with which PINT needs no network: invented clock files, and the ephemeris of a package."""
    pytest.importorskip("pint")
    clock = tmp_path_factory.mktemp("clock")
    for name, clocks, first, last in [
        ("pks2gps", "UTC(PKS) UTC(GPS)", 1e-6, -2e-6),
        ("eff2gps", "UTC(EFF) UTC(GPS)", -3e-6, 0),
        ("gps2utc", "UTC(GPS) UTC", 5e-8, -5e-8),
        ("tai2tt_bipm2019", "TAI TT(BIPM2019)", 32.184026, 32.184028),
    ]:
        (clock / f"{name}.clk").write_text(f"# {clocks}\n50000 {first}\n55500 {last}\n60000 {first}\n")
    ephemeris = files(pytest.importorskip("skyfield_data")) / "data/de421.bsp"
    return {"reader": "pint", "clock": str(clock), "ephemeris": str(ephemeris)}


@pytest.fixture(scope="module")
def tempo2(tmp_path_factory):
    """Its data folder without the sites' clock files, which take it a second to read."""
    from agnostic_pta.data.tempo2_program import installation

    if not (found := installation()):
        assert not os.environ.get("AGNOSTIC_PTA_NEEDS_TEMPO2"), "CI did not install tempo2"
        pytest.skip("needs tempo2 on the PATH: conda install -c conda-forge tempo2")
    folder = tmp_path_factory.mktemp("tempo2")
    (folder / "clock").mkdir()
    kept = [found[1] / "clock" / name for name in ("leap.sec", "utc2tai.clk", "tai2tt_tai.clk", "ut1.dat")]
    for path in [*kept, *(path for path in found[1].iterdir() if path.name != "clock")]:
        (folder / path.relative_to(found[1])).symlink_to(path)
    with pytest.MonkeyPatch.context() as patched:
        patched.setenv("TEMPO2", str(folder))
        yield found[0]
