"""A warning's or an error's `fix`, which is a list of the command's options, as a button that fills in the form."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ..messages import Diagnostic, FitError, InputError
from ..option_parsers import SWITCH
from ..options import OPTIONS, Group, declared, in_group
from .choices import Choices
from .form import KEYWORDS, READING, TYPED, UPLOAD, VERBS, Fields, Form, parts
from .questions import Question


@dataclass(frozen=True)
class Button:
    label: str
    fields: Fields


def button(
    fix: Sequence[str] | None,
    form: Form,
    constants: Sequence[str] = (),
    acts: Callable[[str, str], bool] = lambda keyword, text: True,
) -> Button | None:
    """None if there is no fix, or if pressing would change nothing.

    That is so where the form holds the fix already, or where `acts` denies that an option with this text would count.
    """
    changed, labels, words = Form(form.encoded()), [], iter(fix or ())
    for flag in words:
        if not (keyword := KEYWORDS.get(flag)):
            return None
        option = OPTIONS[keyword]
        text = "on" if option.parser is SWITCH else next(words)
        if not acts(keyword, text):
            return None
        labels.append(option.label if option.parser is SWITCH else f"{option.label}: {text}")
        for name, value in list(_fields(keyword, text, changed, constants)):
            changed.set(name, value)
    fields = {name: values for name, values in changed.fields.items() if values[0].strip() != form[name]}
    return Button("; ".join(labels), fields) if fields else None


def button_for(choices: Choices, fix: Sequence[str] | None, verb: str) -> Button | None:
    """For an outcome of fit, check, compare or plan."""
    outline = choices.outline

    def acts(keyword: str, text: str) -> bool:
        if keyword not in declared(VERBS[verb]):
            return False
        if keyword in READING:
            return choices.form["source"] == UPLOAD
        if keyword == "tap" or keyword in in_group(Group.TAPS):
            return bool(outline and outline.legs)
        name = text.partition("=")[0]
        if keyword == "col":
            return name in choices.labels or name in choices.known_names or (verb == "compare" and name in rivals)
        if keyword in ("start", "fixed", "bounds"):
            return name in constants or (keyword == "start" and name in choices.labels)
        return keyword != "si" or choices.own_equation

    constants, rivals = [each.name for each in outline.constants] if outline else [], choices.rival_names
    made = button(_with_headers(fix, choices), choices.form, constants, acts)
    return made and replace(made, fields={**made.fields, **_replaced_by_taps(made, choices)})


def _replaced_by_taps(made: Button, choices: Choices) -> Fields:
    """The fields that give way to a fix's taps: those of the headers, as in a command, and any column for the loss."""
    legs = {name.split(".")[1] for name in made.fields if name.startswith("tap.")}
    legs -= {tap.partition("=")[0] for tap in choices.options.get("tap", ())}
    in_headers = choices.outline.column_taps if choices.outline else ()
    heads = [need.name for need in choices.needs if need.from_taps] if legs else []
    unticked = {f"header_tap.{tap.column}": ["off"] for tap in in_headers if tap.leg in legs}
    return unticked | {f"{kind}.{head}": [] for head in heads for kind in ("col", "typed", "unit")}


def for_question(form: Form, question: Question, outcome: Diagnostic | InputError | FitError) -> list[Button]:
    """For an outcome of Predict, which has fields of its own, and few of the options."""
    variable = None if isinstance(outcome, Diagnostic) else outcome.variable
    flag, text, *_ = [*(outcome.fix or []), "", ""]
    keyword, typed = KEYWORDS.get(flag), form[f"ask.{variable}"]
    if keyword == "decimal" and "," in typed:
        readings = (typed.replace(",", ""), typed.replace(",", "."))
        return [Button(reading, {f"ask.{variable}": [reading]}) for reading in readings]
    name, _, value = text.partition("=")
    if question.inputs and keyword == "col" and name in question.fields:
        return [Button(f"Use: {text}", {f"ask.{name}": [value]})]
    if question.inputs and keyword in READING:
        for_file = button(outcome.fix, form.part("inputs"), acts=lambda keyword, _: keyword in READING)
        fields = {f"inputs.{name}": values for name, values in for_file.fields.items()} if for_file else {}
        return [Button(for_file.label, fields)] if for_file else []

    def acts(keyword: str, text: str) -> bool:
        if keyword == "use":
            return text in question.uses and text != question.use
        return keyword == "solve" or (keyword in ("fixed", "level") and not question.from_fit)

    return list(filter(None, [button(outcome.fix, form, acts=acts)]))


def _with_headers(fix: Sequence[str] | None, choices: Choices) -> list[str]:
    """A column's header says more on a button than its number does."""
    by_number = {f"#{column.position}": column.reference for column in choices.columns.values()}
    words = list(fix or ())
    for place in range(1, len(words)):
        name, _, value = words[place].partition("=")
        if words[place - 1] == "--col" and value in by_number:
            words[place] = f"{name}={by_number[value]}"
    return words


def _fields(keyword: str, text: str, form: Form, constants: Sequence[str]) -> Iterator[tuple[str, str]]:
    """What one option means for the form: tests are and-ed, NAME=VALUE options merge, and the others replace."""
    name, _, value = text.partition("=")
    match keyword:
        case "where":
            yield keyword, f"({form[keyword]}) and ({text})" if form[keyword] not in ("", text) else text
        case "col":
            yield from ((f"col.{name}", TYPED), (f"typed.{name}", value))
        case "tap":
            column, distance = value.rsplit("@", 1) if "@" in value else (value, "0")  # as without friction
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
