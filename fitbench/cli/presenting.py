"""A result on standard output; how the files were read, and the warnings, on standard error."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..messages import Diagnostic


@contextmanager
def accompanied(
    reading: Iterable[Sequence[str]], warnings: Iterable[Diagnostic], written: Path | None
) -> Iterator[None]:
    """What goes before and after the result that the block prints."""
    from ..output.printing import Line, show
    from ..output.words import notices

    for first, *rest in reading:
        show([Line(f"Read {first}", "dim"), *(Line(line, "dim", 2) for line in rest)], sys.stderr)
    yield
    show(notices.warnings(warnings), sys.stderr)
    if written:
        show([f"Wrote {written}"], sys.stderr)


def print_json(record: Mapping[str, Any]) -> None:
    from ..output import strict_json

    print(strict_json.dumps(record), end="", flush=True)
