"""The small versioned files that users keep: TOML and JSON, checked by pydantic."""

import codecs
import difflib
import json
import os
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError

_LARGEST_BYTES = 1 << 27


class Checked(BaseModel):
    """Refuses unknown keys, since a misspelt one would otherwise be ignored in silence."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class Stored(Checked):
    """A whole file. The default of `format` is the newest version that this release writes."""

    format: int = 1


_Stored = TypeVar("_Stored", bound=Stored)
_Checked = TypeVar("_Checked", bound=Checked)


def load(kind: type[_Stored], path: Path, what: str) -> _Stored:
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{path} is far too large to be a {what}. Check the name.")
        text = _decode(path.read_bytes())
        fields = json.loads(text) if path.suffix.lower() == ".json" else tomllib.loads(text)
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {path}: {error.strerror}. Check the name."
        ) from error
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a readable {what}: {error}. Text needs straight quotes, a Windows path "
            "single ones, and numbers a decimal point."
        ) from error
    newest = kind.model_fields["format"].default
    version = fields.get("format", 1) if isinstance(fields, dict) else 1
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"{path} has format {version}, and this synchroscope reads up to {newest}. Upgrade "
            "synchroscope to open it."
        )
    return validate(kind, fields, str(path))


def _decode(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else json.detect_encoding(data))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def validate(kind: type[_Checked], fields: Any, subject: str) -> _Checked:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        faults = [_explain(fault, kind) for fault in error.errors()[:5]]
        raise InputError(f"In {subject}: {' '.join(dict.fromkeys(faults))}") from None


def _explain(fault: Any, kind: type[Checked]) -> str:
    # Lists count from 1, as people do. Parts with brackets only name a member of a union.
    parts = [
        f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in fault["loc"] if "[" not in str(p)
    ]
    key = "".join(parts).lstrip(".") or "the file"
    if fault["type"] == "extra_forbidden":
        schema = kind.model_json_schema()
        known = {
            k for s in (schema, *schema.get("$defs", {}).values()) for k in s.get("properties", ())
        }
        close = difflib.get_close_matches(str(fault["loc"][-1]).lower(), known, 1)
        return f"{key} is no known key." + (
            f" Did you mean {close[0]}?" if close else " Remove it."
        )
    if fault["type"] == "missing":
        return f"{key} is missing."
    given = "" if isinstance(fault["input"], dict | list) else f", not {fault['input']!r}"
    return f"{key}: {fault['msg'].removeprefix('Value error, ')}{given}."


def save(stored: Stored, path: Path) -> None:
    """Replaces the file in one step, so that a crash leaves the old one or the new."""
    if path.suffix.lower() == ".json":
        text = json.dumps(stored.model_dump(mode="json"), indent=1, ensure_ascii=False) + "\n"
    else:
        import tomli_w

        fields = stored.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
        text = tomli_w.dumps({"format": stored.format, **fields})
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, "utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose another folder."
        ) from error
