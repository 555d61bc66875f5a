"""A result on standard output; how the files were read, and the warnings, on standard error."""

import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..messages import Finding

if TYPE_CHECKING:
    from ..observations.gathering import Understanding
    from ..render.printing import Block


def present(
    as_json: bool,
    record: Callable[[], dict[str, Any]],
    blocks: Iterable["Block"],
    tables: Sequence["Understanding"],
    findings: Sequence[Finding],
    written: Path | None = None,
) -> None:
    from ..render import printing, strict_json
    from ..render.words import notices

    printing.show(notices.readings(tables), sys.stderr)
    if as_json:
        print(strict_json.dumps(record()), end="", flush=True)
    else:
        printing.show(blocks)
    printing.show([*notices.warnings(findings), *([f"Wrote {written}"] if written else [])], sys.stderr)
