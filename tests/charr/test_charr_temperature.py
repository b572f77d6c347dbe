"""The synthetic year, its warming, and users' files of temperatures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipm_reference.parameters import InputError
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.scenario.upgrade import read_scenario
from trout_ibm.scenario.writing import to_toml

LANGTJERN = Path(__file__).parents[3] / "shared" / "samples" / "langtjern_wtemp_2015-2016.csv"
WARMING = {"years": [2000, 2100], "celsius": [0, 2]}


def surface(first="2015-01-01", last="2015-12-31"):
    """A made-up lake, a little warmer each year."""
    days = pd.date_range(first, last)
    celsius = 10 - 8 * np.cos(2 * np.pi * days.day_of_year / 365) + (days.year - 2015) / 2
    return pd.DataFrame({"date": days, "temperature": np.round(celsius, 3)})


def by_depth(depths, lake=None):
    """It cools by 0.2 °C a metre, so a layer's mean is the temperature at its middle."""
    lake = surface() if lake is None else lake
    layers = [lake.assign(depth_m=z, temperature=lake.temperature - z / 5) for z in depths]
    return pd.concat(layers).sort_values(["date", "depth_m"], ignore_index=True)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lake") / "lake.csv"

    def read(frame, csv=None, **options):
        frame.to_csv(path, index=False, **(csv or {}))
        return CharrScenario().replace({"temperature": {"file": str(path), **options}}).temperature

    return read


def assert_days(temperature, expected):
    np.testing.assert_allclose(np.concatenate(temperature.series_celsius), expected, atol=1e-3)


def test_the_synthetic_year_has_its_mean_and_warms_most_in_summer():
    keys = {"season.mean_celsius": 4.4, "warming": WARMING, "warming.summer_share": 0.2}
    years = CharrScenario().replace(keys).daily_celsius(range(1950, 2201, 50))
    np.testing.assert_allclose(np.mean(years, axis=1), [4.4, 4.4, 5.4, 6.4, 6.4, 6.4])
    assert years[0].argmax() + 1 == 222
    rise = years[3] - years[1]
    assert rise[221] > 2 > rise[30] > 0


def test_a_southern_summer_runs_on_across_new_year():
    days = CharrScenario().replace({"season.warmest_day": 1}).season.celsius()
    np.testing.assert_allclose(days[1:], days[:0:-1])


def test_a_series_repeats_in_step_with_the_calendar_and_is_never_warmed_twice():
    series = {"series_first_year": 2050, "series_celsius": [[5.0] * 365, [7.0] * 366]}
    scenario = CharrScenario().replace({"temperature": series, "warming": WARMING})
    means = [days.mean() for days in scenario.daily_celsius(range(2049, 2054))]
    np.testing.assert_allclose(means, [6.96, 5, 7, 5.04, 7.04])
    unwarmed = scenario.replace({"warming.scale": 0}).daily_celsius(range(2098, 2101))
    assert [days.mean() for days in unwarmed] == [5, 7, 5]


