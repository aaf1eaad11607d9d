import fmpy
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


class Instance:
    """An FMU instance whose variables go by name, and which keeps what it logs."""

    def __init__(self, path, interface):
        self.description = fmpy.read_model_description(path)
        self.variables = {each.name: each for each in self.description.modelVariables}
        self.log = []
        folder = (
            fmpy.extract(path, path.with_suffix(""))
            if not path.with_suffix("").exists()
            else path.with_suffix("")
        )
        self.fmu = fmpy.instantiate_fmu(
            str(folder),
            self.description,
            interface,
            logger=lambda *line: self.log.append(line[-1].decode()),
        )
        self.interface = interface

    def start(self, time=0.0, **values):
        self.fmu.setupExperiment(startTime=time)
        for name, value in values.items():
            self[name] = value
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        if self.interface == "ModelExchange":
            self.fmu.newDiscreteStates()
            self.fmu.enterContinuousTimeMode()
        return self

    def references(self, *names):
        return [self.variables[name].valueReference for name in names]

    def __getitem__(self, name):
        return getattr(self.fmu, f"get{self.variables[name].type}")(self.references(name))[0]

    def __setitem__(self, name, value):
        getattr(self.fmu, f"set{self.variables[name].type}")(self.references(name), [value])


@pytest.fixture
def instantiate():
    made = []

    def make(path, interface="ModelExchange"):
        made.append(Instance(path, interface))
        return made[-1]

    yield make
    for instance in made:
        instance.fmu.freeInstance()
