"""Write docs/keys.md from the scenario schemas: python -m docs.scripts.keys"""

import inspect
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import get_args

from ipm_reference.parameters import Key, Table
from ipm_reference.parameters.errors import allowed
from trout_ibm.catalogue import SCHEMAS
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Measure
from trout_ibm.scenario.writing import cite, spell
from trout_ibm.trout import genetic_measures

PAGE = Path(__file__).parents[1] / "keys.md"
INTRODUCTION = """# Scenario keys

Every key, generated from the schema by `make docs`. [Scenarios](scenarios.md) says how to use
them. A source is *estimated* from this population's data, *given* by a paper, from the *literature*
on other populations, *fitted* or *inferred* by us from printed results, or *assumed*.
"""


def page() -> str:
    sections = [INTRODUCTION, "## Every model\n", *_tables(Scenario, "", ())]
    for model, schema in SCHEMAS.items():
        shared = [n for n, f in Scenario.model_fields.items() if _same(f, schema.model_fields[n])]
        sections += [f"## {model.capitalize()}\n", *_tables(schema, "", tuple(shared))]
        sections.append(_measures(model, schema().measures))
        if model == "trout":
            sections.append(_measures("trout with genetics on", genetic_measures.MEASURES))
    return "\n".join(sections)


def _measures(model: str, measures: Sequence[Measure]) -> str:
    when = {False: "At the census", True: "In the step that ended then"}
    rows = (f"| `{one.name}` | {one.label} | {when[one.step]} |\n" for one in measures)
    header = "| Measure | Meaning | Counted |\n" + "| --- " * 3 + "|\n"
    return f"### Measures of the {model}\n\n{header}{''.join(rows)}"


def _same(one: object, other: object) -> bool:
    return repr(one) == repr(other)


def _tables(
    schema: type[Table], name: str, skip: tuple[str, ...], many: bool = False
) -> Iterator[str]:
    rows, inner = [], []
    for key, field in schema.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        table = next((k for k in kinds if inspect.isclass(k) and issubclass(k, Table)), None)
        if key in skip:
            continue
        if table:
            inner.append((table, f"{name}.{key}".lstrip("."), (), table is not field.annotation))
        else:
            rows.append(_row(Key(key, field.default, field)))
    if rows:
        heading = f"### `[[{name}]]`" if many else f"### `[{name}]`"
        about = f"{heading}\n\n{inspect.getdoc(schema)}\n\n" if name else ""
        header = "| Key | Default | Unit | Meaning | Allowed | Source |\n" + "| --- " * 6 + "|\n"
        yield about + header + "".join(rows)
    for arguments in inner:
        yield from _tables(*arguments)


def _row(key: Key) -> str:
    default = "required" if key.field.is_required() else f"`{spell(key.value)}`"
    cells = (f"`{key.name}`", default, key.unit, key.field.description, allowed(key.field))
    return "| " + " | ".join(map(str, (*cells, cite(key.source)))) + " |\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
