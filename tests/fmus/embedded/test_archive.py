"""The FMU as a file: what goes into it, and what it tells other tools."""

import ctypes
import importlib.util
import os
import subprocess
import zipfile
from pathlib import Path

import fmpy
import pytest
from fmpy.validation import validate_fmu

from fmus import CompilerError, SourceError
from fmus.embedded import compile_fmu, toolchain

ROOM = r"""
model Room "A \"room\" <in> Zürich"
  type Mode = enumeration(off, on);
  block Sensor input Real u; output Real y = u; end Sensor;
  parameter Mode mode = Mode.on;
  parameter String site = "A & B";
  parameter Real top = 400;
  input Modelica.Units.SI.Power heat(min = 5) "Heating";
  input Real unused;
  Modelica.Units.SI.Temperature T(fixed = true, max = top);
  output Real 'T in deg C ??/'(unit = "degC", max = 90) = sensor.y - 273.15;
  output Real warm = if heat > 10 then 1 else 0;
  Sensor sensor(u = T);
equation
  der(T) = if mode == Mode.on then heat else 0;
  annotation(experiment(StopTime = 60, Tolerance = 1e-7));
end Room;"""


@pytest.fixture(scope="module")
def room(build):
    return build(ROOM)


def test_the_description_keeps_what_the_modeller_wrote(room):
    assert validate_fmu(str(room)) == []
    description = fmpy.read_model_description(room)
    found = {variable.name: variable for variable in description.modelVariables}
    assert description.description == 'A "room" <in> Zürich'
    assert float(description.defaultExperiment.stopTime) == 60
    temperature, heat = found["T"], found["heat"]
    assert (temperature.unit, temperature.min, temperature.nominal) == ("K", "0.0", "300.0")
    assert (temperature.start, temperature.max) == ("288.15", None)
    assert (heat.causality, heat.description, heat.start) == ("input", "Heating", "5.0")
    assert found["sensor.u"].causality == found["sensor.y"].causality == "local"
    assert [item.name for item in found["mode"].declaredType.items] == ["off", "on"]
    assert found["site"].start == "A & B"


def test_the_structure_lists_what_each_unknown_depends_on(room):
    description = fmpy.read_model_description(room)
    found = {
        unknown.variable.name: [each.name for each in unknown.dependencies]
        for unknown in description.outputs + description.derivatives
    }
    assert found == {"'T in deg C ??/'": ["T"], "warm": ["heat"], "der(T)": ["heat"]}


def test_the_same_source_gives_the_same_bytes_anywhere(room, tmp_path):
    folder = tmp_path / "a 'b' $c é"
    folder.mkdir()
    (folder / "my room.mo").write_text(ROOM.lstrip(), encoding="utf-8")
    (folder / "Broken.mo").write_text("model Broken Real")
    (folder / "Room.mo").write_text("model Room end Room;")
    compile_fmu(folder / "my room.mo", "Room", folder / "out.fmu")
    assert (folder / "out.fmu").read_bytes() == room.read_bytes()


def test_the_sources_compile_without_warnings_and_show_only_fmi_functions(room, tmp_path):
    zipfile.ZipFile(room).extractall(tmp_path)
    headers = Path(fmpy.__file__).with_name("c-code")
    strict = ["-std=c99", "-Wall", "-Werror", "-shared", "-fPIC", f"-I{headers}"]
    strict.append("-DFMI2_OVERRIDE_FUNCTION_PREFIX")
    command = [*toolchain.find_compiler(), *strict, "sources/all.c", "-o", "own.so", "-lm"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert hasattr(ctypes.CDLL(str(tmp_path / "own.so")), "fmi2DoStep")
    library = ctypes.CDLL(str(tmp_path / toolchain.binary_name("Room")))
    assert hasattr(library, "fmi2DoStep")
    assert not hasattr(library, "fmukf_model")


@pytest.fixture
def folder_package(tmp_path):
    files = {
        "Plant/package.mo": "package Plant end Plant;",
        "Plant/Main.mo": "within Plant; model Main Parts.Lag lag(k = Shop.gain); end Main;",
        "Plant/Draft.mo": "within Plant; model Draft Real = end",
        "Plant/Parts/package.mo": "within Plant; package Parts end Parts;",
        "Plant/Parts/Lag.mo": "within Plant.Parts;\nmodel Lag\nparameter Real k;\n"
        "Real y = 2*k; end Lag;",
        "Shop.mo": "package Shop constant Real gain = 21; end Shop;",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)

    def build():
        libraries = [tmp_path / "Shop.mo"]
        compile_fmu(tmp_path / "Plant", "Plant.Main", tmp_path / "main.fmu", libraries=libraries)
        return tmp_path / "main.fmu"

    return build


def test_a_folder_package_builds_despite_a_broken_file_it_does_not_use(folder_package, instantiate):
    assert instantiate(folder_package()).start()["lag.y"] == 42


@pytest.mark.parametrize(("wrong", "message"), [("2*;", "syntax error"), ("2*kk;", '"kk"')])
def test_a_fault_in_a_package_is_placed_in_its_own_file(folder_package, tmp_path, wrong, message):
    file = tmp_path / "Plant/Parts/Lag.mo"
    file.write_text(file.read_text().replace("2*k;", wrong))
    with pytest.raises(SourceError, match=message) as raised:
        folder_package()
    assert str(raised.value).startswith(f"{file}:4:")


def test_only_the_libraries_given_are_read(folder_package, tmp_path, monkeypatch, instantiate):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/Shop.mo").write_text("package Shop constant Real gain = 0; end Shop;")
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "other"))
    assert instantiate(folder_package()).start()["lag.y"] == 42
    assert os.environ["MODELICAPATH"] == str(tmp_path / "other")


def test_without_a_c_compiler_the_message_says_what_to_install(build, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(CompilerError, match=r"gcc.*fmukf\[zig\]"):
        build(ROOM)
