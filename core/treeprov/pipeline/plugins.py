"""Tells other processes which plugins a pipeline counts on."""

from __future__ import annotations

import pickle
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points

from treeprov import registry


@cache
def packages() -> dict[str, str]:
    """The version of each installed package that has plugins, treeprov's own first."""
    found = {e.dist.name: e.dist.version for e in entry_points(group="treeprov") if e.dist}
    return dict(sorted(found.items(), key=lambda item: (item[0] != "treeprov", item)))


def spelled(versions: Mapping[str, str]) -> str:
    """Packages and their versions, for a cell or a message."""
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def unpackaged() -> bytes | None:
    """The plugins that this process added with `registry.register`, pickled, if there are any."""
    added = registry.registered()
    if not added:
        return None
    import cloudpickle  # unlike pickle, it can send the classes of a script or a notebook

    pickled: bytes = cloudpickle.dumps(added)
    return pickled


@contextmanager
def borrowed(pickled: bytes | None) -> Iterator[None]:
    """Register, for a while, what `unpackaged` gave in another process."""
    added = pickle.loads(pickled) if pickled else []
    for plugin in added:
        registry.register(plugin)
    try:
        yield
    finally:
        for plugin in added:
            registry.unregister(plugin)
