"""XBee Series 1 API frames. digi-xbee writes them. They are read here, from a stream that may hold noise."""

import re
from typing import NamedTuple

from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.packets.raw import TX16Packet, TX64Packet

START = b"\x7e"
MAX_PAYLOAD_BYTES = 100
_MAX_DATA_BYTES = MAX_PAYLOAD_BYTES + 11
_ADDRESS_BYTES = {0x80: 8, 0x81: 2}


class Packet(NamedTuple):
    """The data of a received frame, with its sender's address."""

    source: str  # 4 or 16 hexadecimal digits
    payload: bytes


def frame_to(address: str, payload: bytes, api_mode: int) -> bytes:
    """With frame id 0 the radio reports no status. That would only say that the other radio has heard it."""
    kind, place = (TX16Packet, XBee16BitAddress) if len(address) == 4 else (TX64Packet, XBee64BitAddress)
    return bytes(kind(0, place.from_hex_string(address), 0, bytearray(payload)).output(escaped=api_mode == 2))


def _unescaped(raw: bytes) -> bytes:
    return re.sub(rb"\x7d(.?)", lambda match: bytes(byte ^ 0x20 for byte in match[1]), raw, flags=re.DOTALL)


class FrameReader:
    """Finds whole frames in a stream of bytes, and skips what is damaged."""

    def __init__(self, api_mode: int) -> None:
        self._is_escaped, self._rest = api_mode == 2, b""
        self.damaged = 0

    def feed(self, content: bytes) -> list[Packet]:
        """The packets that these bytes complete. No bytes stand for a pause, which no sound frame has inside it."""
        self._rest += content
        packets: list[Packet] = []
        while (at := self._rest.find(START)) >= 0:
            self._rest = self._rest[at:]
            frame, is_over = self._rest[1 : 2 * (_MAX_DATA_BYTES + 3) + 1], not content
            if self._is_escaped:
                frame, next_start, _ = frame.partition(START)
                frame, is_over = _unescaped(frame), is_over or bool(next_start)
            length = int.from_bytes(frame[:2]) if len(frame) >= 2 else 1
            is_plausible, is_whole = 0 < length <= _MAX_DATA_BYTES, len(frame) >= length + 3
            if is_plausible and not is_whole and not is_over:
                return packets
            if is_plausible and is_whole and sum(frame[2 : length + 3]) % 256 == 0xFF:
                data = frame[2 : length + 2]
                if (size := _ADDRESS_BYTES.get(data[0])) and length >= size + 3:
                    packets.append(Packet(data[1 : size + 1].hex().upper(), data[size + 3 :]))
                # Escaped, a frame holds no start byte, so the search for the next passes over it.
                self._rest = self._rest[1 if self._is_escaped else length + 4 :]
            else:
                self.damaged += 1
                self._rest = self._rest[1:]
        self._rest = b""
        return packets
