"""An MCP2515 at the level of SPI bytes and registers, from its data sheet. It runs on both Pythons.

Receiving and reading allocate nothing, so that a test may lock the heap.
"""

CANSTAT, CANCTRL, CANINTE, CANINTF, EFLG = 0x0E, 0x0F, 0x2B, 0x2C, 0x2D
NORMAL, LISTEN_ONLY, CONFIGURING = 0x00, 0x60, 0x80
FILTERS = ((0x00, 0x04), (0x08, 0x10, 0x14, 0x18))


class Chip:
    def __init__(self):
        self.registers = bytearray(128)
        self.arriving = bytearray(13)
        self.is_present = self.bus_acknowledges = True
        # The data sheet says that it does not filter when listening only; users report both.
        self.filters_when_listening = True
        self.on_edge = self.on_send = self.after_command = None
        self.is_selected = False
        self.reset()

    def reset(self):
        self.registers[:] = bytes(128)
        self.registers[CANSTAT], self.registers[CANCTRL] = CONFIGURING, 0x87

    def mode(self):
        return self.registers[CANSTAT] & 0xE0

    def interrupt_line(self):
        return 0 if self.registers[CANINTF] & self.registers[CANINTE] else 1

    def write(self, address, value):
        needs_configuring = address < 0x2B and address & 15 < 12
        if needs_configuring and self.mode() != CONFIGURING:
            return
        self.registers[address] = value
        if address == CANCTRL:
            self.registers[CANSTAT] = value & 0xE0

    def transfer(self, sent, received):
        assert self.is_selected
        registers, command = self.registers, sent[0]
        if not self.is_present:
            received[:] = b"\xff" * len(received)
        elif command == 0xC0:
            self.reset()
        elif command == 0x03:
            for at in range(2, len(sent)):
                received[at] = registers[sent[1] + at - 2]
        elif command == 0x02:
            for at in range(2, len(sent)):
                self.write(sent[1] + at - 2, sent[at])
        elif command == 0x05:
            self.write(sent[1], registers[sent[1]] & ~sent[2] | sent[3] & sent[2])
        elif command in (0x90, 0x94):
            for at in range(1, len(sent)):
                received[at] = registers[(0x60 if command == 0x90 else 0x70) + at]
            registers[CANINTF] &= ~(1 if command == 0x90 else 2)
        elif command in (0x40, 0x42, 0x44):
            start = 0x31 + 8 * (command - 0x40)
            registers[start : start + len(sent) - 1] = sent[1:]
        else:
            registers[{0x81: 0x30, 0x82: 0x40, 0x84: 0x50}[command]] |= 8
            self.send_pending()
        if self.after_command:
            self.after_command(command)

    def send_pending(self):
        for control in (0x50, 0x40, 0x30):
            if self.registers[control] & 8 and self.mode() == NORMAL and self.bus_acknowledges:
                self.registers[control] &= ~8
                self.registers[CANINTF] |= 4 << (control - 0x30) // 16
                high, low, middle, lowest, length = self.registers[control + 1 : control + 6]
                frame_id = high << 3 | low >> 5
                if low & 8:
                    frame_id = frame_id << 18 | (low & 3) << 16 | middle << 8 | lowest
                self.on_send(frame_id, bool(low & 8), bytes(self.registers[control + 6 : control + 6 + length]))

    def matches(self, buffer):
        frame, registers, mask = self.arriving, self.registers, 0x20 + 4 * buffer
        extended = frame[1] & 8
        for at in FILTERS[buffer]:
            # For a standard frame, the low bytes of a filter meet the first two bytes of data.
            if not (
                (registers[at + 1] ^ frame[1]) & (8 | registers[mask + 1] & (0xE3 if extended else 0xE0))
                or (registers[at] ^ frame[0]) & registers[mask]
                or (registers[at + 2] ^ frame[2 if extended else 5]) & registers[mask + 2]
                or (registers[at + 3] ^ frame[3 if extended else 6]) & registers[mask + 3]
            ):
                return True
        return False

    def receive(self, frame_id, extended, data, remote=False, broken=False):
        """True if a filter let the frame in."""
        frame, registers, was_idle = self.arriving, self.registers, self.interrupt_line()
        if (self.mode() != NORMAL and self.mode() != LISTEN_ONLY) or registers[EFLG] & 0x20:
            return False
        if extended:
            frame[0], frame[1] = frame_id >> 21, frame_id >> 13 & 0xE0 | 8 | frame_id >> 16 & 3
            frame[2], frame[3] = frame_id >> 8 & 255, frame_id & 255
        else:
            frame[0], frame[1] = frame_id >> 3, frame_id << 5 & 0xE0 | remote << 4
        frame[4] = len(data) | (remote and extended) << 6
        for at in range(len(data)):
            frame[5 + at] = data[at]
        if broken:
            registers[CANINTF] |= 0x80
            if self.mode() == NORMAL:
                return False
        if self.matches(0) or (self.mode() == LISTEN_ONLY and not self.filters_when_listening):
            buffer = 1 if registers[CANINTF] & 1 and registers[0x60] & 4 else 0
        elif self.matches(1):
            buffer = 1
        else:
            return False
        if registers[CANINTF] & 1 << buffer:
            registers[EFLG] |= 0x40 << buffer
        else:
            for at in range(13):
                registers[0x61 + 16 * buffer + at] = frame[at]
            registers[CANINTF] |= 1 << buffer
        if was_idle and not self.interrupt_line() and self.on_edge:
            self.on_edge()
        return True
