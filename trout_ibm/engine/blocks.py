"""`for fish in blocks(group)`, in compiled code. Numba's own generators are far too slow."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model

from trout_ibm.engine.simd import BLOCK

Group = TypeVar("Group")
BYTES = 4  # of a trait


class _Blocks(types.SimpleIteratorType):  # type: ignore[misc]
    pass


@register_model(_Blocks)
class _Left(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Blocks) -> None:
        super().__init__(manager, kind, [("fish", types.EphemeralPointer(kind.yield_type))])


def _begin(_: Any, group: Any) -> Any:
    kind = _Blocks(f"blocks({group})", group)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left = context.make_helper(builder, kind)
        left.fish = cgutils.alloca_once_value(builder, *arguments)
        return left._getvalue()

    return kind(group), build


@lower_builtin("iternext", _Blocks)  # type: ignore[untyped-decorator]
@iternext_impl(RefType.BORROWED)  # type: ignore[untyped-decorator]
def _next(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    left = context.make_helper(builder, signature.args[0], *arguments).fish
    fish, fields = builder.load(left), signature.args[0].yield_type.fields
    address, n = (builder.extract_value(fish, fields.index(name)) for name in ("address", "n"))
    size = builder.select(builder.icmp_signed("<", n, n.type(BLOCK)), n, n.type(BLOCK))
    result.set_valid(builder.icmp_signed(">", n, n.type(0)))
    result.yield_(builder.insert_value(fish, size, fields.index("n")))
    onward = builder.add(address, n.type(BYTES * BLOCK))
    rest = builder.insert_value(fish, onward, fields.index("address"))
    builder.store(builder.insert_value(rest, builder.sub(n, size), fields.index("n")), left)


blocks: Callable[[Group], Iterator[Group]] = intrinsic(_begin)
