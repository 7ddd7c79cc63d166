"""MicroPython's `machine` for a Pico-CAN-B, and a clock that wraps as the board's does."""

import sys
import time as real_time

from chip_model import Chip

try:
    from micropython import heap_lock, heap_unlock
except ImportError:
    heap_lock = heap_unlock = int

chip = Chip()
PERIOD = 1 << 30


class State:
    ticks = PERIOD - 3_000_000
    is_real_time = False
    irq_enabled = True
    irq_pending = False
    handler = None
    watchdog_ms = None
    each_turn = reset = uart = None


def _edge():
    State.irq_pending = True
    if State.irq_enabled and State.handler:
        State.irq_enabled = False
        while State.irq_pending:
            State.irq_pending = False
            heap_lock()  # as in a hard interrupt
            State.handler(None)
            heap_unlock()
        State.irq_enabled = True


chip.on_edge = _edge


def disable_irq():
    before, State.irq_enabled = State.irq_enabled, False
    return before


def enable_irq(before):
    State.irq_enabled = before
    if before and State.irq_pending:
        _edge()


class Pin:
    IN, OUT, PULL_UP, IRQ_FALLING = 0, 1, 1, 4

    def __init__(self, number, mode=None, pull=None, value=None):
        self.number = number

    def __call__(self, level=None):
        if level is None:
            return chip.interrupt_line() if self.number == 21 else 1
        chip.is_selected = self.number == 5 and not level

    def irq(self, handler, trigger=4, hard=False):
        assert handler is None or (hard and trigger == 4)
        State.handler = handler


class SPI:
    def __init__(self, number, baudrate, polarity, phase, sck, mosi, miso):
        if (number, sck.number, mosi.number, miso.number) != (0, 6, 7, 4):
            raise ValueError("bad SCK pin")
        assert baudrate <= 10_000_000 and polarity == phase
        self.write_readinto = chip.transfer


class UART:
    def __new__(cls, *arguments, **options):
        return State.uart


class WDT:
    def __init__(self, timeout):
        assert timeout <= 8388
        State.watchdog_ms = timeout
        self.feed = State.each_turn


def idle():
    real_time.sleep(0.001)


def reset():
    State.reset()


class Time:
    @staticmethod
    def ticks_us():
        return (State.ticks + real_time.ticks_us()) % PERIOD if State.is_real_time else State.ticks

    @staticmethod
    def ticks_diff(later, earlier):
        step = (later - earlier) & 0x3FFFFFFF
        return step - 0x3FFFFFFF - 1 if step >> 29 else step

    @staticmethod
    def sleep_ms(milliseconds):
        if State.is_real_time:
            real_time.sleep(milliseconds / 1000)


def install():
    sys.modules["machine"], sys.modules["time"] = sys.modules[__name__], Time
