"""Kernels take named tuples by address.

Numba passes each field of each array in a tuple as an argument of its own, which is some 600 for a chain.
Such calls are slow to compile and slow to make.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


class Reference(types.Type):
    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(f"&{kind.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.kind


def as_passed(kind: Any) -> Any:
    return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


def passed(builder: Any, kind: Any, value: Any) -> Any:
    """A value of `kind`, as one of `as_passed(kind)`."""
    return value if as_passed(kind) == kind else cgutils.alloca_once_value(builder, value)


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager[reference.kind].get_value_type().as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        value.add_attribute("noalias")  # No store changes a tuple, so loops need not read it again.
        return value


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return as_passed(reference.kind[reference.kind.fields.index(name)])


@lower_getattr_generic(Reference)
def _field(_: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    index = reference.kind.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, index)
    return field if isinstance(reference.kind[index], types.BaseNamedTuple) else builder.load(field)
