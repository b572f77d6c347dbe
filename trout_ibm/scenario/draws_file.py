"""A table of joint parameter draws, such as a posterior sample."""

from collections.abc import Collection
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from ipm_reference.parameters import InputError, Table, key, nest
from trout_ibm.inputs import Column, DataTable, read_table
from trout_ibm.inputs.words import fold
from trout_ibm.scenario.file_table import FileTable, columns_by_key

MAX_VALUES = 2_000_000

# What samplers and spreadsheets add beside the parameters. Stan's own columns end in __.
_BOOKKEEPING = {
    *("chain", "draw", "iteration", "iter", "sample", "replicate", "index", "id", "row", "x"),
    *("lp", "deviance"),
}


class Draws(FileTable):
    """Joint draws from a file with a column per key and a row per draw."""

    order: Literal["random", "in-order"] = key(
        "random", "Pick rows at random with replacement, or take them in turn"
    )
    joint: bool = key(True, "A key that is set shifts its draws; with false it is no longer drawn")
    keys: tuple[str, ...] = key((), "Set on reading: the columns")
    rows: tuple[tuple[float, ...], ...] = key((), "Set on reading: the draws")
    centres: tuple[float | None, ...] = key((), "Set on loading: the keys' values for those draws")

    def read(self, scenario: Any) -> dict[str, Any]:
        known = scenario.numeric_keys()
        table = read_table(str(self.file), expect=known, **self.options())
        columns = columns_by_key(table, scenario, known, _why_not)
        if not 0 < len(table) * len(columns) <= MAX_VALUES:
            raise InputError(
                f"{table.source} has {len(table):,} draws of {len(columns)} keys. It needs a "
                f"column per key and a row per draw, and may have at most {MAX_VALUES:,} values."
            )
        draws = np.column_stack([column.numbers() for column in columns.values()])
        for index in _extreme_rows(draws):
            _check_draw(scenario, table, columns, index, draws[index].tolist())
        return {"keys": tuple(columns), "rows": draws.tolist(), "notes": table.notes}

    def without(self, names: Collection[str]) -> Self:
        """The same rows, in their places, without these columns."""
        kept = [place for place, name in enumerate(self.keys) if name not in names]
        if len(kept) == len(self.keys):
            return self
        lines = (self.keys, self.centres, *self.rows)
        keys, centres, *rows = (tuple(x for n, x in enumerate(line) if n in kept) for line in lines)
        return self.model_copy(update={"keys": keys, "centres": centres, "rows": tuple(rows)})

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if (self.keys and not self.rows) or set(map(len, self.rows)) - {len(self.keys)}:
            raise InputError("rows must hold at least one draw, each with a value for every key.")
        return self


def _why_not(heading: str) -> str:
    if fold(heading) in _BOOKKEEPING or heading.endswith("__"):
        return ""
    return "is not a key that takes a decimal number."


def _extreme_rows(draws: NDArray[np.float64]) -> list[int]:
    """The rows that break a rule if any does: the rules bound a key, or one key by another."""
    rows: set[int] = set()
    for position, values in enumerate(draws.T):
        contrasts = np.column_stack([values, values[:, None] - draws[:, :position]])
        rows.update(contrasts.argmin(axis=0).tolist(), contrasts.argmax(axis=0).tolist())
    return sorted(rows)


def _check_draw(
    scenario: Table, table: DataTable, columns: dict[str, Column], index: int, draw: list[float]
) -> None:
    try:
        # The scenario's own `replace` would read this file again.
        values = nest(dict(zip(columns, draw, strict=True)))
        scenario.parse(scenario.merged([vars(scenario), values]))
    except InputError as error:
        for name in error.keys:
            if name in columns:
                raise columns[name].error(index, f"cannot be used. {error}") from None
        raise InputError(f"{table.source}, row {table.rows[index]}: {error}") from None
