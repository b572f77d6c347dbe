"""Handing arrays about in compiled code, without copying their descriptions or counting owners.

Numba passes every field of every array in a tuple at each call, and counts references atomically.
That costs as much as the model, to run and to compile. With these, the owner must outlive the user.
"""

from typing import Any

from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import intrinsic, models
from numba.np.arrayobj import populate_array


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, kind: Any) -> Any:
    """The same array, or tuple of them, without a reference count."""
    return kind(kind), lambda context, builder, _, given: _uncounted(context, builder, kind, *given)


@intrinsic  # type: ignore[untyped-decorator]
def by_reference(_: Any, kind: Any) -> Any:
    """A stand-in for a named tuple, with the same fields. It lasts until the caller returns."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, *arguments)

    return _Reference(kind)(kind), build


@intrinsic  # type: ignore[untyped-decorator]
def floats_at(_: Any, address: Any, n: Any) -> Any:
    """The array of n float32 that begins at an address."""
    kind = types.float32[::1]

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, size = context.make_array(kind)(context, builder), cgutils.intp_t(4)
        data = builder.inttoptr(arguments[0], array.data.type)
        populate_array(array, data, [arguments[1]], [size], size, meminfo=None)
        return array._getvalue()

    return kind(types.int64, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def flat(_: Any, whole: Any, items: Any = None) -> Any:
    """A contiguous array as one row, perhaps of other items. `ravel` and `view` compile slowly."""
    kind = types.Array(getattr(items, "dtype", whole.dtype), 1, "C")

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old = context.make_array(whole)(context, builder, arguments[0])
        new = context.make_array(kind)(context, builder)
        size = cgutils.intp_t(context.get_abi_sizeof(new.data.type.pointee))
        n = builder.udiv(builder.mul(old.nitems, old.itemsize), size)
        populate_array(new, builder.bitcast(old.data, new.data.type), [n], [size], size, None)
        return new._getvalue()

    return (kind(whole, items or types.Omitted(None)), build) if whole.layout == "C" else None


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        pairs = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        items = [_uncounted(context, builder, *pair) for pair in pairs]
        return context.make_tuple(builder, kind, items)
    if not context.data_model_manager[kind].contains_nrt_meminfo():
        return value
    fields = context.make_helper(builder, kind, value)
    fields.meminfo = fields.meminfo.type(None)
    return fields._getvalue()


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()

    def field(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@extending.register_model(_Reference)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager[kind.target].get_value_type().as_pointer())


@extending.infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.field(name) if name in kind.target.fields else None


@extending.lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: _Reference, value: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, value, 0, kind.target.fields.index(name))
    if isinstance(field := kind.field(name), _Reference):
        return place
    return _uncounted(context, builder, field, builder.load(place))
