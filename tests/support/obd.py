"""A model of a car's controller, as SAE J1979 and ISO 15765-4 describe one."""

VIN = b"WP0ZZZ99ZTS392124"


class Controller:
    def __init__(self, answer_id=0x7E8):
        self.answer_id, is_extended = answer_id, answer_id > 0x7FF
        self.everyone = 0x18DB33F1 if is_extended else 0x7DF
        self.own_id = 0x18DA00F1 + (answer_id % 256) * 256 if is_extended else answer_id - 8
        self.is_answering = True
        self.values = {0x05: b"\x82", 0x0C: b"\x1a\xf8", 0x0D: b"\x24", 0x13: b"\x01", 0x46: b"\x3c"}
        self.codes = b"\x01\x33\xc1\x58\x43\x00"
        # By service: for how long it says "response pending" first.
        self.pending_s = {}
        self._rest = b""

    def _supported(self, base):
        pids = {*self.values, 0x20, 0x40}
        return sum(1 << 32 - (pid - base) for pid in pids if base < pid <= base + 32).to_bytes(4)

    def _answer(self, request):
        service = request[0]
        if service in (1, 2):
            known = self.values | ({2: self.codes[:2] or bytes(2)} if service == 2 else {})
            return self._supported(request[1]) if request[1] % 32 == 0 else known.get(request[1])
        if service == 4:
            self.codes = b""
        return {3: bytes([len(self.codes) // 2]) + self.codes, 4: b"", 9: b"\x01" + VIN}[service]

    def hear(self, frame_id, data):
        """Its answers: each with its delay in seconds, its id and its bytes."""
        frames = []
        if frame_id == self.own_id and data[0] == 0x30:
            starts = enumerate(range(0, len(self._rest), 7), 1)
            frames = [(0, bytes([0x20 | number]) + self._rest[at : at + 7]) for number, at in starts]
        elif frame_id == self.everyone and self.is_answering:
            request = data[1 : 1 + data[0]]
            if (content := self._answer(request)) is not None:
                whole, delay = bytes([request[0] + 0x40]) + request[1:] + content, self.pending_s.get(request[0], 0)
                frames = [(at / 10, bytes([3, 0x7F, request[0], 0x78])) for at in range(0, int(delay * 10), 40)]
                if len(whole) <= 7:
                    frames.append((delay, bytes([len(whole)]) + whole))
                else:
                    frames.append((delay, bytes([0x10, len(whole)]) + whole[:6]))
                    self._rest = whole[6:]
        return [(delay, self.answer_id, frame.ljust(8, b"\x55")) for delay, frame in frames]
