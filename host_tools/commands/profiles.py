from textwrap import fill


def command() -> None:
    """List the built-in profiles, and which of their properties were seen on a real recording.

    \b
    Example:
      canvhal profiles
    """
    import tomllib

    from canvhal.gateway.profile.cache import load_plan
    from canvhal.gateway.profile.locate import built_in_profiles
    from canvhal.gateway.resources import data_folder

    recordings = tomllib.loads((data_folder("dbc") / "recordings.toml").read_text("utf-8"))
    for name in built_in_profiles():
        plan, recording = load_plan(name), recordings.get(name, {})
        print(f"{name}: {plan['description']}")
        names = [config["name"] for config in plan["configs"]]
        groups = {"seen changing": recording.get("changing", []), "seen constant": recording.get("constant", [])}
        groups["not seen"] = [each for each in names if not any(each in group for group in groups.values())]
        lines = [f"recording: {recording['source']}"] if recording else ["recording: none"]
        for line in lines + [f"{title}: {', '.join(group)}" for title, group in groups.items() if group]:
            print(fill(line, 100, initial_indent="  ", subsequent_indent="      "))
        print()
