"""Spec files, in JSON or TOML."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def read_spec_file(path: str) -> dict[str, Any]:
    """The keys of a JSON or TOML spec file, not yet validated. `-` is standard input."""
    import tomllib

    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    try:
        text = data.decode(json.detect_encoding(data))
        if not text.strip():  # valid TOML, but far more likely a failed export
            raise ValueError("it is empty")
        is_json = text.lstrip().startswith(("{", "[")) or path.lower().endswith(".json")
        keys = json.loads(text, object_pairs_hook=_each_once) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a JSON or TOML spec: {error}") from None
    if not isinstance(keys, dict):
        raise ValueError(f'{path} must hold one object, such as {{"model": "fgn"}}')
    return keys


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, value in pairs:
        if key in keys:
            raise ValueError(f"the key {key!r} is given twice")
        keys[key] = value
    return keys


def write_spec_file(path: str, keys: Mapping[str, Any]) -> None:
    """Write a spec as JSON, or as TOML if the name says so. `-` is standard output."""
    from hurstream.traces.exports.atomic import open_output

    if path.lower().endswith(".toml"):
        import tomli_w

        text = tomli_w.dumps(keys)
    else:
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in keys.items())
        text = "{\n" + ",\n".join(lines) + "\n}\n"
    with open_output(path) as file:
        file.write(text.encode())
