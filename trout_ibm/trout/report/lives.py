"""What the lives of the fish that a run followed come to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from trout_ibm.report.marks import GREY, Axis, Panel, band, bars, line
from trout_ibm.report.views import Grid
from trout_ibm.report.words import Words

_FEWEST, _SHOWN = 5, 12  # fish that make a growth curve, and whose own curves are drawn
_SHARE = Axis("Share (%)", 0)
_ENDS = {"natural": "natural", "caught": "caught", "released": "after release", "dam": "at the dam"}


def lifetimes(lives: pd.DataFrame) -> pd.DataFrame:
    """A row for each fish. She has no `death` if she was alive at the end."""
    fish, age = [lives["replicate"], lives["fish"]], lives["age"]
    smolts = lives["stage"].groupby(fish).shift(-1).eq("subadults") | lives["death"].eq("dam")
    spawns = lives["stage"].str.contains("spawners")
    ages = {
        "smolt_age": age.where(smolts & lives["stage"].str.startswith("juveniles")),
        "first_spawning_age": age.where(spawns),
    }
    columns = {"origin": "first", **dict.fromkeys(ages, "min"), "last_age": "max"}
    columns |= dict.fromkeys(("spawnings", "eggs", "daughters"), "sum") | {"death": "last"}
    each = lives.assign(**ages, last_age=age, spawnings=spawns).groupby(["replicate", "fish"])
    return each.agg(columns).reset_index()


def table(say: Words, lives: pd.DataFrame) -> Grid:
    every = lifetimes(lives)
    ended = every[every["death"].notna()]
    outcomes = {
        "Age at smolting (winters in the river)": ended["smolt_age"],
        "Age at first spawning (autumns lived)": ended["first_spawning_age"],
        "Spawnings": ended["spawnings"],
        "Daughters that reach their first autumn": ended["daughters"],
    }
    rows = [
        {"outcome": name, "fish": x.count(), "mean": x.mean(), "sd": x.std(), "most": x.max()}
        for name, x in outcomes.items()
    ]
    numbers = {"Mean": "{mean:number}", "SD": "{sd:number}", "Most": "{most:fish}"}
    columns = {"In a life": "{outcome}", "Females": "{fish:fish}", **numbers}
    note = say("lives_note", len(ended), len(every) - len(ended))
    return Grid.of(say("lives_title"), rows, columns, note)


def panels(lives: pd.DataFrame) -> Iterator[Panel]:
    every, lengths = lifetimes(lives), lives.groupby("age")["length_mm"]
    low, mid, high = (lengths.quantile(x)[lengths.size() >= _FEWEST] for x in (0.025, 0.5, 0.975))
    ended, oldest = every[every["death"].notna()], every.nlargest(_SHOWN, "last_age")
    singles = lives.merge(oldest[["replicate", "fish"]]).groupby(["replicate", "fish"])
    marks = [line(one["age"], one["length_mm"], colour=GREY, weight=0.4) for _, one in singles]
    marks += [band(mid.index, low, high), line(mid.index, mid)]
    years = Axis("Age (autumns lived)")
    yield Panel(marks, years, Axis("Length (mm)", 0), "Growth", empty="no fish")

    events = {"Smolting": ended["smolt_age"], "First spawning": ended["first_spawning_age"]}
    shares = {name: x.value_counts(normalize=True).sort_index() for name, x in events.items()}
    marks = [line(x.index, 100 * x, name, marker="o") for name, x in shares.items() if len(x)]
    yield Panel(marks, years, _SHARE, "Ages", empty="none")

    mothers = np.sort(ended.query("spawnings > 0")["daughters"].to_numpy(float))[::-1]
    own = np.r_[0, 100 * mothers.cumsum() / (mothers.sum() or 1)]
    marks = [line(np.linspace(0, 100, len(own)), own)] if mothers.any() else []
    axes = Axis("Spawners, most fruitful first (%)", 0, 100), Axis("Daughters (%)", 0, 100)
    yield Panel(marks, *axes, "Lifetime reproduction", empty="no daughters")

    grown = ended[ended["smolt_age"].notna() | (ended["spawnings"] > 0)]
    causes = 100 * grown["death"].map(_ENDS).value_counts(normalize=True)
    marks = [bars(causes, causes.index)] if len(causes) else []
    yield Panel(marks, _SHARE, Axis(), "Deaths of smolts and adults", empty="none")
