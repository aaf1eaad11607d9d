"""The cache builds anew exactly when it must. The mock omc makes each build distinct and cheap."""

import os
import shutil
import subprocess
import sys

import pytest

import fmus
from tests.fmus.helpers import DECAY, eventually, write
from tests.support import ROOT

PROJECT = {
    "P/package.mo": "package P end P;",
    "P/M.mo": """within P; model M Sub.Part part; Lib.X x;
        parameter String table = loadResource("modelica://P/tables/a%20b.txt"); end M;""",
    "P/Sub/package.mo": "within P; package Sub end Sub;",
    "P/Sub/Part.mo": """within P.Sub; function Part
        external "C" annotation(IncludeDirectory = "modelica://P"); end Part;""",
    "P/package.order": "M",
    "P/c/more.h": "",
    "P/Resources/Include/part.c": "",
    "P/tables/a b.txt": "1",
    "Lib/package.mo": "package Lib end Lib;",
    "Lib/X.mo": "within Lib; model X Deep d; end X;",
    "Deep.mo": "model Deep end Deep;",
}


def start_build(source):
    program = "import sys, fmus; print(fmus.build(sys.argv[1]).path.read_text().split()[0])"
    command = [sys.executable, "-c", program, source]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)


def test_a_second_build_starts_no_compiler_and_repeats_the_warnings(
    mock_omc, tmp_path, monkeypatch
):
    monkeypatch.setenv("MOCK_OMC_MESSAGES", "Warning: Mind the start values.\n")
    source = write(tmp_path, {"Decay.mo": DECAY})
    first, second = fmus.build(source), fmus.build(source)
    assert vars(second) == vars(first) | {"cached": True}
    assert not first.cached
    assert second.warnings == ("Mind the start values.",)
    assert len(mock_omc.pids()) == 1


@pytest.mark.parametrize("changed", PROJECT)
def test_a_change_in_any_file_is_noticed_even_with_the_same_time(mock_omc, tmp_path, changed):
    write(tmp_path, PROJECT)
    first = fmus.build(tmp_path / "P", "M")
    file = tmp_path / changed
    before = file.stat()
    file.write_text(file.read_text() + " ")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    second = fmus.build(tmp_path / "P", "M")
    assert not second.cached
    assert second.path != first.path


def test_results_other_models_and_a_move_build_nothing_anew(mock_omc, tmp_path):
    write(tmp_path / "a", PROJECT)
    fmus.build(tmp_path / "a/P", "M", output=tmp_path / "a/P/M.fmu")
    write(tmp_path / "a", {"P/results/ukf.csv": "time", "Other.mo": DECAY})
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert fmus.build(tmp_path / "b/P", "M").cached


def test_another_class_or_another_omc_is_another_entry(mock_omc, tmp_path):
    source = write(
        tmp_path, {"P.mo": "package P model M end M; package Q model M end M; end Q; end P;"}
    )
    assert not fmus.build(source, "P.M").cached
    assert not fmus.build(source, "P.Q.M").cached
    mock_omc.program.write_text(mock_omc.program.read_text() + "# upgraded\n")
    assert not fmus.build(source, "P.M").cached


@pytest.mark.parametrize("damaged", ["Decay.fmu", "build.json"])
def test_a_damaged_entry_is_built_anew(mock_omc, tmp_path, damaged):
    source = write(tmp_path, {"Decay.mo": DECAY})
    fmus.build(source).path.with_name(damaged).write_text("[1")
    again = fmus.build(source)
    assert not again.cached
    assert "buildModelFMU" in again.path.read_text()


def test_builds_at_once_compile_once_and_get_the_same_fmu(mock_omc, tmp_path, monkeypatch):
    monkeypatch.setenv("MOCK_OMC", "slow")
    source = write(tmp_path, {"Decay.mo": DECAY})
    answers = [process.communicate()[0] for process in [start_build(source) for _ in range(3)]]
    assert answers[0].strip()
    assert len(set(answers)) == len(mock_omc.pids()) == 1


def test_a_killed_build_leaves_no_process_no_lock_and_no_entry(mock_omc, tmp_path, monkeypatch):
    monkeypatch.setenv("MOCK_OMC", "hang")
    source = write(tmp_path, {"Decay.mo": DECAY})
    with start_build(source) as process:
        assert eventually(lambda: len(mock_omc.pids()) == 2)
        process.kill()
    assert eventually(mock_omc.all_ended)
    monkeypatch.delenv("MOCK_OMC")
    again = fmus.build(source)
    assert not again.cached
    assert not list(again.path.parents[1].glob("*.partial"))


def test_a_source_edited_during_its_build_is_not_kept_under_its_old_digest(
    mock_omc, tmp_path, monkeypatch
):
    monkeypatch.setenv("MOCK_OMC", "edit")
    source = write(tmp_path, {"Decay.mo": DECAY})
    with pytest.raises(fmus.CompilerError, match="changed during the build"):
        fmus.build(source)
    monkeypatch.delenv("MOCK_OMC")
    source.write_text(DECAY)
    assert not fmus.build(source).cached


def test_a_cache_that_cannot_be_made_costs_only_a_warning(mock_omc, tmp_path, monkeypatch):
    source = write(tmp_path, {"Decay.mo": DECAY})
    monkeypatch.setenv("FMUKF_CACHE", str(source / "cache"))
    made = fmus.build(source)
    assert made.path.is_file()
    assert "Set FMUKF_CACHE" in made.warnings[0]


def test_only_our_own_long_unused_entries_are_removed(mock_omc, tmp_path):
    old = fmus.build(write(tmp_path, {"Decay.mo": DECAY})).path.parent
    foreign = write(old.parent, {"thesis/main.tex": ""}).parent
    for folder in (old, foreign):
        os.utime(folder, (0, 0))
    fmus.build("van-der-pol")
    assert not old.exists()
    assert foreign.exists()


def test_a_failed_build_leaves_an_earlier_output_whole(mock_omc, tmp_path, monkeypatch):
    source = write(tmp_path, {"Decay.mo": DECAY})
    output = tmp_path / "new folder" / "plant.fmu"
    assert fmus.build(source, output=output).path == output
    earlier = output.read_text()
    source.write_text(DECAY + " ")
    monkeypatch.setenv("MOCK_OMC", "crash")
    with pytest.raises(fmus.CompilerError):
        fmus.build(source, output=output)
    assert [file.read_text() for file in output.parent.iterdir()] == [earlier]


def test_the_output_cannot_overwrite_the_source(mock_omc, tmp_path):
    source = write(tmp_path, {"Decay.mo": DECAY})
    with pytest.raises(fmus.SourceError, match=r"end in \.fmu"):
        fmus.build(source, output=source)
    assert source.read_text() == DECAY


@pytest.mark.parametrize("compiler", ["embedded", "openmodelica"])
def test_a_hit_imports_no_compiler(mock_omc, tmp_path, compiler):
    source = write(tmp_path, {"Decay.mo": DECAY})
    fmus.build(source, compiler=compiler)
    program = f"""import sys, fmus
assert fmus.build(sys.argv[1], compiler={compiler!r}).cached
print(*{{"rumoca", "casadi", "OMPython", "numpy", "filelock"}} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", program, source], cwd=ROOT).strip() == b""
