"""Passing arrays, and calling the solver, by address.

numba passes a tuple as all its members, seven words or more for each array. For the dozens of
arrays of a network that makes every call slow, and compilation slower still.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

T = TypeVar("T")


def by_address(arrays: T) -> T:
    """The same named tuple, as a pointer that is good until the calling function returns."""
    return arrays


class _Address(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"address of {target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target

    def member(self, name: str) -> Any:
        found = self.target[self.target.fields.index(name)]
        return _Address(found) if isinstance(found, types.BaseNamedTuple) else found


@register_model(_Address)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, address: _Address) -> None:
        pointer = manager.lookup(address.target).get_value_type().as_pointer()
        super().__init__(manager, address, pointer)


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, address: _Address, name: str) -> Any:
        return address.member(name) if name in address.target.fields else None


@lower_getattr_generic(_Address)  # type: ignore[untyped-decorator]
def _member(context: Any, builder: Any, address: _Address, value: Any, name: str) -> Any:
    pointer = cgutils.gep_inbounds(builder, value, 0, address.target.fields.index(name))
    if isinstance(address.member(name), _Address):
        return pointer
    return impl_ret_borrowed(context, builder, address.member(name), builder.load(pointer))


@type_callable(by_address)  # type: ignore[untyped-decorator]
def _type_by_address(_: Any) -> Any:
    return lambda arrays: _Address(arrays)


@lower_builtin(by_address, types.BaseNamedTuple)  # type: ignore[untyped-decorator]
def _spill(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


@intrinsic  # type: ignore[untyped-decorator]
def address_of(_: Any, function: Any, arrays: Any) -> Any:
    """Where the machine code of a compiled `function(arrays) -> bool` lies in this process."""
    function.dispatcher.get_call_template((arrays,), {})
    result = function.dispatcher.overloads[arrays,]

    def find(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        context.add_linking_libs([result.library])
        declared = context.declare_function(builder.module, result.fndesc)
        return builder.ptrtoint(declared, cgutils.intp_t)

    return types.intp(function, arrays), find


@intrinsic  # type: ignore[untyped-decorator]
def call_at(_: Any, named: Any, address: Any, arrays: Any) -> Any:
    """Call such a function. Calling it by name would compile it again within each caller."""

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.call_conv.get_function_type(types.boolean, (arrays,))
        function = builder.inttoptr(arguments[1], kind.as_pointer())
        called = context.call_conv.call_function
        return called(builder, function, types.boolean, (arrays,), arguments[2:])[1]

    return types.boolean(named, types.intp, arrays), call
