"""The sources that a kernel can reach, as they were when their package was imported.

numba compiles a kernel's callees and constants into it, so its cache must depend on all of them.
They are found by following the imports at the top level of each module.
"""

import hashlib
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

_EVERYTHING = "*"
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_COMMENT = re.compile(r"#.*")


class _Source(NamedTuple):
    path: Path
    text: str | None


_sources: dict[str, _Source] = {}
_compiled: set[str] = set()


def remember(module: str) -> None:
    """Note that a module, which is being imported, has compiled code. Read its whole package."""
    _compiled.add(module)
    package = module.partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None)
    if package in _sources or file is None:
        return
    top = Path(file).absolute()
    if top.name == "__init__.py":
        for path in top.parent.rglob("*.py"):
            name = ".".join((package, *path.relative_to(top.parent).with_suffix("").parts))
            _sources[name.removesuffix(".__init__")] = _Source(path, _read(path))
    elif top.suffix == ".py":
        _sources[package] = _Source(top, _read(top))


def fingerprint(modules: Iterable[str]) -> bytes | None:
    """A hash of the sources that these modules reach, or None if their code is not known.

    It is not known once a file has changed: its module may have been imported before or after.
    """
    modules = list(modules)
    if not all(module in _sources for module in modules):
        return None
    sources = {module: _sources[module] for module in sorted(reached(modules))}
    if any(text is None or text != _read(path) for path, text in sources.values()):
        return None
    return hashlib.sha256(
        repr([(name, text) for name, (_, text) in sources.items()]).encode()
    ).digest()


def reached(modules: Iterable[str]) -> set[str]:
    """The remembered modules on which compiled code in these may depend, themselves included."""
    pending = [(module, _EVERYTHING) for module in modules]
    seen: set[tuple[str, str]] = set()
    found: set[str] = set()
    while pending:
        module, name = wanted = pending.pop()
        if wanted in seen or module not in _sources:
            continue
        seen.add(wanted)
        imports = _imports(module)
        passed_on = [(origin, known_as) for bound, origin, known_as in imports if bound == name]
        if f"{module}.{name}" in _sources:
            pending.append((f"{module}.{name}", _EVERYTHING))
            if not passed_on:
                continue
        found.add(module)
        if passed_on and name != _EVERYTHING:
            pending += passed_on
        elif not _is_plain_class(module, name):
            pending += [(origin, known_as) for _, origin, known_as in imports]
    return found


def _is_plain_class(module: str, name: str) -> bool:
    """Whether a name is a class with no compiled methods: a kernel sees its fields at most."""
    return module not in _compiled and isinstance(getattr(sys.modules.get(module), name, 0), type)


@cache
def _imports(module: str) -> list[tuple[str, str, str]]:
    """For each import: the name that it binds, the module that it is from, and its name there."""
    path, text = _sources[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    imports = []
    for origin, listed in _IMPORT.findall(_COMMENT.sub("", text or "")):
        absolute = resolve_name(origin, package) if origin and package else origin
        for name, bound in _names(listed):
            imports.append((bound, absolute, name) if origin else (bound, name, _EVERYTHING))
    return imports


def _names(listed: str) -> Iterator[tuple[str, str]]:
    """The pairs (a, a) and (b, c) in `(a, b as c)`."""
    for entry in listed.strip("()").split(","):
        if words := entry.split():
            yield words[0], words[-1]


def _read(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return None
