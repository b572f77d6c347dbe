"""From a user's function to its formula. It is called with symbols, which note what it does.

So its helpers and its globals are taken as they are at that moment, and the one formula serves the
IBM's loop, NumPy and JAX. Where the function asks `if`, it is called again for the other answer.
"""

import inspect
import runpy
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ipm_reference.parameters import ORIGINS, InputError, Parameters, nearest, own_rates
from ipm_reference.parameters.measures import measures_of
from ipm_reference.parameters.own_rates import NAMED_RATES, OPERATIONS, TRAITS, OwnRate
from ipm_reference.parameters.paths import in_measures, is_number

Function = Callable[..., Any]
_MOST_CHOICES, _LONGEST = 200, 50_000


class _UnfitError(Exception):
    """The function does what no formula can."""


class _UndecidedError(BaseException):
    """It has asked about a symbol. No `except Exception` of its own may catch this."""


class _Symbol(NDArrayOperatorsMixin):
    def __init__(self, formula: str, answers: dict[str, bool]) -> None:
        if len(formula) > _LONGEST:
            raise _UnfitError("is too long")
        self.formula, self.answers = formula, answers

    def __array_ufunc__(self, function: Any, method: str, *operands: Any, **_: Any) -> Any:
        if method != "__call__":
            raise _UnfitError(f"uses {function.__name__}.{method}, but it sees one fish at a time")
        return self.__array_function__(function, (), operands, {})

    def __array_function__(self, function: Any, _: Any, operands: Any, named: Any) -> Any:
        if (name := function.__name__) in _COMPOSED:
            return _COMPOSED[name](*operands, **named)
        if OPERATIONS.get(name) != len(operands):
            raise _UnfitError(f"uses {name}, which is not among the functions of one fish")
        return _Symbol(" ".join([*map(_formula, operands), name]), self.answers)

    def __bool__(self) -> bool:
        if self.formula not in self.answers:
            raise _UndecidedError(self.formula)
        return self.answers[self.formula]

    def __float__(self, *_: Any, **__: Any) -> NoReturn:
        raise _UnfitError(
            "needs a plain number where it has a fish's. Use NumPy's functions in place of math's, "
            "and np.interp in place of a list"
        )

    __index__ = __array__ = __round__ = __hash__ = __getitem__ = __float__

    def astype(self, kind: type) -> Any:
        return self != 0 if kind is bool else np.trunc(self) if kind is int else self


def _interp(x: Any, xp: Sequence[float], fp: Sequence[float]) -> Any:
    stretches = pairwise(zip(xp, fp, strict=True))
    rises = ((b - a) * np.clip((x - low) / (high - low), 0, 1) for (low, a), (high, b) in stretches)
    return sum(rises, fp[0])


def _clip(x: Any, low: Any, high: Any) -> Any:
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


_COMPOSED: dict[str, Function] = {
    "bitwise_and": np.logical_and,
    "bitwise_or": np.logical_or,
    "bitwise_xor": np.logical_xor,
    "invert": np.logical_not,
    "round": lambda x, decimals=0: np.rint(x * 10**decimals) / 10**decimals,
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "logit": lambda x: np.log(x / (1 - x)),
    "isin": lambda x, values: reduce(np.logical_or, (x == one for one in values)),
    "zeros_like": lambda x: 0.0,
    "ones_like": lambda x: 1.0,
    "full_like": lambda x, value: value,
    "clip": _clip,
    "interp": _interp,
}


class _Names:
    """The inputs of one kind, by attribute or by item."""

    def __init__(self, kind: str, answers: dict[str, bool]) -> None:
        self._kind, self._answers = kind, answers

    def __getitem__(self, name: str) -> _Symbol:
        return _Symbol(f"{self._kind}.{in_measures(name)}", self._answers)

    __getattr__ = __getitem__


class _Word:
    """An origin or a stream, which can only be compared with a name."""

    def __init__(self, kind: str, answers: dict[str, bool]) -> None:
        self._kind, self._is = kind, _Names(kind, answers)

    def __eq__(self, name: object) -> Any:
        if not isinstance(name, str):
            raise _UnfitError(f"must compare fish.{self._kind} with a name, not {name!r}")
        return self._is[name]

    def __ne__(self, name: object) -> Any:
        return np.logical_not(self == name)


class _Seen:
    def __init__(self, kind: str, **known: Any) -> None:
        vars(self).update(known, _kind=kind)

    def __getattr__(self, name: str) -> NoReturn:
        raise _UnfitError(f"reads {self._kind}.{name}. It has {', '.join([*vars(self)][:-1])}")


