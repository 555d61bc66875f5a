"""JSON that every parser reads: no NaN and no infinity."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

FORMAT = 1


def strict(value: Any) -> Any:
    """Plain Python values, with None for NaN and infinity."""
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def dumps(record: Mapping[str, Any]) -> str:
    return json.dumps(record, indent=1, allow_nan=False) + "\n"