def test_a_plain_series_keeps_every_day_and_travels_in_the_scenario(read):
    lake = surface(last="2016-12-31")
    temperature = read(lake, {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"})
    assert_days(temperature, lake.temperature)
    assert (temperature.series_years, temperature.notes) == (range(2015, 2017), ())
    scenario = CharrScenario(temperature=temperature)
    assert CharrScenario.parse(read_scenario(to_toml(scenario))) == scenario


@settings(derandomize=True, max_examples=6, deadline=None)
@given(st.sets(st.sampled_from([0.5, 1, 1.5, 3, 7, 10, 11]), max_size=3))
def test_every_metre_counts_the_same_wherever_the_loggers_hang(read, between):
    assert_days(read(by_depth([0, *between, 14])), surface().temperature - 1)


def test_depths_and_days_may_be_missing(read):
    """The shape of the Langtjern file."""
    lake = by_depth([0.5, 1, 4, 8], surface(last="2015-12-30"))
    lake = lake[~((lake.depth_m == 1) & (lake.date.dt.month == 7))]
    lake.columns = ["datetime", "Water_Temperature_celsius", "Depth_meter"]
    temperature = read(lake, {"date_format": "%Y-%m-%d %H:%M:%S"})
    top = surface().temperature.to_numpy()[[*range(364), 363]]
    assert_days(temperature, top - (0.5 * 0.1 + 7.5 * 0.85) / 8)
    notes = " ".join(temperature.notes)
    for said in ("over 0 to 8 m", "missing on 31 of the days", "filled in 1 missing day."):
        assert said in notes


@pytest.mark.skipif(not LANGTJERN.exists(), reason="the file may not be redistributed")
def test_langtjern():
    temperature = CharrScenario().replace({"temperature.file": str(LANGTJERN)}).temperature
    profiles = pd.read_csv(LANGTJERN).pivot(index="datetime", columns="Depth_meter")
    profiles = profiles.droplevel(0, axis=1).interpolate("index", axis=1)
    metres = [0.75, 0.5, 0.5, 0.75, 1, 1.5, 2, 1]  # the slice that each logger stands for
    means = (profiles @ metres / 8).rename(pd.Timestamp)
    assert_days(temperature, means.reindex(pd.date_range("2015", "2016-12-31")).interpolate())


def test_a_day_with_only_the_surface_is_a_gap_and_not_a_warm_day(read):
    lake = by_depth([0, 5, 10])
    temperature = read(lake[(lake.date != "2015-04-02") | (lake.depth_m == 0)])
    assert_days(temperature, surface().temperature - 1)
    assert "count as gaps" in " ".join(temperature.notes)


@pytest.mark.parametrize("heading", ["wtr_{}", "temp_{}m", "{} m", "Temp {} m (°C)", "temp_{}_m"])
def test_a_column_per_depth(read, heading):
    wide = by_depth([0, 2.5, 10]).pivot(index="date", columns="depth_m", values="temperature")
    temperature = read(wide.rename(columns=heading.format).reset_index())
    assert_days(temperature, surface().temperature - 1)
    assert "ignored" not in " ".join(temperature.notes)


@pytest.mark.parametrize(
    ("name", "heading", "convert"),
    [
        ("temperature", "Temp (°F)", lambda celsius: celsius * 1.8 + 32),
        ("temperature", "temperature_K", lambda celsius: celsius + 273.15),
        ("depth_m", "depth_cm", lambda metres: metres * 100),
        ("depth_m", "Depth (ft)", lambda metres: metres / 0.3048),
        ("depth_m", "z", lambda metres: -metres),
    ],
)
def test_units_are_converted(read, name, heading, convert):
    lake = by_depth([0, 20])
    lake[heading] = convert(lake.pop(name))
    assert_days(read(lake), surface().temperature - 1)


LOGGERS = {
    "HOBO": (
        '"Plot Title: x"\n"#","Date Time, GMT-07:00","Temp, °F (LGR S/N: 1)","End Of File"',
        "{n},{day:%m/%d/%y} {hour:02}:30:00,{f:.3f}",
    ),
    "iButton": ("Part Number: DS1922L\n\nDate/Time,Unit,Value", "{day:%d/%m/%y} {hour}:00,F,{f}"),
    "Campbell": (
        'TOA5,x\nTIMESTAMP,AirTC_Avg,WTemp_Avg,WTemp_Max\nTS,Deg C,Deg C,Deg C\n"",Avg,Avg,Max',
        "{day:%F} {hour}:00:00,-3,{c},30",
    ),
    "Solinst": (
        "LEVEL\nUNIT: m\nTEMPERATURE\nUNIT: °F\nDate,Time,LEVEL,TEMPERATURE",
        "{day:%Y/%m/%d},{hour}:00:00,1.2,{f}",
    ),
    "Tinytag": (",,1\nS/N,,12\nProperty,,Temperature", "{n},{day:%F} {hour}:00,{c:.3f} °C"),
    "rLakeAnalyzer": (
        "DateTime\twtr_0\twtr_1.5\twtr_15",
        "{day:%F} {hour}:00\t{c:.3f}\t{c:.3f}\t{c:.3f}",
    ),
    "long": ("date,hour,variable,value", "{day:%F},{hour},temp,{c}\n{day:%F},{hour},oxygen,11"),
}


def logged(path, top, row):
    """Two readings a day, whose mean is 5 °C in the first half of the year and 9 °C after."""
    readings = [
        (day, hour, (5 if day.month < 7 else 9) + swing)
        for day in pd.date_range("2015-01-01", "2015-12-31")
        for hour, swing in ((6, -0.5), (18, 0.5))
    ]
    rows = (
        row.format(n=n, day=d, hour=h, c=c, f=c * 1.8 + 32) for n, (d, h, c) in enumerate(readings)
    )
    path.write_text("\n".join([top, *rows]), encoding="utf-8")
    return CharrScenario().replace({"temperature.file": str(path)}).temperature


@pytest.mark.parametrize("form", LOGGERS.values(), ids=LOGGERS)
def test_loggers_files_give_daily_means(tmp_path, form):
    assert_days(logged(tmp_path / "lake.csv", *form), [5] * 181 + [9] * 184)


@pytest.mark.parametrize(
    "top",
    [
        "Lufttemperatur\nDatum,Wert [°C],x",
        "Air temperature at the lake house\ndate,value,x",
        "Parameter: air temperature\ndate,temp,x",
        "date,value (°C),parameter",
    ],
)
def test_air_temperatures_are_refused_wherever_the_file_says_so(tmp_path, top):
    last = "Air temp" if top.endswith("parameter") else ""
    with pytest.raises(InputError, match="air temperature"):
        logged(tmp_path / "air.csv", top, "{day:%F} {hour}:00,{c}," + last)


def test_the_air_is_not_the_water(read):
    temperature = read(surface().assign(air_temperature=-20))
    assert_days(temperature, surface().temperature)


def test_a_short_gap_gets_a_line_and_a_long_one_the_other_years(read):
    lake = surface("2013-01-01")
    expected = lake.temperature.to_numpy(copy=True)
    expected[9:25] = np.linspace(expected[9], expected[24], 16)
    expected[200:260] += 0.75
    assert_days(read(lake.drop([*range(10, 24), *range(200, 260)]), fill_long_gaps=True), expected)


def test_part_years_are_left_out_unless_there_is_no_whole_one(read):
    temperature = read(surface("2014-06-01", "2016-05-01"))
    assert_days(temperature, surface().temperature)
    assert "left out 2014 and 2016" in temperature.notes[0]
    temperature = read(surface("2014-07-01", "2015-06-30"))
    assert_days(temperature, surface().temperature - 0.5 * (np.arange(365) >= 181))
    assert "put together" in temperature.notes[0]


@pytest.mark.parametrize(
    ("lake", "options", "said"),
    [
        (surface("2015-05-01", "2015-10-01"), {}, "covers 154 days"),
        (surface().drop(range(31, 46)), {}, "15 days between 2015-01-31 and 2015-02-16"),
        (surface().drop(range(31, 46)), {"fill_long_gaps": True}, "No other year"),
        (surface().assign(temperature=np.nan), {}, "no temperatures"),
        (by_depth([0, 5]).assign(temperature=np.nan), {}, "no temperatures"),
        (surface().assign(temperature=51), {}, "row 2.*at most 40"),
        (surface().rename(columns={"temperature": "AirTemp"}), {}, "no column"),
        (surface().assign(temp_2=1), {}, "could each be temperature"),
        (surface().rename(columns={"temperature": "temp (mV)"}), {}, "not a unit of temp"),
        (by_depth([0, 5]).drop(columns="depth_m"), {}, "same day as row 2"),
        (by_depth([-1, 5]), {}, "Use one sign"),
        (by_depth([12, 15]), {}, "shallowest depth is 12 m"),
        (surface().assign(**{"wtr_1": 1, "wtr_1.0": 2}), {}, "both at 1 m"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(read, lake, options, said):
    with pytest.raises(InputError, match=f"lake.csv.*{said}"):
        read(lake, **options)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"fishing.mortality": -0.1}, "fishing.mortality"),
        ({"growth.optimum_celsius": 21}, "must be below max_celsius = 20"),
        ({"growth.birth_length_cm": 60}, "must be below max_length_cm = 50"),
        ({"season.winter_celsius": 5}, "must not be above mean_celsius"),
        ({"warming.celsius": [1]}, "equally long"),
        ({"warming": {"years": [2100, 2000], "celsius": [1, 0]}}, "rising order"),
        ({"warming": {"years": [2100], "celsius": [150]}}, "-20 to 20"),
        ({"temperature.series_celsius": [[4.0] * 12]}, "365 or 366"),
        ({"temperature.max_depth_m": 5}, "file is not set"),
    ],
)
def test_keys_that_make_no_sense_are_refused(keys, said):
    with pytest.raises(InputError, match=said):
        CharrScenario().replace(keys)
