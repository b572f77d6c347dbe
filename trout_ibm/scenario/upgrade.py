"""What an earlier release saved, as today's code would have saved it. No other file knows how.

A scenario that someone wrote by hand has no version, and means what the manual says today.
"""

import hashlib
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ipm_reference.parameters import InputError, merge, nest, stated
from ipm_reference.parameters.paths import flatten, is_number

FORMAT_VERSION = 3
STAMP = f"format_version = {FORMAT_VERSION}\n"
# Files were not stamped before version 3, so a fit's is known by its first words.
_FITS = {"# The forecast of a fit": "calibrate", "# The adult rates are those of": "recapture"}
# Before version 3. Today's rules would give other intervals, or fewer columns.
_FINAL = ("summary", "risk", "comparison", "differences", "best", "sweep", "solve")
_STOPPED = (
    "The version that saved these results stopped replicates at max_fish, so some numbers have no "
    "value or are only bounds. Repeat the work, and they are followed to the end."
)
_LOSS = re.compile(
    r"^(median_)?(risk|recovery|change|cost)|_dead|closed|released|inbreeding|phos|domestication_mean"
)
_CHECKS = {"feedback steps": "density dependence", "neutral feedback": "neutral density dependence"}
# Before version 2 these were only CSV files, where empty text reads as no value.
_TEXTS = {
    "checks": ("verdict", "quantity", "note"),
    "comparisons": ("verdict", "quantity"),
    "comparison": ("where", "quantity", "paper", "ours", "why"),
    "remarks": ("tag", "rows"),
}


class Saved(NamedTuple):
    version: int
    kind: str  # "resolved" for a file with every key, or the command that fitted it


def read_scenario(text: str) -> dict[str, Any]:
    """The keys in a scenario file's text."""
    values = tomllib.loads(text)
    saved = _saved_as(text, values)
    values.pop("format_version", None)
    return _to_version_3(values, saved) if saved.version < 3 else values


