"""What the sections of an experiment file are built from."""

import os
from typing import Annotated, Any, TypeVar
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo

Value = TypeVar("Value")


class Section(BaseModel):
    """Plain dataclasses nested in a section are validated as strictly as the section itself."""

    model_config = ConfigDict(extra="forbid", frozen=True)


def _from_experiment_folder(location: str, info: ValidationInfo) -> str:
    if location.startswith("file:"):
        return unquote(urlsplit(location, allow_fragments=False)._replace(scheme="", netloc="").geturl())
    if "://" in location:
        return location
    return os.path.abspath(os.path.join((info.context or {}).get("folder", ""), os.path.expanduser(location)))


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Location = Annotated[str, AfterValidator(_from_experiment_folder)]
"""A URI, or a path, which is relative to the experiment file."""

OneOrMore = Annotated[tuple[Value, ...], BeforeValidator(_as_list)]
