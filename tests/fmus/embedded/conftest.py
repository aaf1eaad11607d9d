import pytest

from fmus.embedded import compile_fmu
from tests.fmus.cases.case import Source


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """From Modelica text to the path of its FMU."""

    def build_text(text):
        source, folder = Source(text), tmp_path_factory.mktemp("embedded")
        compile_fmu(source.write(folder), source.name, folder / "model.fmu")
        return folder / "model.fmu"

    return build_text
