"""Arrays packed as base64 text. Reading raises `ValueError` with words that follow "the tables"."""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Field = tuple[str, ArrayLike]  # a numpy type, and values


def pack_fields(fields: Iterable[Field]) -> str:
    data = b"".join(np.asarray(values, kind).tobytes() for kind, values in fields)
    return base64.b64encode(data).decode()


class Fields:
    """Reads the fields of a text in turn, each within its range."""

    def __init__(self, text: str, most_characters: int) -> None:
        if len(text) > most_characters:
            raise ValueError(f"have {len(text):,} characters, and may have {most_characters:,}")
        try:
            self._data = base64.b64decode(text, validate=True)
        except ValueError:
            raise ValueError("are not base64 text") from None
        self.left = len(self._data)

    def take(self, kind: str, count: int, name: str, least: float, most: float) -> NDArray[Any]:
        size = count * np.dtype(kind).itemsize
        if size > self.left:
            raise ValueError("are cut short")
        values = np.frombuffer(self._data, kind, count, len(self._data) - self.left)
        self.left -= size
        if count and not least <= values.min() <= values.max() <= most:  # NaN fails too
            raise ValueError(f"are out of range: each {name} must be from {least:g} to {most:g}")
        return values.astype(values.dtype.newbyteorder("="))

    def byte(self, name: str, least: int = 0, most: int = 255) -> int:
        return int(self.take("u1", 1, name, least, most)[0])
