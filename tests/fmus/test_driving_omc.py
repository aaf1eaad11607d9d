"""Finding omc, what it is sent, what its answers mean and how it ends: all without a real one."""

import re
import tempfile
import zipfile
from pathlib import Path

import pytest

import fmus
from fmus import omc_process, omc_script
from fmus.compilers import choose
from fmus.omc_staging import stage
from fmus.omc_windows import window_warnings
from fmus.source import Source
from tests.fmus.helpers import DECAY, MockOmc, eventually, write


@pytest.fixture
def source(tmp_path):
    return write(tmp_path, {"Decay.mo": DECAY})


@pytest.fixture(params=["script", "server"])
def either_mode(request, monkeypatch):
    monkeypatch.setattr(omc_process, "mode", lambda: request.param)


def test_the_flag_comes_before_openmodelicahome_and_that_before_path(
    mock_omc, tmp_path, monkeypatch
):
    on_path, given = MockOmc(tmp_path / "a"), MockOmc(tmp_path / "b")
    monkeypatch.setenv("PATH", str(on_path.program.parent))
    for place in (given.home, given.program, given.program.parent):
        assert choose("auto", place, 1)[0].program == given.program
    assert choose("auto", None, 1)[0].program == mock_omc.program
    assert choose("embedded", None, 1)[0].name == "embedded"
    monkeypatch.delenv("OPENMODELICAHOME")
    assert choose("auto", None, 1)[0].program == on_path.program


def test_without_omc_auto_is_embedded_and_openmodelica_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path))
    compiler, warnings = choose("auto", None, 1)
    assert compiler.name == "embedded"
    assert "holds no bin/omc" in warnings[0]
    with pytest.raises(fmus.SourceError, match=r"Install it from openmodelica\.org"):
        choose("openmodelica", None, 1)


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ({"compiler": "embeded"}, 'Did you mean "embedded"'),
        ({"omc": "no/such/omc"}, "is not OpenModelica"),
        ({"timeout": 0}, "above zero"),
        ({"timeout": float("nan")}, "above zero"),
    ],
)
def test_a_wrong_argument_is_explained(source, argument, message):
    with pytest.raises(fmus.SourceError, match=message):
        fmus.build(source, **argument)


@pytest.mark.parametrize(("user", "mode"), [(0, "script"), (1000, "server")])
def test_root_is_never_asked_to_run_the_server(monkeypatch, user, mode):
    monkeypatch.setattr("sys.platform", "linux")
    for function in ("os.getuid", "os.geteuid"):
        monkeypatch.setattr(function, lambda: user, raising=False)
    assert omc_process.mode() == mode


def test_the_script_asks_for_states_derivatives_and_a_real_solver(mock_omc, either_mode, source):
    made = fmus.build(source)
    assert (made.compiler, made.compiler_version) == ("openmodelica", "OpenModelica 0.0-mock")
    script = made.path.read_text()
    for part in ("fmuExperimental", "-d=-disableDirectionalDerivatives", "s:cvode", '"me_cs"'):
        assert part in script
    assert eventually(mock_omc.all_ended)


def test_omc_finds_the_tools_installed_beside_it(mock_omc, source, tmp_path, monkeypatch):
    tool = mock_omc.program.with_name("vendor-cc")
    tool.write_text(f'#!/bin/sh\necho called > "{tmp_path}/trace"\n')
    tool.chmod(0o755)
    monkeypatch.setenv("MOCK_OMC", "use-tool")
    fmus.build(source)
    assert (tmp_path / "trace").read_text() == "called\n"


def test_an_odd_path_adds_nothing_to_the_code_of_the_script():
    def code(root):
        script = omc_script.script(Source(Path(root), "M"), [Path(root)])
        return re.sub(r'"(?:[^"\\]|\\.)*"', "TEXT", script)

    assert code('/a b/ü罐 \\"); system("true\n/M.mo') == code("/plain/M.mo")


@pytest.mark.parametrize("name", ['M); system("true"', "M\n", "'a'b'", "A..B", ""])
def test_what_is_not_a_name_never_reaches_the_script(name):
    with pytest.raises(fmus.SourceError, match="not the name of a Modelica class"):
        omc_script.script(Source(Path("M.mo"), name), [])


