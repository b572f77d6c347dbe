"""The figures of a charr run."""

from collections.abc import Iterable, Iterator

from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.charr.tables import OLDEST_DRAWN, pooled_by_age, shown_years, yearly_water
from trout_ibm.model import CONTROL
from trout_ibm.report.marks import BLACK, Axis, Panel, level, line
from trout_ibm.report.trajectories import fan, year_axis, yearly
from trout_ibm.runs.results import Run

AGE_AXIS = Axis("Age (years)", 0, OLDEST_DRAWN)


def through_time(results: Run, measures: Iterable[str]) -> Iterator[Panel]:
    labels = {measure.name: measure.label for measure in results.measures}
    controlled = results.store.has(CONTROL)
    control = results.store.table(CONTROL).groupby("year").median() if controlled else None
    for name in measures:
        marks = fan(results, name, "Warming" if controlled else "")
        if control is not None:
            years = yearly(results, name).year
            medians = control[name][years]
            marks.append(line(years, medians, "No warming", colour=BLACK, dashes="--", weight=0.7))
        yield Panel(marks, year_axis(results), Axis(low=0), labels[name])


def ages(results: Run, scenario: CharrScenario) -> Iterator[Panel]:
    titles = {"mean_length_cm": "Mean length (cm)", "share_of_fish": "Share of the stock"}
    if scenario.fished:
        titles["share_of_catch"] = "Share of the catch"
    rows = pooled_by_age(results).query(f"age <= {OLDEST_DRAWN}")
    rows = rows[rows.year.isin(shown_years(scenario)[1:])]
    for column, title in titles.items():
        yield Panel([line(rows.age, rows[column], rows.year)], AGE_AXIS, Axis(low=0), title)


def water(scenario: CharrScenario) -> Iterator[Panel]:
    kind = "Supplied" if scenario.temperature.series_years else "Synthetic"
    years = shown_years(scenario)[1:]
    daily = zip(years, scenario.daily_celsius(years), strict=True)
    marks = [line(range(1, len(days) + 1), days, year) for year, days in daily]
    marks.append(level("Optimum", y=scenario.growth.optimum_celsius, dashes=":"))
    yield Panel(marks, Axis("Day of the year", 1, 366), title=f"{kind} water temperature (°C)")
    means = yearly_water(scenario)["mean_celsius"]
    yield Panel(
        [line(means.index, means, colour=BLACK)], Axis("Year"), title="Mean of the year (°C)"
    )