def upgrade_record(folder: Path, record: dict[str, Any]) -> None:
    """Bring what a folder's run.json says up to date, in memory."""
    if (version := record["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this trout-ibm reads up to "
            f"{FORMAT_VERSION}. Upgrade trout-ibm to open it."
        )
    if version < 2:
        _record_to_version_2(folder, record)
    if version < 3:
        record["files"] = [name for name in record["files"] if name != "parts"]  # may hold a user's
        record.get("words", {}).pop("tables", None)  # a tagging fit's, now made from its numbers
        if record["kind"] == "run" and _stopped_at_max_fish(folder):
            record["warnings"] = [_STOPPED]
    if "answer" in (words := record.get("words", {})):
        words["findings"] = words.pop("answer")


def upgrade_table(record: dict[str, Any], name: str, table: Any) -> Any:
    """A folder's data frame, with today's names and columns."""
    if record["format_version"] < 2:
        table = table.fillna(dict.fromkeys(_TEXTS.get(name, ()), ""))
    if record["format_version"] < 3:
        table = table.replace({"check": _CHECKS})
        if "feedback" in table:
            table["density_dependence"] = table["feedback"]
        if (record["kind"], name) == ("solve", "estimates"):  # a stopped run counted at its worst
            table["value"] = table[
                "at_most" if _LOSS.search(record["plan"]["target"]) else "at_least"
            ]
    return table


def is_final(record: dict[str, Any], file: Path) -> bool:
    """Whether a file is whole, and holds what today's code would not give again."""
    if file.name == "report.html":
        final = (record["format_version"], record["kind"]) == (1, "recapture")
    else:
        final = record["format_version"] < 3 and file.stem in _FINAL
    return final and file.is_file() and record["sha256"].get(file.name) in (None, _checksum(file))


def _stopped_at_max_fish(folder: Path) -> bool:
    import pandas as pd  # slow, and a scenario needs none

    with suppress(OSError, ValueError), (folder / "replicates.parquet").open("rb") as file:
        return bool(pd.read_parquet(file, columns=["first_year_capped"]).count().any())
    return False  # reading the run will say what is wrong with it


def _record_to_version_2(folder: Path, record: dict[str, Any]) -> None:
    """It listed whole subfolders, where users may have put files too, and had fewer checksums."""
    plots = {path: path.read_bytes() for path in folder.glob("figures/*.pdf")}
    own = (
        path for path, pdf in plots.items() if b"Matplotlib" in pdf and b"/CreationDate" not in pdf
    )
    ours = {
        "figures": [path.with_suffix(kind) for path in own for kind in (".png", ".pdf")],
        "runs": [path.parent for path in folder.glob("runs/*/run.json")],
        "tables": [p for name in record.get("papers", ()) for p in folder.glob(f"tables/{name}_*")],
    }
    paths = (path for name in record["files"] for path in ours.get(name, [folder / name]))
    record["files"] = [path.relative_to(folder).as_posix() for path in paths]
    estimates = record.get("estimates_sha256")
    record.setdefault("sha256", {"estimates.parquet": estimates} if estimates else {})
    if record["kind"] == "ipm" and (folder / "scenario.toml").is_file():
        record.setdefault("scenario_sha256", _checksum(folder / "scenario.toml"))
    if record["kind"] == "recapture":  # whose warnings were nowhere but on its page
        warnings = ["This folder has the fit's warnings only in its first report.html."]
        answer = [] if record["converged"] else ["This fit has NOT converged."]
        record |= {"form": {}, "words": {"answer": answer, "warnings": warnings}}


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _saved_as(text: str, values: dict[str, Any]) -> Saved:
    if "format_version" in values:
        if values["format_version"] not in range(3, FORMAT_VERSION + 1):
            raise InputError(
                f"has format_version = {values['format_version']!r}, and this trout-ibm reads up "
                f"to {FORMAT_VERSION}. Upgrade trout-ibm to open it."
            )
    elif kind := next((kind for head, kind in _FITS.items() if text.startswith(head)), None):
        return Saved(2, kind)
    elif "\nread_from = " in text and {"model", "seed", "max_fish"} <= values.keys():
        return Saved(2 if "replaced" in values else 1, "resolved")
    return Saved(FORMAT_VERSION, "")


def _to_version_3(values: dict[str, Any], saved: Saved) -> dict[str, Any]:
    values = _with_catch_of_either_sex(values)
    if saved.kind == "resolved":
        values = _with_counts_of_females(values)
        for table in ("discharge", "temperature"):  # it repeated `columns`, and was spent by then
            values.get(table, {}).pop("column", None)
    else:  # a fit's forecast now has it, and no fitted value depends on it
        values = merge({"recruitment": {"mate_finding": True}}, values)
    if saved.kind == "calibrate":
        values = _with_known_values_pinned(values)
    return _in_the_median_year(_without_caps(values))


def _with_counts_of_females(values: dict[str, Any]) -> dict[str, Any]:
    """A fit took counts without a female_share for females."""
    has_priors = values.get("uncertainty", {}).get("parameter")
    can_be_fitted = "observed" in values and (values["observed"] or has_priors)
    return values | {"observed_sex": "females"} if can_be_fitted else values


def _in_the_median_year(values: dict[str, Any]) -> dict[str, Any]:
    """Every year effect was centred on its link scale. Without these four it made no difference."""
    spreads = ("mortality_sd", "subadult.year_sd", "hatchery.year_sd")
    # A series or a prior names its key in a value.
    names = (
        value if isinstance(value, str) else name for name, value in _settings(values) if value
    )
    if not any(name.endswith(spreads) for name in names):
        return values
    return merge({"variation": {"stated_as": "median"}}, values)


def _without_caps(values: dict[str, Any]) -> dict[str, Any]:
    """The proportional form had no cap by default."""
    if all(value != "proportional" for _, value in _settings(values)):
        return values
    lifted = {"density": {table: {"max_survival": 1.0} for table in ("early", "juvenile")}}
    return merge(lifted, values)


def _with_known_values_pinned(values: dict[str, Any]) -> dict[str, Any]:
    """A later value of a fitted key held in every draw, as it had in the fit."""
    labels = [label["key"] for label in values.get("source", ()) if label["basis"] == "fitted"]
    fitted = {*labels, *(rival for name in labels for rival in stated.rivals(name))}

    def pinned(name: str, prefix: str = "series.") -> str:
        return f"{name}.exactly" if name in fitted and prefix + name not in fitted else name

    for number, change in enumerate(values.get("change", ()), 1):
        new = {pinned(name, f"change[{number}]."): x for name, x in flatten(change).items()}
        values["change"][number - 1] = nest(new)
    if "keys" in values.get("series", {}):
        values["series"]["keys"] = [*map(pinned, values["series"]["keys"])]
    return values


def _with_catch_of_either_sex(values: dict[str, Any]) -> dict[str, Any]:
    """The price was that of a kilogram of females."""
    if not is_number(price := values.get("costs", {}).get("catch_kg")):
        return values
    share = values.get("fecundity", {}).get("female_share", 0.5)
    return merge(values, {"costs": {"catch_kg": price * share}})


def _settings(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Every plain value with its dotted key, in lists too."""
    if isinstance(value, dict):
        for word, inner in value.items():
            yield from _settings(inner, f"{name}.{word}")
    elif isinstance(value, list):
        for inner in value:
            yield from _settings(inner, name)
    else:
        yield name, value
