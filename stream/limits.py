"""Sizes far above real use. Past them we refuse at once, before any memory is claimed."""

from dataclasses import dataclass

from .errors import InputError


@dataclass(frozen=True)
class Limit:
    most: float
    what: str

    def check(self, value: float, subject: str) -> None:
        if value > self.most:
            raise InputError(
                f"{subject} has {value:,.0f} {self.what}, and the limit is {self.most:,.0f}. "
                "If that is real and not damage, export a smaller part of it."
            )


MAX_CHANNELS = Limit(4096, "channels")
MAX_RATE_HZ = Limit(1e6, "samples a second")
MAX_LINE_BYTES = Limit(1 << 20, "bytes in one line")
MAX_CHUNK_BYTES = Limit(1 << 28, "bytes in one chunk")
MAX_UNPACKED_BYTES = Limit(1 << 33, "bytes or more when unpacked")
MAX_SPAN_S = Limit(14 * 86400, "seconds between its first and last sample")
