"""What an earlier release saved, as today's code would have saved it. No other file knows how.

A scenario that someone wrote by hand has no version, and means what the manual says today.
"""

import hashlib
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ipm_reference.parameters import InputError, merge, nest, stated
from ipm_reference.parameters.paths import flatten, is_number

FORMAT_VERSION = 3
STAMP = f"format_version = {FORMAT_VERSION}\n"
# Files were not stamped before version 3, so a fit's is known by its first words.
_FITS = {"# The forecast of a fit": "calibrate", "# The adult rates are those of": "recapture"}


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
        record["stops_at_cap"] = True
        record["renamed_checks"] = {
            "feedback steps": "density dependence",
            "neutral feedback": "neutral density dependence",
        }
        record.get("words", {}).pop("tables", None)  # a tagging fit's, now made from its numbers
        # Today's rules would give other intervals.
        shown = ("summary.csv", "risk.csv", "comparison.csv", "differences.csv", "best.csv")
        found = {name: _checksum(folder / name) for name in shown if (folder / name).is_file()}
        record["as_saved"] = {name: record["sha256"].get(name, now) for name, now in found.items()}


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
        record["keeps_its_page"] = (folder / "report.html").exists()
    record["text_columns"] = {  # of tables that were only CSV files, where empty text is no null
        "checks": ("verdict", "quantity", "note"),
        "comparisons": ("verdict", "quantity"),
        "comparison": ("where", "quantity", "paper", "ours", "why"),
        "remarks": ("tag", "rows"),
    }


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
