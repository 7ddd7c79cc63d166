"""Puts a checksum into a payload, without the code under test."""


def nibbles(*numbers):
    return sum(int(digit, 16) for number in numbers for digit in f"{number:x}")


def last(function):
    return lambda d: d[:-1] + bytes([function(d[:-1]) % 256])


def first(function):
    return lambda d: bytes([function(d[1:]) % 256]) + d[1:]
