"""Uploaded files, and a session: those files and every choice, saved as one JSON file."""

import base64
import hashlib
import json
import re
from dataclasses import dataclass
from functools import cached_property

from .. import limits
from ..api.previews import Upload
from ..messages import InputError, listing
from .cache import Cache
from .form import FROM_FILE, UPLOAD, Form
from .memory import forget_identity, last_files

FORMAT = 1
_FILE_FIELDS = ("upload", "formula_file", "stored_fit", "inputs")  # each holds the keys of uploads
_MOST_FILES = 250  # about as many as the server holds


@dataclass(frozen=True)
class File(Upload):
    """An upload that equals any other of the same name and content."""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:16]


def labelled(name: str, content: bytes) -> File:
    """Under the name that the command must have for it, in the file's own folder."""
    name = "".join(filter(str.isprintable, re.split(r"[/\\]", name)[-1]))[-255:] or "data"
    return File(f"./{name}" if name.startswith("-") else name, content)


def lost(form: Form, uploads: Cache[File]) -> list[str]:
    """The keys of the form's files that the server no longer holds, as after a restart."""
    return [key for field in _FILE_FIELDS for key in form.all(field) if not uploads.get(key)]


def dumps(form: Form, uploads: Cache[File]) -> str:
    """Results are not saved: the page fits again when the session is opened."""
    gone = set(lost(form, uploads))
    if form["source"] == UPLOAD and gone & set(form.all("upload")):
        names = listing(last_files(form)) or "your file"
        raise InputError(f"The server no longer holds {names}. Choose it again, and then save.")
    formula_file = form["formula_file"] if form["formula"].startswith(FROM_FILE) else ""
    if gone & {formula_file, form["stored_fit"], form["inputs"]}:
        raise InputError("The server no longer holds one of your files. Choose it again, and then save.")
    choices = Form(form.encoded())
    choices.take((*_FILE_FIELDS, "run", "tried"))
    files = [
        {"field": field, "name": file.name, "base64": base64.b64encode(file.content).decode()}
        for field in _FILE_FIELDS
        for file in map(uploads.get, form.all(field))
        if file
    ]
    text = json.dumps({"format": FORMAT, "choices": choices.fields, "files": files}, indent=1)
    if len(text) > limits.FILE_BYTES or len(files) > _MOST_FILES:
        raise InputError("These data are too large for a session. Copy the command at the foot of a result instead.")
    return text


def loads(content: bytes, uploads: Cache[File]) -> Form:
    """A session is trusted no more than a request: it gives only fields of the form, and uploads."""
    form = Form()
    try:
        record = json.loads(content)
        if int(record["format"]) > FORMAT:
            raise InputError("This session was saved by a later version of fitbench. Upgrade to open it.")
        for name, values in record["choices"].items():
            if not isinstance(values, list):
                raise TypeError
            form.set(name, *map(str.strip, values))
        form.take((*_FILE_FIELDS, "run", "tried"))
        files = [
            (each["field"], labelled(each["name"], base64.b64decode(each["base64"], validate=True)))
            for each in record["files"]
        ]
        if len(files) > _MOST_FILES or any(field not in _FILE_FIELDS for field, _ in files):
            raise ValueError
        form.encoded()  # fails on text that is not Unicode
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError, OverflowError):
        raise InputError("This file is not a whole fitbench session: part of it is missing or damaged.") from None
    for field, file in files:
        form.set(field, *form.all(field), uploads.put(file))
    forget_identity(form, [file.name for field, file in files if field == "upload"])
    return form
