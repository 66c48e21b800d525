"""What passes over the WebSocket. None of this is a public format: a page of another version reloads itself.

For that, every version must answer a `ShowRequest` of any earlier one with a message that holds `version`.
"""

from typing import Annotated, Any, Literal, Protocol, TypeAlias

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from monitor.panels.status import MonitorStatus

# Named pieces of a view. Each is sent when it differs from what the tab already has.
Parts: TypeAlias = dict[str, Any]


class ShowRequest(msgspec.Struct, frozen=True, tag="show"):
    """What a tab wants to see. These are also the parameters of its address."""

    serial: int = 0
    view: Literal["", "overview", "mast", "alerts", "turbines", "distributions"] = ""
    site: str = ""
    mast: str = ""
    sensor: str = ""
    span: str = ""
    frame: str = ""
    id: str = ""
    search: str = ""
    only: str = ""
    page: Annotated[int, msgspec.Meta(ge=0)] = 0
    # These are kept by the browser, and are no part of the address.
    unit: str = ""
    zone: str = ""
    dark: bool = False


class Acknowledge(msgspec.Struct, frozen=True, tag="acknowledge"):
    ids: list[str]


class LiveTable(dict[str, dict[str, Any]]):
    """Rows by key, in order. Only the cells that changed are sent."""

    def changes(self, before: "LiveTable | None") -> dict[str, Any]:
        rows = {}
        for key, row in self.items():
            old = before.get(key, {}) if before else {}
            if row != old:
                rows[key] = {name: cell for name, cell in row.items() if name not in old or old[name] != cell}
        return {"rows": rows} | ({} if before is not None and list(before) == list(self) else {"order": list(self)})


class PanelView(Protocol):
    def parts(self, monitor: MonitorStatus) -> Parts: ...


def column(values: ArrayLike, digits: int = 3, factor: float = 1.0) -> list[float | None]:
    """Round values for sending. NaN becomes None, so that an unchanged column compares equal and is not resent."""
    rounded = np.round(np.asarray(values, float) * factor, digits)
    return [None if value != value else value for value in rounded.tolist()]
