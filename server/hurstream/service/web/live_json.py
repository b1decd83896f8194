"""Writes the live page's JSON. The helper process runs this, as it would hold the GIL for 20 ms."""

import json
import pickle
from dataclasses import asdict
from typing import Any

import numpy as np


def live_json(view: dict[str, Any]) -> bytes:
    return json.dumps(view, default=_plain).encode()


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    assert isinstance(value, bytes)  # a reading's estimate
    estimate = pickle.loads(value)
    return estimate and asdict(estimate) | {"warning_codes": estimate.warning_codes}