def test_a_timeout_ends_omc_and_its_children(mock_omc, either_mode, source, monkeypatch):
    monkeypatch.setenv("MOCK_OMC", "hang")
    with pytest.raises(fmus.CompilerError, match="did not finish Decay in 2 s"):
        fmus.build(source, timeout=2)
    assert eventually(mock_omc.all_ended)


def test_a_crash_is_reported_at_once_and_leaves_nothing(
    mock_omc, either_mode, source, tmp_path_factory, monkeypatch
):
    scratch = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setenv("MOCK_OMC", "crash")
    with pytest.raises(fmus.CompilerError, match=r"Segmentation fault\s+omc ended with status 139"):
        fmus.build(source, timeout=100)
    assert eventually(mock_omc.all_ended)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("said", "error", "message"),
    [
        (
            "Notification: Hello.\n[/a b/M.mo:3:5-3:9:writable] Error: Missing token: SEMICOLON\n",
            fmus.SourceError,
            "/a b/M.mo:3: Missing token: SEMICOLON$",
        ),
        ("Error: Error building simulator. Build log: no space\n", fmus.CompilerError, "no space"),
        ("", fmus.CompilerError, "gave no reason"),
    ],
)
def test_a_refusal_is_laid_at_the_right_door(mock_omc, source, monkeypatch, said, error, message):
    monkeypatch.setenv("MOCK_OMC", "refuse")
    monkeypatch.setenv("MOCK_OMC_MESSAGES", said)
    with pytest.raises(error, match=message):
        fmus.build(source)


@pytest.mark.parametrize("behaviour", ["no-jacobian", "build"])
def test_a_model_that_omc_cannot_differentiate_is_built_without(
    mock_omc, source, monkeypatch, behaviour
):
    monkeypatch.setenv("MOCK_OMC", behaviour)
    monkeypatch.setenv("MOCK_OMC_MESSAGES", "Error: Internal error generateSymbolicJacobian failed")
    made = fmus.build(source)
    assert "Directional" not in made.path.read_text()
    assert "no directional derivatives" in made.warnings[-1]


def test_omc_sees_an_odd_folder_as_a_plain_copy_and_the_user_sees_no_copy(tmp_path):
    files = {
        "package.mo": 'package P function f external "C"; end f; end P;',
        "M.mo": "within P; model M end M;",
        "Resources/Include/f.c": "",
    }
    root = write(tmp_path / "it's $here" / "P-main", files).parent
    staged = stage(Source(root, "P.M"), [], tmp_path)
    copy = staged.source.root
    assert copy == tmp_path / "copy0" / "P"
    assert {name: (copy / name).read_text() for name in files} == files
    assert staged.restore(f"{copy}/M.mo:1") == f"{root}/M.mo:1"


def test_derivatives_that_fail_only_at_initialisation_are_kept(mock_omc, source, monkeypatch):
    failures = ("createJacobian", "createFMIModelDerivativesForInitialization")
    said = "".join(f"Error: Internal error function {name} failed\n" for name in failures)
    monkeypatch.setenv("MOCK_OMC_MESSAGES", said)
    made = fmus.build(source)
    assert "Directional" in made.path.read_text()
    assert made.warnings == ("The FMU has directional derivatives only after its initialisation.",)


@pytest.mark.parametrize(
    ("condition", "is_window"),
    [
        ("time >= 1.0 and time < 1.001", True),
        ("time < a or time > b", True),
        ("time >= 1.0", False),
        ("time > 3.0 and lifetime < 3.0", False),
        ("pump.time > 1.0 and time < 3.0", False),
    ],
)
def test_only_a_condition_with_two_edges_in_time_is_a_window(tmp_path, condition, is_window):
    code = f'M_zeroCrossingDescription(int i) {{\n char *res[] = {{"x > 0.0",\n "{condition}"}};}}'
    with zipfile.ZipFile(tmp_path / "M.fmu", "w") as archive:
        archive.writestr("sources/M_05evt.c", code)
    warnings = list(window_warnings(tmp_path / "M.fmu"))
    assert [f"`{condition}`" in warning for warning in warnings] == [True] * is_window
