"""XBee Series 1 modules on pseudo-terminals, written from the frame format. It imports nothing of Gridhood."""

import os
import random
import select
import threading
import tty
from collections import Counter


def framed(data, api_mode):
    rest = len(data).to_bytes(2) + data + bytes([0xFF - sum(data) % 256])
    if api_mode == 2:
        rest = b"".join(bytes([0x7D, b ^ 0x20] if b in (0x7E, 0x7D, 0x11, 0x13) else [b]) for b in rest)
    return b"\x7e" + rest


def received(source, payload, api_mode):
    address = bytes.fromhex(source)
    return framed(bytes([0x81 if len(address) == 2 else 0x80]) + address + b"\x28\x00" + payload, api_mode)


class Module:
    def __init__(self, address):
        self.address, self.heard = address, []
        self.wire, self.terminal = os.openpty()
        tty.setraw(self.terminal)
        self.port = os.ttyname(self.terminal)

    def read_frame(self, api_mode):
        def byte():
            value = os.read(self.wire, 1)[0]
            return os.read(self.wire, 1)[0] ^ 0x20 if api_mode == 2 and value == 0x7D else value

        assert byte() == 0x7E
        *data, checksum = [byte() for _ in range(256 * byte() + byte() + 1)]
        assert (sum(data) + checksum) % 256 == 0xFF
        size = {0x00: 8, 0x01: 2}[data[0]]
        return data[1], bytes(data[2 : 2 + size]).hex().upper(), bytes(data[3 + size :])


class Air:
    """Carries frames between modules. `faulty` is the share that it loses, doubles or corrupts, a third each."""

    def __init__(self, addresses):
        self.modules = {address: Module(address) for address in addresses}
        self.api_mode, self.faulty, self.fates = 1, 0, Counter()
        self._random, self._lock, self._is_over = random.Random(1), threading.Lock(), False
        self._thread = threading.Thread(target=self._carry, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_over = True
        self._thread.join(10)
        for module in self.modules.values():
            os.close(module.wire)
            os.close(module.terminal)

    def _carry(self):
        by_wire = {module.wire: module for module in self.modules.values()}
        while not self._is_over:
            for wire in select.select(by_wire, [], [], 0.1)[0]:
                frame_id, destination, payload = by_wire[wire].read_frame(self.api_mode)
                fate = self.send(by_wire[wire].address, destination, payload)
                if frame_id:
                    # A radio acknowledges no spoilt frame, and a frame is doubled when its acknowledgement was lost.
                    os.write(wire, framed(bytes([0x89, frame_id, fate != "whole"]), self.api_mode))

    def send(self, source, destination, payload):
        with self._lock:
            frame, is_faulty = bytearray(received(source, payload, self.api_mode)), self._random.random() < self.faulty
            fate = self._random.choice(["lost", "doubled", "corrupted"]) if is_faulty else "whole"
            self.fates[fate] += 1
            if fate == "corrupted":
                frame[self._random.randrange(len(frame))] ^= self._random.randrange(1, 256)
            if module := self.modules.get(destination):
                module.heard += [payload] * (fate in ("whole", "doubled"))
                os.write(module.wire, frame * {"lost": 0, "doubled": 2}.get(fate, 1))
            return fate


def send_as_the_thesis(module, coordinator, requests):
    """It sends only while its port is empty, and takes the sixth byte that comes back for the radio's status."""
    frame = framed(b"\x00\x01" + bytes.fromhex(coordinator) + b"\x00" + b"".join(map(bytes, requests)), 1)
    while not select.select([module.terminal], [], [], 0)[0]:
        os.write(module.terminal, frame)
        assert select.select([module.terminal], [], [], 60)[0]
        if os.read(module.terminal, 1000)[5] == 0:
            return True
    return False
