"""Naming columns, rows and codes: the refusals' own lines must settle them."""

import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trout_ibm
from ipm_reference.parameters import InputError
from trout_ibm.cli.app import main
from trout_ibm.fitting.counts.observations import read_counts
from trout_ibm.fitting.recapture.encounters import read_encounters
from trout_ibm.inputs.reading import from_flags

START = '[start]\nstate = "file"'
FLAGS = {"--column": "columns", "--keep": "keep", "--code": "codes"}


@pytest.fixture(scope="module")
def pasted(write):
    """Load a table, adding what each refusal shows, with these words for its blanks."""

    def load(table, text, *answers, more=""):
        toml, left = f'{table}\nfile = "{write(text).name}"\n{more}\n', list(answers)
        for _ in range(6):
            try:
                return trout_ibm.load(write(toml, "river.toml"))
            except InputError as error:
                _, offered, lines = str(error).partition(f"Add under {table.split()[0]}:")
                if not offered:
                    raise
                while '"..."' in lines:
                    lines = lines.replace('"..."', f'"{left.pop(0)}"', 1)
                toml += lines + "\n"
        pytest.fail(f"The refusals go round in a loop:\n{toml}")

    return load


def test_a_survey_in_codes(pasted):
    text = (
        "Gr. (cm),Art,St,sex,origin\n41,Harr,subadults,1,W\n52,Ørret,subadults,1,H\n"
        "63,Ørret,resting,2,W\n64,ørret,resting,1,W\n65,Harr,resting,1,W\n"
    )
    scenario = pasted(START, text, "Gr. (cm)", "female", "male")
    fish = scenario.start
    assert (fish.lengths_mm, fish.origins) == ((520, 640), ("stocked", "wild"))
    assert (fish.columns, fish.keep, fish.codes) == (None, None, None)
    assert 'kept the 3 of 5 rows whose "Art" is "Ørret"' in " ".join(fish.notes)


def test_a_survey_with_no_header(pasted):
    fish = pasted(START, "410,subadults\n650,resting\n", "1", "2").start
    assert (fish.lengths_mm, fish.stages) == ((410, 650), ("subadults", "resting"))


def test_a_survey_with_no_stages(pasted):
    assert pasted(START, "length_mm,age\n300,4\n", "lake").start.stages == ("subadults",)


def test_series_and_draws(pasted):
    text = "År;Utsatt\n0;100\n1;ingen\n"
    series = pasted("[series]", text, "stocking.smolts", "0").series
    assert (series.keys, series.rows) == (("stocking.smolts",), ((100,), (0,)))
    more = 'columns.ignore = ["w"]'
    draws = pasted("[uncertainty.draws]", "early_survival,w\n0.1,3\n", more=more).uncertainty.draws
    assert (draws.keys, draws.rows) == (("recruitment.early_survival",), ((0.1,),))


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.text("ab.=:'\\ #[ø1", min_size=1, max_size=5), st.text("xy.'\\ #[å1", max_size=4))
def test_any_heading_and_code_survive_the_pasting(pasted, write, heading, code):
    text = f"length_mm\tstage\tq{heading} sex\n500\tresting\tq{code}\n600\tresting\tM\n"
    assert pasted(START, text, "female").start.lengths_mm == (500,)
    path = write(f"tag\tdate\ttype\tq{heading} origin\nA\t2001\tharvest\tq{code}\n")
    flags = {option: [] for option in FLAGS.values()}
    for _ in range(2):
        with pytest.raises(InputError) as refusal:
            read_encounters(path, longest_mm=1300, **from_flags(**flags))
        flag, entry = shlex.split(str(refusal.value).partition("Add:")[2].replace("=...", "=wild"))
        flags[FLAGS[flag]].append(entry)
    assert read_encounters(path, longest_mm=1300, **from_flags(**flags)).rows.origin[0] == "wild"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('columns.lenght = "x"', "Did you mean length"),
        ('columns.length = "y"', 'has no column "y". Its columns are "x"'),
        ('columns = { length = "x", age = "x" }', "is both length and age"),
        ('columns.length = ["x", "stage"]', "must be written like"),
        ('keep.stage = "adult"', 'no row has "adult".*It has "resting"'),
        ('codes.stage.a = "..."', 'still has "..."'),
        ('columns.length = "x"\ncodes.stage.resting = "idle"', "comes from codes"),
        ('codes.stage = "resting"', "must be written like"),
    ],
)
def test_mistakes_in_those_lines_are_named(pasted, line, message):
    with pytest.raises(InputError, match=message):
        pasted(START, "x,stage\n410,resting\n", more=line)


def test_counts(write):
    path, river = write("År;Gytere\n2001;40\n2002;Lücke\n2003;55\n"), trout_ibm.load("river")
    with pytest.raises(InputError, match=r"--column \.\.\.=Gytere"):
        read_counts(path, river)
    [series] = read_counts(path, river, **from_flags(columns=["spawners=Gytere"])).series
    assert (series.years.tolist(), series.seen.tolist()) == ([2001, 2003], [40, 55])


def refusal_of_fit(capsys, path, *flags):
    with pytest.raises(SystemExit):
        main(["recapture", "fit", str(path), "--out", str(path.with_name("fit")), *flags])
    return capsys.readouterr().err


def test_the_flags_of_recapture_fit_and_the_true_cause_of_small_lengths(capsys, write):
    rows = "".join(f"A{year},{year},T,6{year % 9},Brown\n" for year in range(2000, 2009))
    path = write(f"Nr,year,type,length_mm,species\n{rows}B,2001,T,600,Rainbow\n")
    assert "--keep species=Brown" in refusal_of_fit(capsys, path)
    flags = "--keep", "species=Brown", "--column", "tag=Nr", "--code", "type:T=trap alive"
    assert "9 of the 9 lengths are at most 130 mm" in refusal_of_fit(capsys, path, *flags)
