"""The interface that a driver implements."""

from abc import ABC, abstractmethod

from ..stream.clock import Batch
from ..stream.model import StreamSpec
from .options import Options


class Device(ABC):
    """A source of live samples. Reconnecting, stamping and publishing are done for it.

    `address` is what follows the scheme's colon. Read all options in `__init__`, and touch no
    hardware until `open`, which may be called again after each `close`.
    """

    #: Ticks a second, known once open. With 0, samples are stamped as they arrive.
    rate_hz: float = 0.0
    #: Where the device's counter starts over: 1 if it has none, 0 if the link loses nothing.
    counter_wrap: int = 0
    #: Bytes or frames that had to be thrown away.
    damaged: int = 0

    @abstractmethod
    def __init__(self, address: str, options: Options) -> None: ...

    @abstractmethod
    def open(self) -> list[StreamSpec]:
        """Connect and start. Raises InputError with the cause and the remedy."""

    @abstractmethod
    def read(self) -> list[Batch]:
        """What has arrived, in the device's own counts, waiting at most about 0.1 s.

        Raises OSError if the link is gone.
        """

    @abstractmethod
    def close(self) -> None:
        """Stop and let go. It is also called after an `open` or `read` that failed."""
