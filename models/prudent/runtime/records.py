"""Handing a named tuple of arrays to a kernel by its address.

numba passes each array as seven arguments and counts its references at every use, which for a model of fifty arrays
is most of the code there is to compile. A record is instead read in place, and its arrays are borrowed from the caller.
So a kernel may return one of them whole, but never a slice, which nothing would keep alive.
"""

from __future__ import annotations

from typing import Any, TypeVar

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.datamodel import models
from numba.core.typing import templates
from numba.extending import NativeValue, lower_getattr_generic, register_model, typeof_impl, unbox

Tuple = TypeVar("Tuple", bound=type)


def record(cls: Tuple) -> Tuple:
    """For a NamedTuple of arrays, numbers and other records, which kernels get from Python alone."""
    typeof_impl.register(cls)(_type_of)
    return cls


class Record(types.Type):
    def __init__(self, instance_class: Any, members: tuple[Any, ...]) -> None:
        self.instance_class, self.members = instance_class, members
        super().__init__(f"{instance_class.__name__}{members}")

    @property
    def key(self) -> tuple[Any, ...]:
        return self.instance_class, self.members

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return self.instance_class.__name__, ()  # numba numbers the functions, so their symbols differ anyway


def _type_of(value: Any, context: Any) -> Record:
    return Record(type(value), tuple(typeof_impl(member, context) for member in value))


@register_model(Record)
class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Record) -> None:
        layout = ir.LiteralStructType([manager[member].get_value_type() for member in kind.members])
        super().__init__(manager, kind, layout.as_pointer())


@templates.infer_getattr
class _Members(templates.AttributeTemplate):  # type: ignore[misc]
    key = Record

    def generic_resolve(self, kind: Record, name: str) -> Any:
        return dict(zip(kind.instance_class._fields, kind.members, strict=True)).get(name)


@lower_getattr_generic(Record)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: Record, address: Any, name: str) -> Any:
    place = kind.instance_class._fields.index(name)
    member, value = kind.members[place], builder.load(cgutils.gep_inbounds(builder, address, 0, place))
    if isinstance(member, types.Array):  # a constant, so that the counting of its references is compiled away
        value = builder.insert_value(value, value.type.elements[0](None), 0)
    return imputils.impl_ret_borrowed(context, builder, member, value)


@unbox(Record)  # type: ignore[untyped-decorator]
def _unbox(kind: Record, value: Any, unboxer: Any) -> Any:
    builder, cleanups = unboxer.builder, []
    address, failed = cgutils.alloca_once(builder, unboxer.context.get_value_type(kind).pointee), cgutils.false_bit
    adapt = ir.FunctionType(ir.IntType(32), [unboxer.pyapi.pyobj, cgutils.voidptr_t])
    for place, member in enumerate(kind.members):
        item, slot = unboxer.pyapi.tuple_getitem(value, place), cgutils.gep_inbounds(builder, address, 0, place)
        if isinstance(member, types.Array):  # it fails only for what is no array, which the dispatcher has ruled out
            function = cgutils.get_or_insert_function(builder.module, adapt, "numba_adapt_ndarray")
            builder.call(function, [item, builder.bitcast(slot, cgutils.voidptr_t)])
            continue
        native = unboxer.unbox(member, item)
        builder.store(native.value, slot)
        failed = builder.or_(failed, native.is_error)
        cleanups.append((member, native))

    def clean_up() -> None:
        for member, native in cleanups:
            if native.cleanup:
                native.cleanup()
            unboxer.context.nrt.decref(builder, member, native.value)

    return NativeValue(address, is_error=failed, cleanup=clean_up)
