"""Results as JUnit XML."""

from pathlib import Path
from xml.etree import ElementTree

from canvhal.gateway.text import printable
from canvhal.host_tools.bench.bench import Check


def write_junit(path: Path, results: dict[str, list[tuple[str, Check]]]) -> None:
    """`results` has each scenario's checks, with the names of their steps."""
    root = ElementTree.Element("testsuites")
    for scenario, checks in results.items():
        failures, scenario = sum(not check.passed for _, check in checks), printable(scenario)
        suite = ElementTree.SubElement(root, "testsuite", name=scenario, tests=str(len(checks)), failures=str(failures))
        for step, check in checks:
            case = ElementTree.SubElement(
                suite, "testcase", classname=scenario, name=printable(f"{step}: {check.subject}")
            )
            text = printable(f"expected {check.expected}; got {check.actual}")
            outcome = ElementTree.SubElement(case, "system-out" if check.passed else "failure")
            outcome.text = text
            if not check.passed:
                outcome.set("message", text)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
