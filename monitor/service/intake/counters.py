"""Counts what became of each batch, and logs any trouble."""

import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from monitor.core.records import Flag, Output
from monitor.core.sensor import Sensor
from monitor.core.signals.records import SignalOutput
from monitor.feeds.decoding.decoder import Decoded
from monitor.feeds.messages import Message
from monitor.quantities.times import SECOND
from monitor.service.metrics import Metrics
from monitor.words import counted

log = logging.getLogger(__name__)

_ADVICE = {
    Flag.LATE: "too late to be analysed",
    Flag.STRAY: "a stamp that the following ones did not bear out",
    Flag.DUPLICATE: "a stamp that another value has. Do two sensors share a name, or are the stamps too coarse?",
    Flag.SURPLUS: "more than one a second. If the sensor is faster than 1 Hz, set rate_hz in its [[source]]",
}
# A few duplicates are ordinary at QoS 1.
_MANY_DUPLICATES = 100


class IntakeCounters:
    def __init__(self, metrics: Metrics) -> None:
        self.messages = 0
        self.rejected = 0
        self.last_rejection = ""
        self._metrics = metrics
        self._accepted = metrics.messages.labels("accepted")
        self._flags = {flag.value: metrics.samples.labels(flag.name.lower()) for flag in Flag}
        self._duplicates_in_a_row = 0

    def count_messages(self, messages: Sequence[Message], decoded: Decoded, committed: int) -> None:
        metrics = self._metrics
        self.messages += len(messages)
        self._accepted.inc(decoded.accepted)
        metrics.lag.observe(max(committed - messages[0].arrival, 0) / SECOND)
        if len(decoded.readings):
            metrics.age.set((committed - int(decoded.readings.time.max())) / SECOND)
        if decoded.accepted == len(messages):
            return
        self.rejected += len(decoded.rejections)
        metrics.messages.labels("repeated").inc(decoded.repeated)
        metrics.messages.labels("ignored").inc(len(decoded.ignored))
        metrics.messages.labels("rejected").inc(len(decoded.rejections))
        examples = {each.reason: each for each in decoded.rejections}
        for reason, count in Counter(each.reason for each in decoded.rejections).items():
            metrics.rejections.labels(reason).inc(count)
            self.last_rejection = reason
            example = examples[reason]
            log.warning(
                "Set aside %s (%s), last on %s: %s",
                *(counted(count, "message"), reason, example.message.topic[:100], example.detail),
                extra={"kind": reason},
            )

    def count_signals(self, output: SignalOutput) -> None:
        if output.spikes:
            self._metrics.signals_dropped.labels("spike").inc(output.spikes)
        if output.misplaced:
            self._metrics.signals_dropped.labels("stamp").inc(output.misplaced)
            dropped = counted(output.misplaced, "reading")
            log.warning("Dropped %s of turbine signals: too late, sent again, or stamped far ahead", dropped)

    def count_output(self, output: Output, sensors: Sequence[Sensor], redelivered: bool) -> None:
        flags = output.samples["flag"]
        if not flags.any():
            self._flags[Flag.OK].inc(len(flags))
        else:
            for flag, count in enumerate(np.bincount(flags).tolist()):
                if count:
                    self._flags[flag].inc(count)
                    if flag in _ADVICE:
                        sensor = sensors[output.samples["sensor"][np.argmax(flags == flag)]]
                        log.warning(
                            "Flagged %s, first at %s/%s: %s",
                            *(counted(count, "reading"), sensor.site, sensor.name, _ADVICE[Flag(flag)]),
                            extra={"kind": flag},
                        )
        if len(output.events):
            self._metrics.events.inc(len(output.events))
        if output.repeats:
            self._metrics.duplicates.inc(output.repeats)
        if output.repeats or len(flags):
            self._duplicates_in_a_row = 0 if len(flags) or redelivered else self._duplicates_in_a_row + output.repeats
        if self._duplicates_in_a_row >= _MANY_DUPLICATES:
            log.warning("The feed is sending readings that are stored already. They are counted and change nothing")
            self._duplicates_in_a_row = 0
