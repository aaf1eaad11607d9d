"""The README and the manual: examples run, links lead somewhere, and nothing is missing."""

import importlib
import re
import shutil

import pytest
import typer

from examples import make_log
from scenarios.cli.app import app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def run_examples(name):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text(name), re.DOTALL):
        exec(block, names)
    return names


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readmes_python_finds_the_unmeasured_element(clone):
    last = run_examples("README.md")["result"].table("ukf").iloc[-1]
    *_, (*_, element) = make_log.rows()
    truth = {"Te": element, **{name: make_log.TRUE[name] for name in ("Cw", "Ge", "Gr")}}
    for name, value in truth.items():
        assert abs(last[name] - value) < 2 * last[f"std({name})"] < 0.05 * value, name
    assert (clone / "results" / "boiler" / "report.html").exists()


@pytest.mark.parametrize("page", ["python.md", "streaming.md", "estimators.md", "building.md"])
def test_the_python_examples_run(clone, page, capsys):
    run_examples(f"docs/{page}")
    printed = capsys.readouterr().out
    assert printed and "nan" not in printed.lower()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(
        r"```.*?```|`[^`\n]*`", "code", page.read_text(encoding="utf-8"), flags=re.DOTALL
    )
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), anchor
    assert page.name == "README.md" or f"(docs/{page.name})" in text("README.md")


@pytest.mark.parametrize("package", ["cosim", "estimators", "fmus", "scenarios"])
def test_every_public_name_is_in_the_manual_and_has_a_docstring(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        assert f"`{name}`" in text("docs/python.md")
        assert getattr(module, name).__doc__


def test_every_flag_is_in_the_manual():
    commands = typer.main.get_command(app).commands
    flags = {flag for command in commands.values() for p in command.params for flag in p.opts}
    listed = set(re.findall(r"--?[a-z-]+", text("docs/commands.md")))
    assert {flag for flag in flags if flag.startswith("-")} - listed == set()
    assert all(f"`fmukf {name}" in text("docs/commands.md") for name in commands)
