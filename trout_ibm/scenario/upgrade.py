"""What an earlier release saved, as today's code would have saved it. No other file knows how.

A scenario that someone wrote by hand has no version, and means what the manual says today.
"""

import hashlib
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from ipm_reference.parameters import InputError, stated
from ipm_reference.parameters.paths import flatten, is_number, leaves, merge, nest

FORMAT_VERSION = 3
STAMP = f"format_version = {FORMAT_VERSION}\n"
# Files were not stamped before version 3, so a fit's is known by its first words.
_CALIBRATED, _RECAPTURED = "# The forecast of a fit", "# The adult rates are those of"
_TOO_NEW = f"and this trout-ibm reads up to {FORMAT_VERSION}. Upgrade trout-ibm to open it."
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


def read_scenario(text: str) -> dict[str, Any]:
    """The keys in a scenario file's text."""
    values = tomllib.loads(text)
    if (version := values.pop("format_version", None)) is not None:
        if version not in range(3, FORMAT_VERSION + 1):
            raise InputError(f"has format_version = {version!r}, {_TOO_NEW}")
    elif text.startswith((_CALIBRATED, _RECAPTURED)):
        # A fit's forecast now has mate finding, and no fitted value depends on it.
        values = _to_version_3(merge({"recruitment": {"mate_finding": True}}, values))
        if text.startswith(_CALIBRATED):
            _pin_known_values(values)
    elif "\nread_from = " in text and {"model", "seed", "max_fish"} <= values.keys():  # resolved
        values = _to_version_3(values)
        for table in ("discharge", "temperature"):  # it repeated `columns`, and was spent by then
            values.get(table, {}).pop("column", None)
        has_priors = values.get("uncertainty", {}).get("parameter")
        if "observed" in values and (values["observed"] or has_priors):
            values["observed_sex"] = "females"  # as a fit took counts without a female_share
    return values


def _to_version_3(values: dict[str, Any]) -> dict[str, Any]:
    if is_number(price := values.get("costs", {}).get("catch_kg")):  # of a kilogram of females
        values["costs"]["catch_kg"] = price * values.get("fecundity", {}).get("female_share", 0.5)
    # A series or a prior names its key in a value.
    said = {value if isinstance(value, str) else name for name, value in leaves(values) if value}
    if "proportional" in said:  # which had no cap by default
        lifted = {table: {"max_survival": 1.0} for table in ("early", "juvenile")}
        values = merge({"density": lifted}, values)
    # Every year effect was centred on its link scale. Without these four it made no difference.
    spreads = ("mortality_sd", "subadult.year_sd", "hatchery.year_sd")
    if any(name.endswith(spreads) for name in said):
        values = merge({"variation": {"stated_as": "median"}}, values)
    return values


def _pin_known_values(values: dict[str, Any]) -> None:
    """A later value of a fitted key held in every draw, as it had in the fit."""
    labels = [label["key"] for label in values.get("source", ()) if label["basis"] == "fitted"]
    fitted = set(labels).union(*map(stated.rivals, labels))

    def pinned(name: str, prefix: str = "series.") -> str:
        return f"{name}.exactly" if name in fitted and prefix + name not in fitted else name

    for number, change in enumerate(values.get("change", ()), 1):
        new = {pinned(name, f"change[{number}]."): x for name, x in flatten(change).items()}
        values["change"][number - 1] = nest(new)
    if "keys" in values.get("series", {}):
        values["series"]["keys"] = [*map(pinned, values["series"]["keys"])]


def upgrade_record(folder: Path, record: dict[str, Any]) -> None:
    """Bring what a folder's run.json says up to date, in memory."""
    if (version := record["format_version"]) > FORMAT_VERSION:
        raise InputError(f"{folder} has format version {version}, {_TOO_NEW}")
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
            is_loss = _LOSS.search(record["plan"]["target"])
            table["value"] = table["at_most" if is_loss else "at_least"]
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
    pdfs = ((path, path.read_bytes()) for path in folder.glob("figures/*.pdf"))
    own = (path for path, pdf in pdfs if b"Matplotlib" in pdf and b"/CreationDate" not in pdf)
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
