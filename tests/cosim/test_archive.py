"""Files that are no FMU, FMUs that cannot run here, and archives that mean harm."""

import pickle
import subprocess
import tempfile
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest

from cosim import FmuModel, ModelError, archive, describe, examine
from tests.cosim.oracles import cloud, held, oscillator
from tests.cosim.quirky import description_xml, library, quirky_fmu

XML = description_xml()
BINARY = f"binaries/{fmpy.platform}/quirky{fmpy.sharedLibraryExtension}"


@pytest.fixture(autouse=True)
def no_folder_is_left(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    before = Path.cwd()
    yield
    assert not list(folder.iterdir())
    assert Path.cwd() == before


def zipped(folder, xml=XML, files=()):
    path = folder / "made.fmu"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as made:
        for name, content in {"modelDescription.xml": xml, **dict(files)}.items():
            if content is not None:
                made.writestr(name, content)
    return path


def test_a_description_needs_no_binary_and_can_be_pickled(tmp_path):
    description = describe(zipped(tmp_path, files={BINARY: b"not code"}))
    assert description.interfaces == ("model-exchange", "co-simulation")
    assert [(v.name, v.unit, v.start) for v in description.states] == [
        ("x", "m", 1),
        ("v", None, 0),
    ]
    assert [(v.name, v.type) for v in description.inputs] == [
        ("u", "real"),
        ("gear", "integer"),
        ("boost", "boolean"),
    ]
    assert description.default_experiment.stop_time == 2
    assert pickle.loads(pickle.dumps(description)) == description


def test_aliases_and_types_lend_their_attributes(tmp_path):
    xml = XML.replace('start="0"/>', 'start="0" declaredType="Speed"/>', 1).replace(
        "<ModelVariables>",
        '<TypeDefinitions><SimpleType name="Speed"><Real unit="m/s" min="-9" max="1e100" '
        'nominal="3"/></SimpleType></TypeDefinitions><ModelVariables>',
    )
    alias = '<ScalarVariable name="speed" valueReference="1"><Real/></ScalarVariable>'
    variables = describe(zipped(tmp_path, xml.replace("</ModelV", f"{alias}</ModelV"))).variables
    for variable in variables["v"], variables["speed"]:
        assert (variable.unit, variable.min, variable.max, variable.nominal) == ("m/s", -9, None, 3)


def test_fmi_3_matrices_are_named_in_row_major_order(tmp_path):
    matrix = (
        '<Float64 name="A" valueReference="50" causality="parameter" start="1 2 3 4 5 6">'
        '<Dimension start="2"/><Dimension start="3"/></Float64></ModelV'
    )
    xml = description_xml(version=3).replace("</ModelV", matrix)
    assert describe(zipped(tmp_path, xml)).variables["A[2,1]"].start == 4


BOMB = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
HUGE = description_xml(version=3).replace('<Dimension start="2"/>', '<Dimension start="{}"/>')


@pytest.mark.parametrize(
    ("xml", "files", "message"),
    [
        (None, {"inner/modelDescription.xml": XML}, "no modelDescription.xml at the top"),
        ("", {}, "not valid XML"),
        (XML[:400], {}, "not valid FMI"),
        ("<html/>", {}, "names no FMI version"),
        (XML.replace('fmiVersion="2.0"', 'fmiVersion="1.0"'), {}, r"is an FMI 1\.0 FMU"),
        (XML.replace('derivative="2"', 'derivative="99"'), {}, "not valid FMI"),
        (description_xml(interfaces=""), {}, "neither Model Exchange nor Co-Simulation"),
        (XML.replace('Identifier="quirky"', 'Identifier="../../x"'), {}, "no plain name"),
        (XML.replace("?>", f'?><!DOCTYPE x [<!ENTITY e0 "ha">{BOMB}]>'), {}, "DOCTYPE"),
        (
            XML.replace("UTF-8", "UTF-16")
            .replace("?>", '?><!DOCTYPE x [<!ENTITY e SYSTEM "secret.txt">]>')
            .encode("utf-16"),
            {},
            "DOCTYPE",
        ),
        (XML, {"sources/buildDescription.xml": "<!DOCTYPE x []><x/>"}, "DOCTYPE"),
        (XML, {"../escaped.txt": "x"}, "outside the archive"),
        (XML, {"resources\\..\\..\\escaped.txt": "x"}, "outside the archive"),
        (XML, {"/escaped.txt": "x"}, "outside the archive"),
        (XML, {"C:/escaped.txt": "x"}, "outside the archive"),
        (HUGE.format(10**9, 10**9), {}, "1,000,000,000 states, and the limit is 2,000"),
        (HUGE.format(10**9, 2), {}, "variables, and the limit is 1,000,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_bad_archive_is_refused_before_any_code_runs(tmp_path, xml, files, message):
    with pytest.raises(ModelError, match=message):
        describe(zipped(tmp_path, xml, files))


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MAX_ENTRIES", "entries"), ("MAX_UNPACKED_BYTES", "unpacks to"), ("MAX_XML_BYTES", "larger")],
)
def test_the_limits_on_size_hold(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(archive, limit, 2)
    with pytest.raises(ModelError, match=f"{message}.*limit"):
        describe(zipped(tmp_path, files={"resources/a": "a", "resources/b": "b"}))


def test_a_file_that_is_no_archive_is_named(tmp_path):
    whole = quirky_fmu(tmp_path).read_bytes()
    (tmp_path / "short.fmu").write_bytes(whole[:-100])
    (tmp_path / "rotten.fmu").write_bytes(whole[:9000] + b"rot" + whole[9003:])
    cases = {
        "short.fmu": "cut short",
        "rotten.fmu": "damaged",
        "none.fmu": "not exist",
        "": "folder",
    }
    for name, message in cases.items():
        with pytest.raises(ModelError, match=message):
            FmuModel(tmp_path / name)


def test_a_link_in_the_archive_is_unpacked_as_a_plain_file(tmp_path):
    link = zipfile.ZipInfo("resources/link")
    link.external_attr = 0o120777 << 16
    files = archive.Unpacked(zipped(tmp_path, files={link: str(tmp_path)}), sources=False)
    assert (files.folder / "resources/link").is_file()
    files.remove()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"binaries/win32/quirky.dll": "x"}, f"for win32 only.*needs {fmpy.platform}"),
        ({}, "no binaries and no sources"),
        ({f"binaries/{fmpy.platform}/other.so": "x"}, "lacks its shared library"),
        ({BINARY: "not code"}, "does not load on this machine"),
        ({"sources/quirky.c": "int broken("}, "do not compile: quirky.c"),
    ],
)
def test_an_fmu_that_cannot_run_here_says_why(tmp_path, files, message):
    library()
    path = zipped(tmp_path, files=files)
    with pytest.raises(ModelError, match=message):
        FmuModel(path)
    assert examine(path).route is None


