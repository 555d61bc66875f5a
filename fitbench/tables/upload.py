"""A file that is held in memory."""

from dataclasses import dataclass, field


@dataclass(frozen=True, eq=False)
class Upload:
    """A file's content as data. Messages and the result's command call it `name`, which is never opened."""

    name: str
    content: bytes = field(repr=False)
