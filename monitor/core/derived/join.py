"""Lines up the samples of a derived sensor's members, second by second, by sample time alone.

The derived sensor has a `cursor`, the next second to decide. That is decided once every awaited member has passed it.

| Member  | Becomes so when it                                     | Is waited for |
|---------|--------------------------------------------------------|---------------|
| AWAITED | gives a sample at most `reorder` behind the cursor     | yes           |
| LATE    | gives a sample further behind                          | no            |
| GONE    | is new, ends, or is `reorder` behind two other members | no            |

It takes two members to move the cursor or to give up on a third, so one wrong clock does no harm. A *turn* is a run of
one member's samples with no other's between. No member is given up on until another has begun a new turn: in a
gateway's batch, the first sensors are far ahead of the last for a moment.
"""

import numpy as np

from monitor.core.jit.compiler import Record, codes, helper
from monitor.core.records import Rows
from monitor.core.stage_rows import AGAIN, END

# The longest batch of one sensor's seconds that can be joined to the others'.
SLOTS = 64
GONE, LATE, AWAITED = codes(0, 1, 2)
(NONE,) = codes(-(1 << 60))

# Who belongs to whom. `derived` is the sensor that this one is judged beside, or -1. `next` leads from a derived sensor
# through its members, in order of height, to -1.
LINK = np.dtype([("derived", "i8"), ("next", "i8"), ("height", "f8"), ("is_member", "?")], align=True)

JOIN = np.dtype(
    # Of a member. `before_turn` was its newest second when its present turn began, and `turn` is the last one's length.
    [(name, "i8") for name in ("status", "newest", "before_turn", "turn")]
    + [("second", "i8", SLOTS), ("speed", "f8", SLOTS), ("direction", "f4", SLOTS), ("flag", "u1", SLOTS)]
    # Of a derived sensor. While `starting`, it waits for members that it has not heard yet.
    + [("cursor", "i8"), ("last_member", "i8")]
    + [(name, "?") for name in ("heard", "running", "starting")],
    align=True,
)


@helper
def offer(joins: Rows, link: Record, row: Record, second: int, reorder: int) -> None:
    """Take a member's cleaned sample, or its end."""
    member, flag = joins[row.sensor], row.flag & ~AGAIN
    if flag >= END:
        member.status = GONE
        return
    if not member.heard:
        member.heard, member.newest, member.before_turn = True, NONE, NONE
    member.status = AWAITED
    if link.derived >= 0:
        derived = joins[link.derived]
        if derived.last_member != row.sensor + 1:
            member.turn = 0 if member.before_turn == NONE else min(member.newest - member.before_turn, SLOTS)
            member.before_turn = member.newest
            derived.last_member = row.sensor + 1
        if derived.running and second < derived.cursor - reorder:
            member.status = LATE
    k = second % SLOTS
    member.newest, member.second[k], member.flag[k] = second, second, flag
    member.speed[k], member.direction[k] = row.speed, row.direction


@helper
def next_second(joins: Rows, links: Rows, index: int, reorder: int) -> int:
    """The next second that derived sensor `index` can decide, or NONE. If its series has ended, `running` is false."""
    derived = joins[index]
    while True:
        # `front` is the newest second that two members have reached.
        first = front = NONE
        ahead = turned = awaited = behind = present = 0
        m = links[index].next
        while m >= 0:
            member, m = joins[m], links[m].next
            if member.status != GONE or (derived.running and member.heard and member.newest >= derived.cursor):
                first, front = max(first, member.newest), max(front, min(first, member.newest))
                ahead += member.newest >= derived.cursor + reorder
                turned += member.before_turn >= derived.cursor
                awaited += member.status == AWAITED
                behind += member.status == AWAITED and member.newest < derived.cursor
                present += member.second[derived.cursor % SLOTS] == derived.cursor
        if front == NONE or (derived.running and front < derived.cursor - SLOTS):
            derived.running = False
            return NONE
        if not derived.running:
            derived.running, derived.starting, derived.cursor = True, True, front - SLOTS + 1
            continue
        if front < derived.cursor:
            return NONE
        if (ahead >= 2 and turned) or not awaited:
            derived.starting, behind = False, 0
            _give_up(joins, links, index)
        waits = behind > 0 or derived.starting
        if front - derived.cursor >= SLOTS and (waits or not present):
            derived.cursor = front - SLOTS + 1
        elif waits:
            return NONE
        else:
            derived.cursor += 1
            if present:
                return int(derived.cursor - 1)


@helper
def _give_up(joins: Rows, links: Rows, index: int) -> None:
    m = links[index].next
    while m >= 0:
        if joins[m].status == AWAITED and joins[m].newest < joins[index].cursor:
            joins[m].status = GONE
        m = links[m].next


def digest(join: Record) -> list[object]:
    """The part of one sensor's state that affects later records."""
    recent = (join["second"] > join["newest"] - SLOTS) & join["heard"]
    slots = [join[name][recent] for name in ("second", "speed", "direction", "flag")]
    return [*(join[name] for name in JOIN.names or () if not JOIN[name].shape), *slots]
