"""The flags that the commands of the fits share."""

import shlex
from inspect import Parameter
from typing import Any

from trout_ibm.options import flag


def sampling(word: str, meaning: str, default: int | None = None, usual: str = "") -> Parameter:
    return flag(f"{word} N", int, meaning, default, usual=usual, rich_help_panel="Sampling")


SEED = flag("--seed N", int, "Fixes every random number.", 1)
THREADS = sampling("--threads", "Chains to run at once.", usual="all cores")


def show(fit: Any) -> None:
    print(f"{fit}\nFor the risk: trout-ibm run {shlex.quote(f'{fit.folder}/scenario.toml')}")
