"""The manual's examples run, and its reference is current. `make docs` checks its links."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

import trout_ibm
from docs.scripts import keys
from trout_ibm.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROOT = Path(__file__).parents[2]
PAGES = {
    page.name: page.read_text("utf-8")
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
}
FENCE = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.M | re.S)
# The examples are as a user would type them. No number is checked here, so less work serves.
FEW = {"replicates": 2, "ipm.bin_mm": 8}
COARSE, TWO = "--set=ipm.bin_mm=8", "--set=replicates=2"
FEWER = {
    **dict.fromkeys(("run", "compare"), (COARSE, TWO)),
    **dict.fromkeys(("ipm", "solve", "sweep", "reference"), (COARSE,)),
    "charr": (TWO, "--set=years=5"),
    "recapture fit": ("--draws=2",),
}
SMALLER = {
    "studies.draws.MOST": 3,
    "studies.draws.MANY": 3,
    "studies.draws.FEW": 3,
    "trout.outlook.MANY_YEARS": 100,
}


def commands(code):
    """The arguments of each call of trout-ibm."""
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[0] == "trout-ibm"]


@pytest.fixture
def little_work(monkeypatch, no_report):
    load = trout_ibm.load
    monkeypatch.setattr(trout_ibm, "load", lambda *given: load(*given).replace(FEW))
    for constant, size in SMALLER.items():
        monkeypatch.setattr(f"trout_ibm.{constant}", size)
    return load


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if FENCE.search(text)])
def test_examples(name, cli, little_work):
    """A page's blocks run in order in one folder. One that begins `# NAME.toml` is that file."""
    variables = {}
    for language, code in FENCE.findall(PAGES[name]):
        if language == "python":
            exec(code, variables)
        elif language == "sh":
            assert commands(code)
            for words in commands(code):
                fewer = FEWER.get(words[0]) or FEWER.get(" ".join(words[:2]), ())
                status, _, said = cli(*words, *fewer)
                assert status == 0, said
        elif "'file'" not in str(tomllib.loads(code)):
            named = re.match(r"# (\S+\.toml)\n", code)
            file = Path(named[1] if named else "example.toml")
            file.write_text(code, encoding="utf-8")
            assert little_work(file).years > 0


def test_the_slow_commands_have_such_flags():
    blocks = re.findall(r"^```console\n(.*?)^```", "".join(PAGES.values()), re.M | re.S)
    calls = [words for code in blocks for words in commands(code)]
    assert calls
    for name, *arguments in calls:
        typer.main.get_command(app).commands[name].make_context(name, arguments)


def test_the_readme_lists_every_page():
    assert [name for name in PAGES if f"(docs/{name})" not in PAGES["README.md"]] == ["README.md"]


def test_the_key_reference_is_current():
    assert keys.PAGE.read_text("utf-8") == keys.page(), "run: make docs"
