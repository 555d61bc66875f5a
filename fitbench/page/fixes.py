"""A warning's or an error's `fix`, which is a list of the command's options, as a button that fills in the form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..option_parsers import SWITCH
from ..options import OPTIONS
from .form import KEYWORDS, TYPED, Fields, Form, parts


@dataclass(frozen=True)
class Button:
    label: str
    fields: Fields


def button(fix: Sequence[str] | None, form: Form, constants: Sequence[str] = ()) -> Button | None:
    """None if there is no fix, if the page has no control for it, or if the form holds it already."""
    changed, labels, words = Form(form.encoded()), [], iter(fix or ())
    for flag in words:
        if not (keyword := KEYWORDS.get(flag)):
            return None
        option = OPTIONS[keyword]
        text = "on" if option.parser is SWITCH else next(words)
        labels.append(option.label if option.parser is SWITCH else f"{option.label}: {text}")
        for name, value in list(_fields(keyword, text, changed, constants)):
            changed.set(name, value)
    fields = {name: values for name, values in changed.fields.items() if values[0].strip() != form[name]}
    return Button("; ".join(labels), fields) if fields else None


def _fields(keyword: str, text: str, form: Form, constants: Sequence[str]) -> Iterator[tuple[str, str]]:
    """What one option means for the form: tests are and-ed, NAME=VALUE options merge, and the others replace."""
    name, _, value = text.partition("=")
    match keyword:
        case "where":
            yield keyword, f"({form[keyword]}) and ({text})" if form[keyword] not in ("", text) else text
        case "col":
            yield from ((f"col.{name}", TYPED), (f"typed.{name}", value))
        case "tap":
            column, _, distance = value.rpartition("@")
            number = form.taps(name)[-1]
            yield from ((f"tap.{name}.{number}", column), (f"at.{name}.{number}", distance))
        case "free":
            for constant in constants:
                yield f"free.{constant}", "on" if {"all", constant} & set(text.split(",")) else "off"
        case "fixed" | "start":
            for name, value in OPTIONS[keyword].parser.read("", [text]).items():
                yield from ((f"value.{name}", value), (f"free.{name}", "on" if keyword == "start" else "off"))
        case "bounds":
            for name, (low, high) in OPTIONS[keyword].parser.read("", [text]).items():
                yield from ((f"low.{name}", low or ""), (f"high.{name}", high or ""))
        case _ if OPTIONS[keyword].parser.repeats:
            by_name = {part.rpartition("=")[0]: part for part in (*parts(form[keyword]), text)}
            yield keyword, "; ".join(by_name.values())
        case _:
            yield keyword, text
