"""Which libraries a model gets."""

import pytest

from fmus import SourceError
from fmus.bundled import bundled_library
from fmus.libraries import needed
from tests.fmus.helpers import write

pytestmark = pytest.mark.usefixtures("bare_machine")


def library(name, version, body=""):
    return f'package {name} {body} annotation(version = "{version}"); end {name};'


def model(body, uses=""):
    return f"model M {body} {f'annotation(uses({uses}));' if uses else ''} end M;"


def names(folder, source, given=(), installed=()):
    roots, warnings = needed(source, given, installed)
    return [root.relative_to(folder).as_posix() for root in roots], warnings


def test_neighbours_are_loaded_only_where_the_code_names_them(tmp_path):
    source = write(
        tmp_path,
        {
            "M.mo": model('Tank tank "no Pump"; Real x = tank.Valve; // Pump\n'),
            "Tank.mo": "model Tank extends .Base.Vessel; end Tank;",
            "Base/package.mo": library("Base", "1"),
            "Pump.mo": "model Pump broken",
            "Valve.mo": "model Valve end Valve;",
        },
    )
    assert names(tmp_path, source) == (["Tank.mo", "Base"], [])


def test_a_neighbour_does_not_replace_a_class_of_the_source(tmp_path):
    files = {
        "P.mo": "package P model Tank end Tank; model M Tank tank; end M; end P;",
        "Tank.mo": "model Tank end Tank;",
    }
    assert names(tmp_path, write(tmp_path, files)) == ([], [])


@pytest.mark.parametrize(
    ("uses", "chosen", "warned"),
    [
        ("", "L 10.0", False),
        ('L(version = "2.0")', "L 2.0", False),
        ('L(version = "2.1")', "L 2.5", False),
        ('L(version = "3.0")', "L 10.0", True),
    ],
)
def test_uses_chooses_among_versions(tmp_path, monkeypatch, uses, chosen, warned):
    shelf = {f"shelf/L {v}/package.mo": library("L", v) for v in ("2.0", "2.5", "10.0")}
    source = write(tmp_path, {"work/M.mo": model("L.X x;", uses), **shelf})
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "shelf"))
    found, warnings = names(tmp_path, source)
    assert found == [f"shelf/{chosen}"]
    assert ["uses L 3.0, but was built with 10.0" in text for text in warnings] == [True] * warned


@pytest.mark.parametrize("given", ["own", "own/any name", "own/any name/package.mo"])
def test_a_given_library_comes_before_an_installed_one_and_brings_its_own(tmp_path, given):
    files = {
        "work/M.mo": model("L.X x;"),
        "installed/L/package.mo": library("L", "2"),
        "own/any name/package.mo": 'package L annotation(uses(Aid(version = "1"))); end L;',
        "own/Aid.mo": library("Aid", "1"),
    }
    source = write(tmp_path, files)
    found, _ = names(tmp_path, source, [tmp_path / given], [tmp_path / "installed"])
    assert found == ["own/any name", "own/Aid.mo"]


def test_libraries_that_use_each_other_are_loaded_once(tmp_path):
    files = {
        "M.mo": model("A.X x;"),
        "A.mo": library("A", "1", "import B.*;"),
        "B.mo": library("B", "1", "import A.*; import M;"),
    }
    assert names(tmp_path, write(tmp_path, files))[0] == ["A.mo", "B.mo"]


def test_a_users_model_can_extend_a_bundled_one(tmp_path):
    source = write(tmp_path, {"M.mo": model("extends Fmukf.Plants.VanDerPol(mu = 1);")})
    assert needed(source, [], []) == ([bundled_library()], [])


def test_a_library_that_is_not_there_is_an_error(tmp_path):
    source = write(tmp_path, {"M.mo": model(""), "Buildings.mo": library("Buildings", "1")})
    with pytest.raises(SourceError, match=r'"Bulidings" was not found.*Did you mean "Buildings"'):
        needed(source, ["Bulidings"], [])
