"""Finding the source and the class."""

import pytest

import fmus
from fmus import SourceError, outline
from fmus.source import Source, locate
from tests.fmus.helpers import DECAY, write

PACKAGE = {
    "Lib/package.mo": "within;\npackage Lib end Lib;",
    "Lib/Parts/package.mo": "within Lib;\npackage Parts partial model Base end Base; end Parts;",
    "Lib/Parts/Tank.mo": "within Lib.Parts;\nmodel Tank end Tank;",
    "Lib/Plant.mo": "// within Other;\nwithin Lib;\nmodel Plant end Plant;",
    "Lib/Tank.mo": "within Lib;\nmodel Tank end Tank;",
    "Lib/notes/Old.mo": "model Old end Old;",
}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (DECAY, "Decay"),
        ("\ufeffwithin ;\r\nblock B end B;", "B"),
        ('// model A\n/* model B */ model C "model D \\" model E" end C;', "C"),
        ("package P function f end f; record R end R; model M end M; end P;", "P.M"),
        ("package P partial model A end A; model B extends A; end B; end P;", "P.B"),
        ("model Outer model Local end Local; Local a; end Outer;", "Outer"),
        ("package P type T = Real; connector C = input Real; model M end M; end P;", "P.M"),
        ("package P operator record Z operator '+' end '+'; end Z; model M end M; end P;", "P.M"),
        ("model M Real x[2]; equation if true then x[end] = 1; end if; end M;", "M"),
        ("model M A a(redeclare model B = C); Real my_model, 'model X'; end M;", "M"),
        ("package P package Q end Q; model M end M; end P;", "P.M"),
        ("model 'a. \"b' end 'a. \"b';", "'a. \"b'"),
    ],
)
def test_the_only_model_needs_no_name(tmp_path, text, name):
    file = write(tmp_path, {"any name.mo": text})
    assert locate(file, None) == Source(file, name)


@pytest.mark.parametrize(
    ("path", "name", "expected"),
    [
        ("Lib", "Lib.Plant", "Lib.Plant"),
        ("Lib", "Plant", "Lib.Plant"),
        ("Lib", "Parts.Tank", "Lib.Parts.Tank"),
        ("Lib/package.mo", "Lib.Tank", "Lib.Tank"),
        ("Lib/Plant.mo", None, "Lib.Plant"),
        ("Lib/Parts", None, "Lib.Parts.Tank"),
        ("Lib/Parts/Tank.mo", "Tank", "Lib.Parts.Tank"),
    ],
)
def test_any_part_of_a_package_leads_to_its_root(tmp_path, path, name, expected):
    write(tmp_path, PACKAGE)
    assert locate(tmp_path / path, name) == Source(tmp_path / "Lib", expected)


@pytest.mark.parametrize(
    ("path", "name", "message"),
    [
        ("Lib", None, "3 models: Lib.Parts.Tank, Lib.Plant, Lib.Tank. Choose one with --name"),
        ("Lib", "Tank", "could be Lib.Parts.Tank, Lib.Tank"),
        ("Lib", "Lib.Plnat", 'Did you mean "Lib.Plant"'),
        ("Lib", "plant", 'Did you mean "Plant"'),
        ("Lib", "Base", "is a partial model"),
        ("Lib", "Parts", "is a package"),
        ("Lib", 'Lib.Plant); system("true"', "has no class"),
        ("Lib/Plnt.mo", None, 'Did you mean "Lib/Plant.mo"'),
        ("Lib/notes", None, "without a package.mo. Give one of its files: Old.mo"),
        ("vanderpol", None, 'Did you mean "van-der-pol"'),
        ("log.csv", None, "is not Modelica source"),
        ("Stray.mo", None, 'starts with "within Lib;"'),
        ("Empty.mo", None, "holds no model"),
        ("Typo.mo", None, "Typo.mo:2: syntax error"),
    ],
)
def test_a_wrong_source_or_name_is_explained(tmp_path, monkeypatch, path, name, message):
    others = {
        "log.csv": "time\n",
        "Stray.mo": "within Lib; model Stray end Stray;",
        "Empty.mo": "",
        "Typo.mo": "\nmodle Typo end Typo;",
    }
    write(tmp_path, PACKAGE | others)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SourceError, match=message):
        locate(path, name)


def test_every_bundled_name_leads_to_its_class():
    models = fmus.bundled_models()
    assert models["van-der-pol"] == "Fmukf.Plants.VanDerPol"
    assert {short: locate(short, None).name for short in models} == models


def test_a_results_folder_does_not_hide_the_bundled_model_of_its_name(tmp_path, monkeypatch):
    (tmp_path / "van-der-pol").mkdir()
    monkeypatch.chdir(tmp_path)
    assert locate("van-der-pol", None).name == "Fmukf.Plants.VanDerPol"


@pytest.mark.parametrize(
    ("name", "identifier"),
    [("P.Tank_2", "Tank_2"), ("P.'a b\"; c'", "a_b_c"), ("'2 x'", "Model2_x"), ("'罐'", "Model")],
)
def test_the_identifier_is_safe_in_a_shell_and_in_c(tmp_path, name, identifier):
    assert Source(tmp_path, name).identifier == identifier


def test_a_librarys_version_is_not_confused_with_those_it_uses():
    text = """package L annotation(uses(A(version = "1.0"), B(version="2")),
        conversion(from(version = "0.9", script = "a(b).mos")), version = "3.1"); end L;"""
    assert outline.uses(text) == {"A": "1.0", "B": "2"}
    assert outline.version(text) == "3.1"
