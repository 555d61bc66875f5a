"""A result on standard output; how the files were read, and the warnings, on standard error."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..api.base_result import Outcome
    from ..output.printing import Block


def present(result: "Outcome", written: Path | None, *, as_json: bool, verbose: bool, **showing: Path | None) -> None:
    from ..api.base_result import notices_of

    if as_json:
        print_json(result.to_dict())
    else:
        result.show(sys.stdout, verbose=verbose, **showing)
    follow_with(notices_of(result, verbose=verbose), written)


def follow_with(notices: Iterable["Block"], written: Path | None) -> None:
    from ..output.printing import show

    show([*notices, *([f"Wrote {written}"] if written else [])], sys.stderr)


def print_json(record: Mapping[str, Any]) -> None:
    from ..output import strict_json

    print(strict_json.dumps(record), end="", flush=True)
