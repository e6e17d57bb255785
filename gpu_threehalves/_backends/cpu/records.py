"""The structs of kernels/ in Numba: a twin gets a pointer to one, and reads its fields as attributes."""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from ..sources import Layout, Parameter
from .frontend import declare
from .lanes import I32, I64

Record: TypeAlias = Any


class RecordType(types.Type):
    def __init__(self, layout: Layout) -> None:
        super().__init__(f"record_{layout.name}_{layout.precision}")
        self.fields = layout.fields
        self.slot = I32 if self.fields[0].dtype.itemsize == 4 and not self.fields[0].is_array else I64  # of each field


def numba_type(parameter: Parameter) -> Any:
    if parameter.record is not None:
        return RecordType(parameter.record)
    return types.CPointer(from_dtype(parameter.dtype)) if parameter.is_array else from_dtype(parameter.dtype)


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RecordType) -> None:
        super().__init__(manager, kind, kind.slot.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return next((numba_type(field) for field in record.fields if field.name == name), None)


@lower_getattr_generic(RecordType)
def _read_field(context: Any, builder: Any, record: RecordType, pointer: Any, name: str) -> Any:
    index = [field.name for field in record.fields].index(name)
    kind: ir.Type = context.get_value_type(numba_type(record.fields[index]))
    value = builder.load(builder.bitcast(builder.gep(pointer, [I64(index)]), kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # no kernel writes to a record
    return value


def item(records: Record, index: int) -> Record:
    """One of an array of records."""


def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    index = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.gep(values[0], [builder.mul(index, I64(len(signature.return_type.fields)))])


declare(item, lambda records, _: records, _item)
