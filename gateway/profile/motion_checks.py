"""Warnings about speed, gear and direction, on which a driver's safety hangs."""

from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.expressions.translator import Translator
from canvhal.gateway.profile.problems import KeyPath
from canvhal.gateway.profile.tables import MOTION_TIMEOUT_S


def check_age(builder: Builder, path: KeyPath, indexes: list[int]) -> None:
    inputs = [builder.plan["inputs"][index] for index in indexes]
    slowest = max(inputs, key=lambda spec: spec["timeout_ns"], default=None)
    if slowest and slowest["timeout_ns"] > MOTION_TIMEOUT_S * 1e9:
        builder.remark(
            path,
            f"it may be {slowest['timeout_ns'] / 1e9:g} s old, which is the timeout of {slowest['name']}. "
            f"If that is sent often enough, set a `timeout` of {MOTION_TIMEOUT_S:g} s or less.",
        )


def check_guess(builder: Builder, path: KeyPath, translator: Translator) -> None:
    """For an expression that gives a sign."""
    if translator.has_guess:
        builder.remark(
            path,
            "default() feeds the sign, so a reversing car seems to go forward once that signal is lost. "
            "Put the condition in [direction] without default(); for a signal that the car may lack, use if_absent().",
        )


def check_speed_sign(builder: Builder, path: KeyPath, translator: Translator, has_negative_results: bool) -> None:
    """Call when only the value has been translated."""
    signals = [ref.signal for ref in translator.signals.refs]
    has_minus = translator.has_minus or has_negative_results
    if has_minus:
        check_guess(builder, path, translator)
    is_signed = any(each.is_signed or each.is_float or min(each.scale, each.offset) < 0 for each in signals)
    builder.can_reverse = has_minus or is_signed or "direction" in builder.document.data
    if signals and not builder.can_reverse:
        builder.remark(
            path, "the speed has no sign, and Android wants it negative in reverse. If the car tells, add [direction]."
        )
