"""An XBee module on a serial port. Its calls block, and raise OSError when the port fails."""

import serial

from gridhood_bridge.bench.frames import FrameReader, Packet, frame_to

PAUSE_S = 0.1


class Radio:
    """Sends and receives packets through one module."""

    def __init__(self, port: str, baud: int, api_mode: int) -> None:
        self._serial = serial.Serial(port, baud, timeout=PAUSE_S, write_timeout=2, exclusive=True)
        self._api_mode, self.reader = api_mode, FrameReader(api_mode)

    def receive(self) -> list[Packet]:
        """Waits no longer than PAUSE_S."""
        return self.reader.feed(self._serial.read(1) + self._serial.read(self._serial.in_waiting))

    def send(self, address: str, payload: bytes) -> None:
        self._serial.write(frame_to(address, payload, self._api_mode))

    def close(self) -> None:
        self._serial.close()