def own_rate(rate: str, function: Function) -> OwnRate:
    """It keeps the function for as long as it is not copied, saved or sent to another process."""
    own_rates.check_name(rate)
    name, source, raised = getattr(function, "__name__", type(function).__name__), "", list[str]()
    with suppress(OSError, TypeError):
        source = textwrap.dedent(inspect.getsource(function))
    try:
        defaults = _defaults(function)
        formula, again = (_traced(function, defaults, raised) for _ in range(2))
        if formula != again:
            raise _UnfitError("gives another answer each time. It must draw no random numbers")
        if raised and formula == "nan":
            raise _UnfitError(f"raises {raised[0]}, for any fish")
    except _UnfitError as error:
        raise InputError(f"The function {name}, as {rate}, {error}.", "own_rate") from None
    described = {"function": name, "source": source, "raises": next(iter(raised), "")}
    own = OwnRate.parse({"rate": rate, "formula": formula, "defaults": defaults, **described})
    own._kept("function", lambda: function)
    return own


def afresh(own: OwnRate) -> OwnRate:
    """With the globals that its function reads as they are now."""
    function = own._kept("function", lambda: None)
    return own_rate(own.rate, function) if function else own


def check_own_rates(p: Parameters) -> None:
    """Refuse what they read and the scenario lacks, which a later change could have added."""
    taken = [item for own in p.own_rate for item in own.defaults.items()]
    changed = {x.key.removeprefix("own.") for x in p.settings() if x.key.startswith("own.")}
    for name in changed.union(p.own) - dict(taken).keys():
        hint = nearest(name, [*dict(taken)]) or " Give the function with --rates or with_rates."
        raise InputError(f"own.{name} is not a parameter of any own rate.{hint}", "own")
    for name, default in taken:
        if name not in p.own and default != p.own_values[name]:
            raise InputError(f"Two functions differ in the default of {name}. Rename one.", "own")
    for own in p.own_rates.values():
        has_stream = p.stream or not NAMED_RATES[own.rate].in_lake
        known: dict[str, list[str]] = {
            "origin": [*ORIGINS],
            "stream": [*p.states.reaches] if has_stream else [],
            "covariate": [in_measures(one.name) for one in p.covariate],
            "census": [*measures_of(p.states)],
        }
        for kind, name in (word.split(".") for word in own.reads(*known)):
            if name not in known[kind]:
                some = ", ".join(known[kind][:9]) or "none"
                hint = nearest(name, known[kind]) or f" There it has {some}."
                raise InputError(f"{own.title} knows no {kind} {name!r}.{hint}", "own_rate")


def unsettles(p: Parameters) -> bool:
    """Whether the IPM's equilibrium may be without an own rate, or lack a step that one reads."""
    has_step = any(measures_of(p.states)[name].is_of_a_step for name in p.own_census)
    return has_step or any(x.beyond_the_ipm or x.jumps_with_census for x in p.own_rates.values())


def in_file(path: Path) -> list[OwnRate]:
    """Run a Python file, and take each function that it gives the name of a rate."""
    try:
        names = runpy.run_path(str(path.expanduser()))
    except Exception as error:
        raise InputError(f"--rates {path}: {type(error).__name__}: {error}") from None
    found = [own_rate(rate, names[rate]) for rate in NAMED_RATES if rate in names]
    if not found:
        hints = (nearest(name, list(NAMED_RATES)) for name in names if callable(names[name]))
        raise InputError(
            f"--rates {path} has no function with the name of a rate.{max(hints, default='')} "
            "Add a line such as: subadult_hazard = parasite"
        )
    return found


def _defaults(function: Function) -> dict[str, float]:
    try:
        (signature := inspect.signature(function)).bind("rate", "fish", "year")
    except (TypeError, ValueError):
        raise _UnfitError("must take (rate, fish, year), and have a default for any more") from None
    more = [*signature.parameters.values()][3:]
    return {one.name: float(one.default) for one in more if is_number(one.default)}


def _traced(function: Function, defaults: dict[str, float], raised: list[str]) -> str:
    choices = iter(range(_MOST_CHOICES))

    def given(answers: dict[str, bool]) -> str:
        traits = {name: _Symbol(f"fish.{name}", answers) for name in TRAITS}
        fish = _Seen("fish", **traits, **{x: _Word(x, answers) for x in ("origin", "stream")})
        lists = {"covariates": _Names("covariate", answers), "census": _Names("census", answers)}
        year = _Seen("year", number=_Symbol("year.number", answers), **lists)
        own = {name: _Symbol(f"own.{name}", answers) for name in defaults}
        try:
            return _formula(function(_Symbol("rate", answers), fish, year, **own))
        except _UndecidedError as asked:
            (question,) = asked.args
        except _UnfitError:
            raise
        except Exception as error:
            raised.append(f"{type(error).__name__}: {error}")
            return "nan"
        if next(choices, None) is None:
            raise _UnfitError("has too many branches. Use np.where, and no `while`")
        yes, no = (given(answers | {question: answer}) for answer in (True, False))
        return yes if yes == no else f"{question} {yes} {no} where"

    return given({})


def _formula(value: Any) -> str:
    if isinstance(value, _Symbol):
        return value.formula
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise _UnfitError(f"has a {type(value).__name__} where one number is needed")
    return repr(float(value))
