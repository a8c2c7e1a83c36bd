"""Write an experiment file for a user who gave only the corpus."""

import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qpd_core.base.credentials import redacted_values
from qpd_core.base.errors import InputError
from qpd_core.base.files import expand
from qpd_core.formats.pair import BilingualFile
from qpd_core.formats.parallel import languages_in
from qpd_core.text.languages import UNDETERMINED, language_in_name

EXPERIMENT_FILE = "experiment.toml"
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_HEADER = "# Written by QPD. Edit it, and run `qpd train` on it, to change a setting.\n"

Languages = tuple[str | None, str | None]
"""The codes of the source and the target language. None stands for one that is not known."""


def experiment_for(files: Sequence[str], languages: Languages, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The values of an experiment file that trains on these files, with these further settings.

    `files` are the source and the target, or one bilingual file. A language that is not given comes from the files.
    """
    files = [absolute(file) for file in files]
    if len(files) == 2:
        corpus = {"source": files[0], "target": files[1]}
        detected = (language_in_name(files[0]), language_in_name(files[1]))
    else:
        corpus = {"file": files[0]}
        detected = _languages_of_bilingual(files[0], languages, settings.get("encoding"))
    return {
        "source": languages[0] or detected[0] or UNDETERMINED,
        "target": languages[1] or detected[1] or UNDETERMINED,
        **settings,
        "train": corpus,
    }


def absolute(file: str) -> str:
    """A URI stays as it is."""
    return file if "://" in file else os.path.abspath(file)


def _languages_of_bilingual(pattern: str, languages: Languages, encoding: str | None) -> Languages:
    """The languages that a bilingual file declares. It is only read if the user has left one out."""
    source, target = languages
    first_file = expand(pattern)[0]
    if source and target:
        return languages
    file = BilingualFile(first_file, source or UNDETERMINED, target or UNDETERMINED, encoding=encoding)
    return languages_in(file) or (None, None)


def write_experiment(folder: Path, settings: Mapping[str, Any], *, replace: bool = False) -> Path:
    """Write the experiment file of a run's folder, and return its path.

    A different file that is already there may hold a user's edits, so it is kept under another name. If a model was
    trained with it, it is only replaced with `replace`. It holds no credentials, since it goes where the run goes.
    """
    path = folder / EXPERIMENT_FILE
    content = (_HEADER + to_toml(redacted_values(dict(settings)))).encode()
    try:
        if path.exists():
            if values_in(path.read_bytes()) == values_in(content):
                return path
            if not replace and (folder / "model").exists():
                remedy = f"Run `qpd train {path}` to use that one, or choose another --output."
                raise InputError("This run was trained with another experiment file.", remedy, path)
            path.replace(path.with_suffix(".previous.toml"))
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        problem = f"The folder cannot be written: {error.strerror}."
        raise InputError(problem, "Choose another --output.", folder) from None
    return path


def values_in(content: bytes | None) -> dict[str, Any]:
    """What an experiment file sets, unchecked. It is empty if the file is absent or is no TOML."""
    try:
        return tomllib.loads((content or b"").decode("utf-8-sig"))
    except ValueError:
        return {}


def to_toml(settings: Mapping[str, Any], section: str = "") -> str:
    """Spell nested mappings as TOML. `section` is the dotted name of the outermost, if it has one."""
    assignments = ""
    subsections = ""
    for name, value in settings.items():
        key = name if _BARE_KEY.fullmatch(name) else json.dumps(name, ensure_ascii=False)
        if isinstance(value, Mapping):
            subsections += to_toml(value, f"{section}.{key}" if section else key)
        else:
            # Text, numbers and lists of them are spelt in TOML as in JSON.
            assignments += f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
    header = f"\n[{section}]\n" if section and assignments else ""
    return header + assignments + subsections
