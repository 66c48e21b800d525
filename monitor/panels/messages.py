"""What passes over the WebSocket. None of this is a public format: a page of another version reloads itself.

For that, every version must answer a `ShowRequest` of any earlier one with a message that holds `version`.
"""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Protocol, TypeAlias, runtime_checkable

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from monitor.panels.status import MonitorStatus
from monitor.quantities.times import DAY_S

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
    end: str = ""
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
    name: Annotated[str, msgspec.Meta(max_length=80)] = ""
    note: Annotated[str, msgspec.Meta(max_length=500)] = ""


class MuteRequest(msgspec.Struct, frozen=True, tag="mute"):
    """With no seconds, it ends the mute that has these names."""

    site: str | None = None
    mast: str | None = None
    sensor: str | None = None
    seconds: Annotated[int, msgspec.Meta(ge=0, le=366 * DAY_S)] = 0
    reason: str = ""


class Retire(msgspec.Struct, frozen=True, tag="retire"):
    site: str
    sensor: str
    undo: bool = False


class Download(msgspec.Struct, frozen=True, tag="download"):
    """Asks for what the view shows, as CSV."""


Request: TypeAlias = ShowRequest | Acknowledge | MuteRequest | Retire | Download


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


@runtime_checkable
class HasTable(Protocol):
    def table(self, monitor: MonitorStatus) -> Iterator[Sequence[object]]:
        """A header, and the rows behind what `parts` last gave."""


def column(values: ArrayLike, digits: int = 3, factor: float = 1.0) -> list[float | None]:
    """Round values for sending. NaN becomes None, so that an unchanged column compares equal and is not resent."""
    rounded = np.round(np.asarray(values, float) * factor, digits)
    return [None if value != value else value for value in rounded.tolist()]
