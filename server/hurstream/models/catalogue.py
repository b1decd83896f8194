"""Descriptions of the models and their keys, for people and for `ListModels`."""

from dataclasses import dataclass
from typing import Literal

from hurstream.models.contract.keys import number_text
from hurstream.models.contract.model import Model
from hurstream.models.registry import MODELS


@dataclass(frozen=True)
class ParameterInfo:
    """One spec key of one model."""

    name: str
    type: str  # int, float, bool, str, table, or a list of one: list[int], list[change]
    description: str
    default: bool | int | float | str | tuple[float, ...] | None  # None: see the description
    minimum: float | None
    maximum: float | None
    choices: tuple[str, ...]
    range: str


@dataclass(frozen=True)
class ModelInfo:
    """One model, with every spec key that it takes."""

    name: str
    kind: Literal["sequential", "fixed-length"]
    summary: str
    parameters: tuple[ParameterInfo, ...]


def list_models() -> list[ModelInfo]:
    """Every model, the default first."""
    return [
        ModelInfo(
            name=name,
            kind="fixed-length" if model.fixed_length else "sequential",
            summary=(model.__doc__ or "").partition("\n")[0],
            parameters=tuple(
                _describe(model, key)
                for key in model.model_fields
                if model.takes(key) and key not in ("model", "version")
            ),
        )
        for name, model in MODELS.items()
    ]


def _describe(model: type[Model], name: str) -> ParameterInfo:
    key, kind = model.declared_keys()[name]
    field = model.model_fields[name]
    notes = [key.description]
    if key.only:
        notes.append("Only with classic." if key.only == "classic" else "Not with classic.")
    if key.unless:
        notes.append(f"Not with {' or '.join(key.unless)}.")
    if key.classic_default is not None:
        notes.append(f"With classic the default is {number_text(key.classic_default)}.")
    has_default = not field.is_required() and field.default_factory is None and field.default != ()
    return ParameterInfo(
        name=name,
        type=kind,
        description=" ".join(notes),
        default=field.default if has_default else None,
        minimum=key.minimum,
        maximum=key.maximum,
        choices=key.choices,
        range=key.range_text(kind),
    )
