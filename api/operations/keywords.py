"""A core's options as the keywords of a function."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import ParamSpec, TypeVar

from qrhdl.models.options import Option, settings_of
from qrhdl.rtl.cores import Core

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def takes_options_of(
    *core_types: type[Core], without: Iterable[Option] = ()
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Let a function's `**options` be those of these cores that its data does not set, and no others.

    They then show in its signature, each with the default None.
    """
    keywords = [
        inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=None)
        for option in settings_of(core_types, without)
    ]

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        written = inspect.signature(function)
        *named, _options = written.parameters.values()
        signature = written.replace(parameters=[*named, *keywords])

        @wraps(function)
        def checked(*positional: Arguments.args, **given: Arguments.kwargs) -> Returned:
            for name in given:
                if name not in signature.parameters:
                    raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
            return function(*positional, **given)

        # help() and inspect.signature read this attribute.
        vars(checked)["__signature__"] = signature
        return checked

    return decorate
