"""A warning: words for people, and a code for programs."""

from collections.abc import Iterable
from typing import Self


class Notice(str):
    """The words, which may change, and a `code` in snake_case, which may not."""

    code: str

    def __new__(cls, code: str, words: str) -> Self:
        notice = super().__new__(cls, words)
        notice.code = code
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def codes(warnings: Iterable[str]) -> tuple[str, ...]:
    """Each warning's code, in the same order. Plain text, as a program may pass, is "other"."""
    return tuple(warning.code if isinstance(warning, Notice) else "other" for warning in warnings)
