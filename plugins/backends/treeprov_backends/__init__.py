"""The bundled tasks: the `BACKENDS` of each module here."""

from importlib import import_module
from pkgutil import iter_modules

from treeprov import Backend, hookimpl


@hookimpl
def treeprov_backends() -> list[Backend]:
    modules = (import_module(f"{__name__}.{each.name}") for each in iter_modules(__path__))
    return [backend for module in modules for backend in getattr(module, "BACKENDS", ())]