@pytest.mark.skipif(fmpy.system != "linux", reason="links as Linux does")
def test_a_missing_shared_library_is_named(tmp_path):
    needed, needing = tmp_path / "libgone.so.3", tmp_path / "needing.so"
    link = ["cc", "-shared", "-Wl,--no-as-needed", library()]
    subprocess.run(
        [*link[:2], "-xc", "/dev/null", f"-Wl,-soname,{needed.name}", "-o", needed], check=True
    )
    subprocess.run([*link[:3], needed, "-o", needing], check=True)
    with pytest.raises(ModelError, match=r"needs the shared library libgone\.so\.3"):
        FmuModel(zipped(tmp_path, files={BINARY: needing.read_bytes()}))


def test_a_source_only_fmu_is_compiled(tmp_path):
    library()
    with FmuModel(quirky_fmu(tmp_path, binary=False), inputs=[]) as model:
        moved = model.propagate(cloud([1, 0]), held(0, 1)).values[0, 0]
    np.testing.assert_allclose(moved, oscillator([1, 0], 1.0), atol=5e-6)


def test_sources_outside_the_archive_are_not_compiled(tmp_path):
    xml = XML.replace('name="quirky.c"', 'name="../../outside.c"')
    with pytest.raises(ModelError, match="outside its archive"):
        FmuModel(zipped(tmp_path, xml, {"sources/other.c": ""}))


def test_refusal_and_neglect_leave_no_folder(tmp_path):
    for words in "unlicensed", "ignores-writes no-starts":
        with pytest.raises(ModelError):
            FmuModel(quirky_fmu(tmp_path, words, interfaces="cs"))
    FmuModel(quirky_fmu(tmp_path))
