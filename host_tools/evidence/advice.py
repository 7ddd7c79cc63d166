"""What to do about a property that is missing, or that a log leaves open."""

_LIGHTS = "Record while you switch {} on and off a few times, and look for a flag that follows the lamps."
_LAMPS = "Record while you indicate left and then right for 10 s each, and look for flags that blink with the lamps."
_ADVICE = {
    "PERF_VEHICLE_SPEED": "Record a drive from standstill to 30 km/h and back, and look for a speed from the brakes' "
    "control unit, or else for the four wheel speeds.",
    "PERF_VEHICLE_SPEED_DISPLAY": "Record a drive from standstill to 30 km/h and back, and look for the speed that the "
    "speedometer shows.",
    "direction": "Record while you reverse for a few metres and then drive forward, and look for a reverse switch or "
    "lamp, or for the wheels' direction.",
    "WHEEL_TICK": "Record a drive of 100 m or more, and look for four counters that rise only while the wheels turn, "
    "or else for the four wheel speeds.",
    "ENGINE_RPM": "Record while the engine idles and you rev it twice, and look for a signal that follows the dial.",
    "GEAR_SELECTION": "Record while you hold the lever in P, R, N and D for 5 s each, and look for a signal that steps "
    "with it, or on a manual car for the reverse switch.",
    "CURRENT_GEAR": "Record a drive through the first three gears, and look for a signal that counts with the shifts.",
    "PARKING_BRAKE_ON": "Record while you set and release the parking brake twice and then drive off, and look for a "
    "flag that follows it.",
    "NIGHT_MODE": "Record while you switch the headlights on and off or cover the light sensor, and look for a "
    "day/night flag, a light level, the dash's dimming or the low beam.",
    "IGNITION_STATE": "Record while you go from off through accessory and on to a running engine, and look for a "
    "signal that steps with the key.",
    "TURN_SIGNAL_STATE": "Record while you indicate left and then right for 10 s each, and look for a signal that "
    "follows the stalk or the lamps.",
    "TURN_SIGNAL_SWITCH": "Record while you indicate left and then right for 10 s each, and look for a signal that "
    "follows the stalk.",
    "TURN_SIGNAL_LIGHT_STATE": _LAMPS,
    "HAZARD_LIGHTS_STATE": "Record 10 s with the hazard lights on and 10 s with them off, and look for a flag that "
    "follows their switch.",
    "DOOR_POS": "Record while you open and close each door in turn, and look for a flag for each.",
    "SEAT_BELT_BUCKLED": "Record while you fasten and undo each belt in turn, and look for a flag for each buckle.",
    "HEADLIGHTS_STATE": _LIGHTS.format("the low beam"),
    "HIGH_BEAM_LIGHTS_STATE": _LIGHTS.format("the high beam"),
    "FOG_LIGHTS_STATE": _LIGHTS.format("the fog lights"),
    "FRONT_FOG_LIGHTS_STATE": _LIGHTS.format("the front fog lights"),
    "REAR_FOG_LIGHTS_STATE": _LIGHTS.format("the rear fog light"),
    "FUEL_LEVEL": "Look for a signal that agrees with the fuel gauge: Android wants millilitres, so a percentage "
    "needs the tank's size from the owner's manual.",
    "VENDOR_FUEL_PERCENT": "Note the fuel gauge while you record, and look for a percentage that agrees with it.",
    "VENDOR_BATTERY_PERCENT": "Note the state of charge on the dash while you record, and look for that percentage.",
    "FUEL_LEVEL_LOW": "Record once with the low fuel lamp lit and once without, and look for a flag that differs.",
    "EV_BATTERY_LEVEL": "Look for the traction battery's remaining energy: Android wants watt-hours, so a state of "
    "charge needs the usable capacity from the owner's manual.",
    "RANGE_REMAINING": "Note the range on the dash while you record, and look for a signal with that number.",
    "PERF_ODOMETER": "Note the odometer, record a drive of 3 km or more, and look for a signal that has that number "
    "and rises with it.",
    "ENV_OUTSIDE_TEMPERATURE": "Note the outside temperature on the dash while you record, and look for a signal with "
    "that number.",
    "PERF_STEERING_ANGLE": "Record a slow full circle to the left and one to the right: the wheel speeds then give "
    "the sign and the ratio between the steering wheel and the front wheels.",
    "VENDOR_STEERING_WHEEL_ANGLE": "Record while you turn the steering wheel from lock to lock, and then drive a slow "
    "circle each way.",
    "TIRE_PRESSURE": "Record after a few minutes of driving, when the sensors have woken, and look for four signals "
    "that agree with a gauge.",
}
_OTHERWISE = "Record while it changes a few times, and look for a signal that changes with it."


def advice_for(name: str) -> str:
    """One sentence on which manoeuvre to record, or which signal to look for. `name` may also be "direction"."""
    return _ADVICE.get(name, _OTHERWISE)


def manoeuvre_for(name: str) -> str:
    """For a property that has its signal. Empty where only a look at the dash can settle it."""
    manoeuvre, search, _ = advice_for(name).partition(", and look for ")
    return manoeuvre + "." * bool(search) if manoeuvre.startswith("Record") else ""
