import sys

import pytest

from tests.fmus.helpers import MockOmc


@pytest.fixture
def bare_machine(tmp_path_factory, monkeypatch):
    """An empty cache, and no library installed."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("FMUKF_CACHE", str(home / "cache"))
    for name in ("MODELICAPATH", "OPENMODELICALIBRARY", "APPDATA"):
        monkeypatch.delenv(name, raising=False)
    return home


@pytest.fixture
def mock_omc(bare_machine, monkeypatch):
    """A bare machine on which `auto` finds the mock omc."""
    if sys.platform == "win32":
        pytest.skip("the mock omc is a shell script")
    mock = MockOmc(bare_machine / "Open Modelica")
    monkeypatch.setenv("OPENMODELICAHOME", str(mock.home))
    return mock
