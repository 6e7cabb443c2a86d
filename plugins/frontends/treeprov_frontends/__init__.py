"""The bundled query languages, and the formats that go with them."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from treeprov import Frontend, Reader, hookimpl


def _offered(kind: str) -> list[Any]:
    names = (each.name for each in iter_modules(__path__) if each.name not in ("readers", "rules"))
    return [
        item for name in names for item in getattr(import_module(f"{__name__}.{name}"), kind, ())
    ]


@hookimpl
def treeprov_frontends() -> list[Frontend]:
    return _offered("FRONTENDS")


@hookimpl
def treeprov_readers() -> list[Reader]:
    return _offered("READERS")
