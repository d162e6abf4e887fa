"""What all tables of the settings file have in common."""

import re
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import PydanticSerializationUnexpectedValue

from tailwatch.config.addresses import MASK, quotable
from tailwatch.config.errors import unknown
from tailwatch.config.locations import Location, locate


class Section(BaseModel):
    """An immutable table of settings that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in keys:
                    raise ValueError(unknown("key", key, keys))
        return given


def explain(error: ValidationError) -> str:
    """One line for each fault: the key, what is wrong, and what was found."""
    lines = []
    for fault in error.errors():
        if fault["type"] == "default_factory_not_called":  # Only an echo of another key's fault.
            continue
        key = ".".join(str(part) for part in fault["loc"])
        if fault["type"] == "value_error":
            text = str(fault["ctx"]["error"])
        elif fault["type"] == "missing":
            text = "this is required"
        elif fault["type"] == "literal_error":
            choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
            text = unknown("value", str(fault["input"]), choices)
        else:
            found = MASK if {"headers", "notify"} & set(fault["loc"]) else quotable(repr(fault["input"]))
            text = f"{fault['msg'][0].lower()}{fault['msg'][1:]}, found {found}"
        lines.append(f"{key}: {text}" if key else text)
    return "\n".join(lines)


def _beside_settings(given: object, info: ValidationInfo) -> Location:
    if not isinstance(given, str | Location):
        raise ValueError(f"found {quotable(repr(given))}; give a path in quotes")
    # Workers run in a temporary directory, so no relative path may leave the loader.
    folder, place = (info.context or {}).get("folder", Path.cwd()), locate(given)
    return Path(folder) / place.expanduser() if isinstance(place, Path) else place


def _as_text(location: object) -> str:
    if not isinstance(location, Location):  # In a union, this lets the next member have its turn.
        raise PydanticSerializationUnexpectedValue(f"{type(location).__name__} is no location")
    return str(location)


def _time_zone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError(unknown("time zone", name, available_timezones()))
    return name


def _currency(code: str) -> str:
    if not (len(code) == 3 and code.isalpha() and code.isupper()):
        raise ValueError(f"{code!r} is not a currency code; write three capitals, such as 'USD'")
    return code


FilePath = Annotated[Location, PlainValidator(_beside_settings), PlainSerializer(_as_text, when_used="json")]
TimeZone = Annotated[str, AfterValidator(_time_zone)]
Currency = Annotated[str, AfterValidator(_currency)]
