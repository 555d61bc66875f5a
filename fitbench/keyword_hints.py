"""A message's flags as keyword arguments, for whoever meets it in Python."""

import re
import shlex
from typing import Any

from .messages import InputError
from .option_parsers import SWITCH, TEXT
from .options import OPTIONS

# Flags of the commands alone, and what a Python user has in their place.
_SWITCHES = {"--force": "force=True", "--readings": "readings=True", "--verbose": "verbose=True", "--json": "to_dict()"}
_ARGUMENTS = {"--out": "path", "--figures": "figures", "--data": "data"}
_SHELL_WORD = r"""(?:'[^']*'|"[^"]*"|[^\s'"])+?(?=[.,;]?(?:\s|$))"""
_FLAG = re.compile(rf"""`[^`]*`|(?<![\w'"-])(?P<flag>--[a-z][a-z-]*)(?: (?!--)(?P<next>{_SHELL_WORD}))?""")
_NEXT_FLAG = re.compile(r" (?=--[a-z])")
# Words that follow a flag in a sentence, and are not its value.
_PROSE = {
    "and", "or", "to", "for", "in", "out", "too", "instead", "is",
    "takes", "gives", "states", "counts", "allows", "lists",
}  # fmt: skip


def as_keywords(message: str) -> str:
    """'Add --col q=Q.' as "Add col={'q': 'Q'}." A whole command, which stands between backticks, is left as it is."""
    return _FLAG.sub(_replaced, message)


def _replaced(match: re.Match[str]) -> str:
    if not match["flag"]:
        return match[0]
    keyword, took_value = _keyword(match["flag"], match["next"])
    if match["next"] and not took_value:
        return f"{keyword} {match['next']}"
    return f"{keyword}," if _NEXT_FLAG.match(match.string, match.end()) else keyword


def _keyword(flag: str, following: str | None) -> tuple[str, bool]:
    """The flag in Python, and whether the word that follows it was its value."""
    if flag in _SWITCHES:
        return _SWITCHES[flag], False
    name = next((name for name, option in OPTIONS.items() if option.flag == flag), _ARGUMENTS.get(flag))
    if not name:
        return flag, False
    parser = OPTIONS[name].parser if name in OPTIONS else TEXT
    if parser is SWITCH and following != "out":
        return f"{name}=True", False
    if not following or following in _PROSE:
        return f"`{name}`", False
    try:
        (typed,) = shlex.split(following)
        value = parser.read("", [typed] if parser.repeats else typed)
    except (InputError, ValueError):
        return f"`{name}`", False
    if isinstance(value, dict) and list(value) == [""]:  # the response's own error
        value = value[""]
    return f"{name}={_literal(value)}", True


def _literal(value: Any) -> str:
    """As it is typed in Python, with numbers bare."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))})"
    is_number = isinstance(value, str) and re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?", value)
    return value if is_number else repr(value)
