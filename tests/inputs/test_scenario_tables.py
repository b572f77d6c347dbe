"""The tables of a scenario that name a file."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipm_reference.parameters import InputError
from trout_ibm.scenario.upgrade import read_scenario
from trout_ibm.scenario.writing import to_toml
from trout_ibm.trout.keys.scenario import TroutScenario

HUNDER = TroutScenario()


@pytest.fixture(scope="module")
def start(write):
    def read(text, **options):
        keys = {"state": "file", "file": str(write(text)), **options}
        return HUNDER.replace({"start": keys}).start

    return read


@pytest.fixture
def draws(write):
    return lambda text: HUNDER.replace({"uncertainty.draws.file": str(write(text))})


def test_a_count_per_row(start):
    fish = start(
        "Length (cm);Stage;Count;Origin;Age\n"
        "8,5;Juvenile above;1 200;wild;1\n"
        "14;juveniles_below;0;stocked;2\n"
        "65,5;first-time spawner below;12;Hatchery;NA\n"
    )
    assert fish.lengths_mm == (85, 655)
    assert fish.stages == ("juveniles_above", "first_spawners_below")
    assert (fish.counts, fish.origins, fish.ages) == ((1200, 12), ("wild", "stocked"), (1, -1))
    assert fish.notes == ()


def test_a_fish_per_row_with_what_was_assumed(start):
    fish = start("length,stage,county\n410,subadult,Innlandet\n410,subadult,Innlandet\n")
    assert (fish.counts, fish.origins, fish.ages) == ((1, 1), ("wild", "wild"), (-1, -1))
    assert fish.notes == (
        'table.csv: column "length" has no unit, and was read as mm.',
        "table.csv: has no column origin, so all fish were taken for wild.",
        'table.csv: ignored the column "county".',
    )


@pytest.mark.parametrize("rows", ["", "410,subadults,0,F\n", "410,subadults,5,M\n"])
def test_a_start_with_no_fish(start, rows):
    fish = start("length_mm,stage,count,sex\n" + rows)
    assert (fish.state, fish.counts) == ("file", ())
    assert "holds no females" in fish.notes[-1]


def test_small_juveniles_are_not_taken_for_centimetres(start):
    assert start("length_mm,stage\n62,juveniles_above\n").lengths_mm == (62,)
    assert start("length,stage\n62,resting\n", length_unit="mm").lengths_mm == (62,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("length_mm,stage\n700,resting\n65,resting\n", 'row 3.*"65" .*centimetres'),
        ("length_mm,stage\n6.2,juveniles_above\n", "row 2.*centimetres"),
        ("length_mm,stage\n1400,resting\n", "row 2.*at most 1300 mm"),
        ("length_mm,stage\n700,spawner\n", "row 2.*must be one of juveniles_above"),
        ("length_mm,stage,origin\n90,juveniles_above,stocked\n", "row 2.*for a juvenile"),
        ("length_mm,stage,origin\n700,resting,NA\n", "row 2.*no value"),
        ("length_mm,stage,origin\n700,resting,wild?\n", "row 2.*not known"),
        ("length_mm,stage,count\n700,resting,2.5\n", "row 2.*whole number"),
        ("length_mm,stage,count\n700,resting,-1\n", "row 2.*at least 0"),
        ("length_mm,stage,age\n40,juveniles_above,-2\n", "row 2.*at least 0"),
        ("length_mm,stage,age (months)\n700,resting,60\n", "must be in years"),
        ("length_mm,stage,count (1000s)\n700,resting,2\n", "must be in fish"),
        ("length_mm,stage,cuont\n700,resting,5\n", '"cuont" the count'),
        ("length_mm,stage,number\n700,resting,5\n", '"number" the count'),
        ("length_mm,stage,type\n700,resting,hatchery\n", '"type" the origin'),
        ("length,unit,stage\n70,cm,resting\n71,cm,resting\n9,g,resting\n", "row 4.*not mm, cm"),
        ("length_mm,unit,stage\n700,cm,resting\n", "row 2.*is not mm"),
        ("length_mm,stage,species\n700,resting,A\n700,resting,B\n", "several species"),
        ("length_mm,stage,fish\n700,resting,RBT\n700,resting,BNT\n", 'species: "BNT", "RBT"'),
        ("length_mm,stage,species\n700,resting,Rainbow\n", "not of the scenario's brown trout"),
        ("length_mm,stage,No. of fish\n700,resting,5\n", '"No. of fish" the count'),
        ("length_mm,stage,clip\n700,resting,H\n700,resting,W\n", '"clip" the origin'),
        ("length_mm,stage,FishSex\n700,resting,M\n", '"FishSex" the sex'),
        ("length_mm,stage,sex\n700,resting,F\n700,resting,\n", 'row 3.*unsexed = "half"'),
    ],
)
def test_doubtful_starts_are_refused(start, text, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        start(text)


def test_remarks_on_trout_are_no_species(start):
    assert start(
        "length_mm,stage,notes\n700,resting,thin trout\n710,resting,fat trout\n"
    ).counts == (1, 1)


def test_each_row_may_have_its_own_unit(start):
    assert start("TL,unit,stage\n70,cm,resting\n710,mm,resting\n").lengths_mm == (700, 710)
    assert start("TL,unit,stage\n700,pool 1,resting\n").lengths_mm == (700,)
    assert start("tl,stage\n17,resting\n22,resting\n", length_unit="inches").lengths_mm == (
        431.8,
        558.8,
    )


@pytest.mark.parametrize("ages", [("0+", "2+"), ("0", "2"), ("1", "3")])
def test_a_fish_in_her_first_autumn_is_of_age_1(start, ages):
    text = "Lengde (mm);Alder;Stadium\n60;{};juveniles_above\n180;{};juveniles_above\n"
    assert start(text.format(*ages)).ages == (1, 3)


def test_males_are_left_out_and_reported(start):
    text = "length_mm,stage,sex,n\n700,resting,F,2\n710,resting,male,3\n720,resting,?,4\n"
    fish = start(text, unsexed="female")
    assert (fish.lengths_mm, fish.counts) == ((700, 720), (2, 4))
    assert "left out the males (3 fish)" in fish.notes[0]
    assert fish.males == ((710, 5, 0, -1, 3),)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.lists(st.tuples(st.sampled_from(["resting", "subadults"]), st.integers(0, 9))))
def test_half_of_the_unsexed_fish_of_each_stage_are_taken(start, rows):
    text = "".join(f"{700 - i},{stage},{count}\n" for i, (stage, count) in enumerate(rows))
    fish = start("length_mm,stage,count\n" + text, unsexed="half")
    assert sum(fish.counts) == (sum(count for _, count in rows) + 1) // 2
    taken = sum(n for stage, n in zip(fish.stages, fish.counts, strict=True) if stage == "resting")
    assert abs(taken - sum(n for stage, n in rows if stage == "resting") / 2) <= 0.5


@pytest.mark.parametrize("wrong", [{"lengths_mm": [0]}, {"counts": [-1]}, {"ages": [0]}])
def test_typed_contents_are_checked_too(wrong):
    fish = {"state": "file", "lengths_mm": [90], "stages": ["juveniles_above"]}
    fish |= {"origins": ["wild"], "ages": [1], "counts": [1]}
    assert HUNDER.replace({"start": fish}).start.counts == (1,)
    with pytest.raises(InputError, match=rf"\[start\] {next(iter(wrong))}\[1\] is"):
        HUNDER.replace({"start": fish | wrong})


def test_draws_from_a_sampler(draws):
    found = draws(
        '"",".chain","ladder.slope","Recruitment.Early_Survival","lp__","remark"\n'
        '"1",1,-0.2,0.08,-3,"good"\n"2",1,0.1,0.11,-4,NA\n'
    ).uncertainty
    assert found.drawn_keys == ("recruitment.early_survival", "ladder.slope")
    assert found.draws.rows == ((0.08, -0.2), (0.11, 0.1))
    assert 'ignored the columns 1, ".chain", "lp__", "remark"' in found.draws.notes[-1]


def test_one_column_of_draws_with_decimal_commas(draws):
    assert draws("ladder.slope\n0,5\n1,25\n").uncertainty.draws.rows == ((0.5,), (1.25,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("early_survival\n0.1\n", "Did you mean recruitment.early_survival"),
        ("ladder.slope,years\n0.1,50\n", '"years" is not a key that takes a decimal'),
        ("ladder.slope,ladder_slope\n1,2\n", "could each be ladder.slope"),
        ("ladder.slope\n", "0 draws"),
        ("ladder.slope,ladder.year_sd\n1,NA\n", "row 2.*no value"),
        ("recruitment.early_survival\n0.1\n8.2\n0.2\n", 'row 3.*"8.2".*at most 1'),
        (
            "harvest.min_length_mm,harvest.max_length_mm\n300,400\n600,550\n800,900\n",
            "row 3.*above max_length_mm",
        ),
    ],
)
def test_doubtful_draws_are_refused(draws, text, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        draws(text)


def test_a_resolved_scenario_needs_none_of_its_files(write):
    days = np.arange(np.datetime64("2001-01-01"), np.datetime64("2004-01-01")).tolist()
    files = {
        "start": write("length,stage\n28,resting\n", "fish.csv"),
        "discharge": write("day,x\n" + "".join(f"{d},{d.year}\n" for d in days), "river.csv"),
        "uncertainty.draws": write("ladder.slope\n0.25\n", "draws.csv"),
    }
    options = {"start.state": "file", "start.length_unit": "inches"}
    options |= {"discharge.columns": {"discharge": "x"}, "discharge.baseline_years": [2001, 2003]}
    scenario = HUNDER.replace(options | {f"{name}.file": str(path) for name, path in files.items()})
    for path in files.values():
        path.unlink()
    assert scenario.start.lengths_mm == (711.2,)
    assert scenario.discharge.series_summer == scenario.discharge.series_autumn == (-1, 0, 1)
    assert TroutScenario.parse(read_scenario(to_toml(scenario))).with_files_read() == scenario
