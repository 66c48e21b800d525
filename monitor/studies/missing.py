"""Figures that cannot be had, and their place in JSON."""

import dataclasses
import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from monitor.quantities.times import iso

# The metadata of a dataclass field that is there to be drawn, and stays out of the JSON.
DRAWN = {"json": False}
UNDEFINED = "The data do not define this figure."


@dataclasses.dataclass(frozen=True)
class Missing:
    """Stands in for a figure. The reason is a whole sentence that says what is lacking."""

    reason: str


def plain(value: Any) -> Any:
    """Dataclasses, mappings and arrays as strict JSON values. What is absent is null, and its object says why.

    >>> plain({"mean": np.float64(7.5), "shear": Missing("There is one height.")})
    {'mean': 7.5, 'shear': None, 'reasons': {'shear': 'There is one height.'}}
    """
    if isinstance(value, Missing):
        return None
    if dataclasses.is_dataclass(value):
        fields = [field for field in dataclasses.fields(value) if field.metadata.get("json", True)]
        return plain({field.name: getattr(value, field.name) for field in fields})
    if isinstance(value, Mapping):
        found = {str(key): plain(item) for key, item in value.items()}
        reasons = {
            str(key): item.reason if isinstance(item, Missing) else UNDEFINED
            for key, item in value.items()
            if item is not None and found[str(key)] is None
        }
        return found | {"reasons": reasons} if reasons else found
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime):
        return iso(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
