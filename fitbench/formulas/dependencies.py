"""The graph of derivations: which variables a variable is worked out from, by its `from` and theirs in turn."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .records import Variable

Stop = Callable[["Variable"], object]


def dependencies(variables: Mapping[str, "Variable"], names: Iterable[str], stop: Stop | None = None) -> list[str]:
    """These variables and all that they are worked out from, each before its parts.

    The walk does not look behind a variable for which `stop` is true.
    """
    return list(dict.fromkeys(name for name, _ in _walk(variables, names, stop, defaults=False)))


def origins(
    variables: Mapping[str, "Variable"], names: Iterable[str], stop: Stop | None = None, *, defaults: bool = False
) -> list[str]:
    """Where the derivations of these variables end: at one that has none, at a `stop`, or where they close a circle.

    With `defaults`, a variable's default counts as its derivation if it has no other.
    """
    return list(dict.fromkeys(name for name, is_end in _walk(variables, names, stop, defaults=defaults) if is_end))


def _walk(
    variables: Mapping[str, "Variable"], names: Iterable[str], stop: Stop | None, *, defaults: bool
) -> Iterator[tuple[str, bool]]:
    """Depth first: each variable that is reached, and whether the walk ends there."""
    finished: set[str] = set()

    def visit(name: str, path: tuple[str, ...]) -> Iterator[tuple[str, bool]]:
        if name in finished:
            return
        variable = variables[name]
        program = variable.derivation or (variable.default if defaults else None)
        if not program or name in path or (stop and stop(variable)):
            yield name, True
            return
        yield name, False
        for part in program.names:
            yield from visit(part, (*path, name))
        finished.add(name)

    for name in names:
        yield from visit(name, ())
