"""Marks a figure that cannot be computed, with the reason, and turns results into JSON."""

import dataclasses
import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from monitor.quantities.times import iso

# Metadata for a dataclass field that only the plots use. It is left out of the JSON.
PLOT_ONLY = {"json": False}
UNDEFINED = "The data do not define this figure."


@dataclasses.dataclass(frozen=True)
class Missing:
    """Takes the place of a figure that cannot be computed. The reason is a whole sentence for the user."""

    reason: str


def to_json(value: Any) -> Any:
    """Dataclasses, mappings and arrays as strict JSON values. What is absent is null, and its object says why.

    >>> to_json({"mean": np.float64(7.5), "shear": Missing("There is one height.")})
    {'mean': 7.5, 'shear': None, 'reasons': {'shear': 'There is one height.'}}
    """
    if isinstance(value, Missing):
        return None
    if dataclasses.is_dataclass(value):
        fields = [field for field in dataclasses.fields(value) if field.metadata.get("json", True)]
        return to_json({field.name: getattr(value, field.name) for field in fields})
    if isinstance(value, Mapping):
        found = {str(key): to_json(item) for key, item in value.items()}
        reasons = {
            str(key): item.reason if isinstance(item, Missing) else UNDEFINED
            for key, item in value.items()
            if item is not None and found[str(key)] is None
        }
        return found | {"reasons": reasons} if reasons else found
    if isinstance(value, np.ndarray | np.generic):
        return to_json(value.tolist())
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, datetime):
        return iso(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
