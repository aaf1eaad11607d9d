"""What only a real omc can show."""

import fmpy
import numpy as np
import pytest
from fmpy.fmi2 import FMU2Slave

import fmus
from tests.fmus.helpers import DECAY, needs_omc, write

pytestmark = needs_omc

STIFF = """model Stiff
  import Modelica.Units.SI;
  input Real u(start = 0);
  Real x(start = 1, fixed = true);
protected
  SI.Time hidden = 2*x;
equation
  der(x) = -1000*x + Modelica.Constants.pi*u;
end Stiff;"""


def build(source, name=None, **options):
    return fmus.build(source, name, compiler="openmodelica", **options)


def final(fmu, variable, **options):
    return fmpy.simulate_fmu(str(fmu), stop_time=1, output=[variable], **options)[variable][-1]


def test_the_fmu_has_state_flags_derivatives_protected_variables_and_a_real_solver(tmp_path):
    made = build(write(tmp_path, {"Stiff.mo": STIFF}))
    description = fmpy.read_model_description(made.path)
    for interface in (description.modelExchange, description.coSimulation):
        assert interface.canGetAndSetFMUstate
        assert interface.providesDirectionalDerivative
    ref = {variable.name: variable.valueReference for variable in description.modelVariables}
    fmu = FMU2Slave(
        guid=description.guid,
        unzipDirectory=fmpy.extract(made.path, tmp_path / "fmu"),
        modelIdentifier=description.coSimulation.modelIdentifier,
    )
    fmu.instantiate()
    fmu.setupExperiment()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    slopes = [fmu.getDirectionalDerivative([ref["der(x)"]], [ref[v]], [1.0])[0] for v in "xu"]
    assert slopes == pytest.approx([-1000, np.pi])
    fmu.doStep(0, 0.003)  # one Euler step would give -4
    assert fmu.getReal([ref["hidden"]])[0] == pytest.approx(2 * np.exp(-3), rel=1e-3)
    fmu.freeInstance()


@pytest.mark.parametrize("compiler", ["embedded", "openmodelica"])
def test_odd_paths_and_names_stay_text(tmp_path, monkeypatch, compiler):
    folder = tmp_path / "a b 'c' \"d\" $(touch x) `e` \\n ü罐 %s */"
    name = "'my \"odd\" $(model) */'"
    source = f"""model {name}
      Real x(start = 1, fixed = true, min = 0) "Größe \\"罐\\" <&>";
    equation
      der(x) = -Aid.rate(x);
      assert(x > 0, "gone");
    end {name};"""
    aid = """package Aid
      function rate input Real x; output Real y; algorithm y := sqrt(x)^2; end rate;
    end Aid;"""
    file = write(folder, {"the model.mo": source, "lib/Aid.mo": aid})
    monkeypatch.setenv("FMUKF_CACHE", str(folder / "cache"))
    if compiler == "openmodelica":
        monkeypatch.setattr("tempfile.tempdir", str(folder))
    made = fmus.build(file, compiler=compiler, libraries=[folder / "lib"], output=folder / "ö.fmu")
    monkeypatch.undo()
    assert final(made.path, "x") == pytest.approx(np.exp(-1), rel=1e-3)


def test_a_library_is_chosen_by_the_uses_annotation(tmp_path, monkeypatch):
    rates = 'package Rates constant Real k = {0}; annotation(version = "{0}"); end Rates;'
    shelf = {f"shelf/Rates {k}/package.mo": rates.format(k) for k in ("2.0", "3.0")}
    source = DECAY.replace("-x;", '-Rates.k*x; annotation(uses(Rates(version = "2.0")));')
    file = write(tmp_path, {"work/Decay.mo": source, **shelf})
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "shelf"))
    assert final(build(file).path, "x") == pytest.approx(np.exp(-2), rel=1e-3)


def test_external_c_code_is_built_in_although_it_has_no_derivative(tmp_path):
    files = {
        "Ext/package.mo": """package Ext
          function twice
            input Real x; output Real y;
            external "C" annotation(Include = "#include \\"twice.c\\"");
          end twice;
          model M Real x(start = 1, fixed = true); equation der(x) = -twice(x); end M;
        end Ext;""",
        "Ext/Resources/Include/twice.c": "static double twice(double x) { return 2*x; }",
    }
    assert final(build(write(tmp_path, files)).path, "x") == pytest.approx(np.exp(-2), rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model M\n  Real x;\nequation\n  x = = 1;\nend M;", r"M\.mo:4: "),
        ("model M Real x, lonely; equation x = 1; end M;", r"(?s)Too few equations.*lonely"),
        ("model M Buildings.Room r; end M;", "If Buildings is a library"),
        ("model M Modelica.Blocks.Sources.Step s; end M;", "Standard Library was not found"),
    ],
)
def test_a_fault_in_the_model_is_the_users_to_mend(bare_machine, tmp_path, text, message):
    with pytest.raises(fmus.SourceError, match=message):
        build(write(tmp_path, {"M.mo": text}))


def test_a_timeout_stops_a_real_build(bare_machine, tmp_path):
    with pytest.raises(fmus.CompilerError, match="was stopped"):
        build(write(tmp_path, {"Decay.mo": DECAY}), timeout=0.2)


def test_a_window_of_time_that_a_solver_may_step_over_is_warned_of(tmp_path):
    model = """model Pulse
      Real x(start = 0, fixed = true), y(start = 0, fixed = true);
      Real lifetime(start = 0, fixed = true);
    equation
      der(x) = if time >= 1 and time < 1.001 then 1000 else 0;
      der(y) = if time < 2 then 0 elseif time < 2.001 then 1000 else 0;
      der(lifetime) = if time > 3 and lifetime < 3 then 1 else 0;
    end Pulse;"""
    (warning,) = build(write(tmp_path, {"Pulse.mo": model})).warnings
    assert "`time >= 1.0 and time < 1.001`" in warning
