import os

import pytest

from agnostic_pta.orchestration.preloading import ONE_THREAD, start_server
from agnostic_pta.orchestration.sources import PACKAGE, library_files

os.environ.update(ONE_THREAD)  # before NumPy is imported: the tests' own processes fill the cores


def pytest_collection_modifyitems(items):
    """Compile the sampler once: while test_workflow.py does, the other workers take the files without it."""
    workflows = {item.path for item in items if "preloaded" in item.fixturenames}

    def rank(file):
        samples = any(module.is_relative_to(PACKAGE / "sampling") for module in library_files(file))
        return file.name != "test_workflow.py", samples or file in workflows, file not in workflows

    ranks = {file: rank(file) for file in {item.path for item in items}}
    items.sort(key=lambda item: ranks[item.path])


@pytest.fixture(scope="session")
def preloaded():
    """One server for the jobs of all the runs in the tests."""
    start_server()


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
