"""From the content of a formula file to a Formula. Papers, users' files and inline equations all pass here."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from .. import bundled
from ..messages import InputError, one_of, quoted, suggestion
from . import fitting_kinds
from .expression import Node, is_name, parse, split_equation
from .fitting_kinds import FittingKind
from .levels import constants_by_level
from .operations import TESTS
from .program import Program, compile_program
from .records import SCATTERS, Condition, Constant, Formula, Leg, Range, Reference, Reversal, Source, Variable, View
from .schema import FORMAT, Origin, validate

_RANGE = re.compile(r"\s*([\[(])([^,]+),([^,]+)([\])])\s*")
_NOWHERE = Origin()


class Document:
    """A checked formula file, from which `formula(name)` builds each Formula.

    Variables, readings, constants and definitions share one set of names. A formula can use another by its name,
    with _ for -: that is one more definition.
    """

    def __init__(self, content: Mapping[str, Any], origin: Origin = _NOWHERE) -> None:
        validate(content, origin)
        self.content, self.origin = content, origin
        self._keys: dict[str, tuple[str, ...]] = {}  # where in the file each name is declared
        for section in ("variables", "readings", "constants", "definitions"):
            for name in content.get(section, {}):
                self._declare(name, section, name)
        self._texts: dict[str, str] = dict(content.get("definitions", {}))
        self.definitions: dict[str, Node] = {}
        for name, text in self._texts.items():
            with self._at("definitions", name):
                self.definitions[name] = parse(text)
        self._equations: dict[str, tuple[str, Node]] = {}  # each formula's response, and what gives it
        self._read_equations()
        self.variables = self._section("variables") | self._section("readings")

    def _read_equations(self) -> None:
        entries = self.content["formulas"]
        right_sides = {}
        for name, entry in entries.items():
            with self._at("formulas", name, "equation"):
                right_sides[name] = parse(split_equation(entry["equation"])[1])
        references = {}  # by formula, the name by which others use it
        for name in entries:
            reference = name.replace("-", "_")
            if reference not in self._keys:
                references[name] = reference
                self._keys[reference] = ("formulas", name, "equation")
                self.definitions[reference] = right_sides[name]
        for name, node in self.definitions.items():
            with self._at(*self._keys[name]):
                self._compile(node, self.definitions)
        parts_used = {}
        for name, right in right_sides.items():
            with self._at("formulas", name, "equation"):
                parts_used[name] = len(self._compile(right, self.definitions).definitions)
        # A formula comes after those that it uses, whose own response is then solved for and out of sight.
        for name in sorted(entries, key=lambda name: parts_used[name]):
            response, node = self._equation(name, right_sides[name])
            self._equations[name] = response, node
            if name in references:
                written = entries[name]["equation"]
                implicit = node.op == "solve"
                self.definitions[references[name]] = node
                self._texts[references[name]] = f"{response} from {written}" if implicit else split_equation(written)[1]

    @contextmanager
    def _at(self, *keys: str) -> Iterator[None]:
        """An error inside names this place of the file."""
        try:
            yield
        except InputError as error:
            raise self.origin.error(keys, error.text) from None

    def _declare(self, name: str, *keys: str) -> None:
        if name in self._keys:
            raise self.origin.error(keys, f"{name} is already under [{self._keys[name][0]}]. Rename one.")
        if keys[0] != "variables" and not is_name(name):
            raise self.origin.error(keys, f"{quoted(name)} cannot be a name. Use letters, digits and _.")
        self._keys[name] = keys

    def _compile(self, node: Node, definitions: Mapping[str, Node]) -> Program:
        for name in node.names():
            if name not in self._keys:
                raise InputError(
                    f"{quoted(name)} is not declared; list it under [variables] or [constants]. "
                    + suggestion(name, list(self._keys))
                )
        return compile_program(node, definitions)

    def _equation(self, name: str, right: Node) -> tuple[str, Node]:
        """A formula's response, and what gives it: the right side, or a 'solve' if it stands there too."""
        entry = self.content["formulas"][name]
        declared = {**self.content.get("variables", {}), **self.content.get("readings", {})}
        with self._at("formulas", name, "equation"):
            response = split_equation(entry["equation"])[0]
            left, used = parse(response), self._compile(right, self.definitions).names
            if left.op == "name":
                response = left.text
            elif response not in declared:
                response = next((n for n in left.names() if n in declared and n in used), response)
        if response not in used or response not in declared:
            return response, right
        with self._at("variables", response, "physical"):
            possible = _range((declared[response] | entry.get("variables", {}).get(response, {})).get("physical"))
        low, high = entry.get("root", (possible.low, possible.high))
        return response, Node("solve", (Node("name", text=response), Node("==", (left, right))), within=(low, high))

    def _in_variables(self, text: str, *keys: str) -> Program:
        """The program of an expression that may use variables and definitions, but no constant."""
        with self._at(*keys):
            program = self._compile(parse(text), self.definitions)
            if any(self._keys[used][0] == "constants" for used in program.names):
                raise InputError("a variable cannot depend on a constant. Use a number or a definition.")
        return program

    def _variable(self, section: str, name: str, entry: Mapping[str, Any]) -> Variable:
        if entry.get("reverse"):
            reversal = self.content["reversal"]
            entry = {**entry, "at": reversal.get("inputs", {})}
            if tests := _by_words(reversal.get("valid", {})).values():
                entry["valid"] = " and ".join(f"({test})" for test in tests)
        programs = {
            key: self._in_variables(entry[key], section, name, key) for key in {"from", "default", "valid"} & set(entry)
        }
        with self._at(section, name, "between"):
            for leg in entry.get("between", ()):
                one_of("a leg", leg, list(self.content.get("legs", ())))
            if "between" in entry and "unit" not in entry:
                raise InputError('a head between two legs needs its unit. Add unit = "m".')
        with self._at(section, name, "at"):
            for replaced in entry.get("at", ()):
                one_of("a variable", replaced, list(self.variables))
        with self._at(section, name, "physical"):
            physical = _range(entry.get("physical"))
        texts = ("meaning", "symbol", "refers_to", "convention", "unit", "hint")
        plain = (*texts, "words", "integer", "head", "slack", "signs")
        return Variable(
            name,
            physical=physical,
            tested=Range(*entry["tested"]) if "tested" in entry else None,
            aliases=tuple(entry.get("aliases", ())),
            reading=section == "readings",
            derivation=programs.get("from"),
            default=programs.get("default"),
            default_text=entry.get("default", ""),
            fix=tuple(entry.get("fix", ())),
            reverse=entry.get("reverse", False),
            between=tuple(entry.get("between", ())),
            at={key: self._in_variables(text, section, name, "at") for key, text in entry.get("at", {}).items()},
            valid=programs.get("valid"),
            **{key: entry[key] for key in plain if key in entry},
        )

    def _section(self, section: str) -> dict[str, Variable]:
        return {name: self._variable(section, name, entry) for name, entry in self.content.get(section, {}).items()}

    def _legs(self, variables: Mapping[str, Variable]) -> dict[str, Leg]:
        """The legs between which some of these variables are measured."""
        named = {leg for variable in variables.values() for leg in variable.between}
        legs = {}
        for name, entry in self.content.get("legs", {}).items():
            programs = {key: self._in_variables(text, "legs", name, key) for key, text in entry.items()}
            inlet = "inflow" in programs
            inflow = programs["inflow"] if inlet else programs["outflow"].times(-1)
            if name in named:
                legs[name] = Leg(name, programs["diameter"], inflow, inlet)
        return legs

    def _reference(self) -> Reference | None:
        if not (entry := self.content.get("reference")):
            return None
        velocity = self._in_variables(entry["velocity"], "reference", "velocity")
        diameter = self._in_variables(entry["diameter"], "reference", "diameter")
        return Reference(velocity, diameter)

    def _reversal(self) -> Reversal | None:
        if (entry := self.content.get("reversal")) is None:
            return None
        inputs = {}
        for name, text in entry.get("inputs", {}).items():
            with self._at("reversal", "inputs"):
                one_of("a variable", name, list(self.variables))
            inputs[name] = self._in_variables(text, "reversal", "inputs")
        return Reversal(inputs, self._conditions(entry.get("valid", {}), "reversal"), entry.get("note", ""))

    def constant(self, name: str, level: str | None = None) -> Constant:
        entry = self.content["constants"][name]
        printed = entry.get("published")
        printed_by_level = {}
        if isinstance(printed, dict):
            printed_by_level = {key: str(value) for key, value in printed.items()}
            printed = printed_by_level.get(level)
        low, high = entry.get("bounds", (-math.inf, math.inf))
        with self._at("constants", name, "kind"):
            one_of("kind", entry.get("kind", "coefficient"), ("coefficient", "exponent"))
        plain = {key: entry[key] for key in ("exact", "kind", "start", "unit", "note", "scan_note") if key in entry}
        if "without_term" in entry:
            printed = entry["without_term"]
            plain |= {"exact": True, "of_term": True, "shapes_term": entry.get("shapes_term", False)}
        printed = None if printed is None else str(printed)
        return Constant(name, name, printed, low=low, high=high, printed_by_level=printed_by_level, **plain)

    def formula(self, name: str) -> Formula:
        entry = self.content["formulas"][name]
        with self._at("formulas", name, "equation"):
            response, node = self._equations[name]
            if response not in self.variables:
                raise InputError(f"the response {quoted(response)} must be listed under [variables].")
            program = self._compile(node, self.definitions)
        bases = [constant for constant in self.content.get("constants", {}) if constant in program.names]
        self._check_entry(name, entry, bases)
        shown = {part: self.definitions[part] for part in program.definitions}
        inputs = tuple(variable for variable in self.variables if variable in program.names)
        variables = self.variables | {
            key: self._variable("variables", key, self.content["variables"][key] | changes)
            for key, changes in entry.get("variables", {}).items()
        }
        by, levels = entry.get("by"), tuple(entry.get("levels", ()))
        constants, choices = constants_by_level(entry, bases, self.constant, self._keys)
        if by:
            program = compile_program(node, self.definitions | choices)
            if len(levels) > 1 or by in inputs:  # the label is then an input, the last one
                inputs = (*(each for each in inputs if each != by), by)
                variables[by] = variables.get(by) or Variable(by, f"one of {', '.join(levels)}")

        def at_every_level(names: Sequence[str]) -> tuple[str, ...]:
            return tuple(key for key, constant in constants.items() if constant.base in names)

        free = at_every_level(entry.get("free", bases))
        if entry.get("unpublished"):
            for key in free:
                constants[key] = replace(constants[key], start=constants[key].published, printed=None)
        legs = self._legs(variables)
        is_of_fitting = legs or not self.content.get("legs")  # a file may hold formulas of plain pipes too
        return Formula(
            name=name,
            title=entry.get("title", name),
            equation=entry["equation"],
            place=entry.get("place", ""),
            note=entry.get("note", ""),
            source=Source(**self.content.get("source", {})),
            fitting=self._fitting(name, legs),
            response=response,
            expression=parse(split_equation(entry["equation"])[1]),
            definitions=shown,
            definition_texts={part: self._texts[part] for part in shown},
            program=program,
            inputs=inputs,
            variables=variables,
            constants=constants,
            free=free,
            free_on_paper=at_every_level(entry.get("free_on_paper", ())) or free,
            audit=tuple(entry["audit"]) if "audit" in entry else None,
            multistart=entry.get("multistart", False),
            scatter=entry.get("scatter", "constant"),
            s0=entry.get("s0"),
            datasets=tuple(entry.get("data", ())),
            assumes=entry.get("assumes", {}),
            valid=self._conditions(entry.get("valid", {}), "formulas", name),
            general=self._general(response),
            views=tuple(View(**view) for view in entry.get("plot", ())),
            by=by,
            levels=levels,
            pieces=tuple(entry.get("pieces", ())),
            answers=self._section("answers"),
            derived=self._section("derived"),
            legs=legs,
            reference=self._reference() if is_of_fitting else None,
            reversal=self._reversal() if is_of_fitting else None,
            adds_to=entry.get("adds_to"),
            document={"format": FORMAT, **self.content},
        )

    def _fitting(self, name: str, legs: Mapping[str, Leg]) -> FittingKind:
        entry = self.content["formulas"][name]
        if "fitting" in self.content or "fitting" in entry:
            return fitting_kinds.stated(self.content.get("fitting", {}) | entry.get("fitting", {}))
        title = entry.get("title", name)
        return fitting_kinds.guessed(title, self.variables, legs, has_pieces=bool(entry.get("pieces")))

    def _conditions(self, valid: str | Mapping[str, str], *keys: str) -> tuple[Condition, ...]:
        conditions = []
        for words, text in _by_words(valid).items():
            with self._at(*keys, "valid"):
                test = self._compile(parse(text), self.definitions)
                if test.steps[-1].op not in TESTS or not test.names or not set(test.names) <= set(self.variables):
                    raise InputError(f'{quoted(text)} must be a test of variables alone, such as "Re > 4000".')
            conditions.append(Condition(words, test))
        return tuple(conditions)

    def _general(self, response: str) -> tuple[str, ...]:
        """The formulas of the file that give this response and assume nothing."""
        return tuple(
            name
            for name, entry in self.content["formulas"].items()
            if split_equation(entry["equation"])[0] == response and not {"assumes", "variables"} & set(entry)
        )

    def _check_entry(self, name: str, entry: Mapping[str, Any], constants: Sequence[str]) -> None:
        """Refuse a key of a formula's entry that names something unknown."""
        plotted = [variable for view in entry.get("plot", ()) for variable in view.values()]
        for key, values, known in (
            *((key, entry.get(key, ()), constants) for key in ("free", "free_on_paper", "audit", "each")),
            ("assumes", entry.get("assumes", ()), list(self.variables)),
            ("variables", entry.get("variables", ()), list(self.content.get("variables", ()))),
            ("pieces", entry.get("pieces", ()), list(self.variables)),
            ("plot", plotted, list(self.variables)),
            ("scatter", [entry.get("scatter", "constant")], SCATTERS),
            ("data", entry.get("data", ()), list(bundled.resources())),
        ):
            with self._at("formulas", name, key):
                for value in values:
                    one_of(key, value, known)
        if not 0 < entry.get("s0", 1) < math.inf:
            raise self.origin.error(("formulas", name, "s0"), "s0 must be above 0.")


def _by_words(valid: str | Mapping[str, str]) -> Mapping[str, str]:
    """The tests of a `valid` key. One that has no words stands for itself."""
    return {valid: valid} if isinstance(valid, str) else valid


def _range(text: str | None) -> Range:
    if text is None:
        return Range()
    if match := _RANGE.fullmatch(text):
        opening, low_text, high_text, closing = match.groups()
        with suppress(ValueError):
            low, high = float(low_text), float(high_text)
            if low < high:
                low_open, high_open = opening == "(" and low > -math.inf, closing == ")" and high < math.inf
                return Range(low, high, low_open, high_open)
    raise InputError(f'{quoted(text)} is no range. Write "[0, 1]" with both ends, or "(0, inf)" without.')


def amended(formula: Formula, **changes: Any) -> Formula:
    """The formula with some keys of its entry changed, such as its levels."""
    formulas = dict(formula.document["formulas"])
    formulas[formula.name] = {**formulas[formula.name], **changes}
    return Document({**formula.document, "formulas": formulas}).formula(formula.name)
