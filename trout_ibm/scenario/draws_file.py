"""A table of joint parameter draws, such as a posterior sample."""

from typing import Any, Literal, Self

from pydantic import model_validator

from ipm_reference.parameters import InputError, key
from trout_ibm.scenario.file_table import FileTable


class Draws(FileTable):
    """Joint draws from a file with a column per key and a row per draw."""

    order: Literal["random", "in-order"] = key(
        "random", "Pick rows at random with replacement, or take them in turn"
    )
    keys: tuple[str, ...] = key((), "Set on reading: the columns")
    rows: tuple[tuple[float, ...], ...] = key((), "Set on reading: the draws")

    def read(self, scenario: Any) -> dict[str, Any]:
        raise NotImplementedError

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if bool(self.keys) != bool(self.rows) or any(len(r) != len(self.keys) for r in self.rows):
            raise InputError("rows must hold at least one draw, each with a value for every key.")
        return self
