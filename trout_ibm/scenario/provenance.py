"""The [[source]] labels, which say where a scenario's own values come from."""

from ipm_reference.parameters import Table
from ipm_reference.parameters import key as declare
from ipm_reference.parameters.keys import Basis
from ipm_reference.parameters.layers import Layers
from ipm_reference.parameters.paths import ARRAY, covers, merge


class Provenance(Table):
    """Where a value that the scenario sets comes from. Reports repeat it."""

    key: str = declare(..., "The key, such as mortality.subadult.hazard")
    value: float | bool | tuple[float, ...] = declare(
        ..., "The label holds only while the key has this value"
    )
    basis: Basis = declare(..., "How the value was come by")
    citation: str = declare("", "The study, data or reasoning")
    population: str | None = declare(None, "Set on loading: whose value it is, if another's")


class _Labels(Table):
    source: tuple[Provenance, ...] = ()


def labels_of(layers: Layers) -> tuple[Provenance, ...]:
    """A layer's labels join those that it inherits, which remember whose values they describe."""
    labels, population = _Labels().source, ""
    for layer, flat in zip(layers.plain, layers.given, strict=True):
        if layer.get("population", population) != population:
            labels = tuple(
                x._with(population=population) if x.population is None else x for x in labels
            )
            population = layer["population"]
        given = {name: value for name, value in layer.items() if covers("source", name)}
        own = _Labels.parse(merge({"source": labels}, given)).source if given else labels
        labels, own = (labels, own) if "source" in layer else (own, ())
        gone = tuple(name + mark for name in flat if isinstance(flat[name], ARRAY) for mark in "[.")
        keys = {one.key for one in own}
        labels = (*(x for x in labels if x.key not in keys and not x.key.startswith(gone)), *own)
    return labels
