"""Load every mesh in a folder, and check those that the folder's expected.json lists.

    python -m benchmarks.accuracy.mesh_files FOLDER

expected.json maps a file name to "dim", "volume", "area" and "parts" (their areas, by name), or to
the "error" or "warning" that it must give. Those are free text, so they are printed beside the
message for a reader to compare. The exit status is 1 if a file does not behave as listed.
"""

import argparse
import json
import math
import sys
import warnings
from pathlib import Path
from typing import Any

import robinmc as rmc


def differences(mesh: rmc.Mesh, expected: dict[str, Any]) -> list[str]:
    measured = {"dim": mesh.dim, "volume": mesh.volume, "area": mesh.area()}
    wanted = {key: expected[key] for key in measured if key in expected}
    for name, area in expected.get("parts", {}).items():
        wanted[f"part {name}"] = area
        measured[f"part {name}"] = mesh.area(name) if name in mesh.parts else math.nan
    return [
        f"{key} is {measured[key]:.9g}, not {value:.9g}"
        for key, value in wanted.items()
        if not math.isclose(measured[key], value, rel_tol=1e-6)
    ]


def check(path: Path, expected: dict[str, Any]) -> tuple[list[str], str]:
    """What is not as expected, and what happened."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            mesh = rmc.load(path)
        except rmc.InputError as error:
            return ["refused"] if expected and "error" not in expected else [], f"Refused: {error}"
    faults = differences(mesh, expected)
    if "error" in expected:
        faults.append("not refused")
    if "warning" in expected and not caught:
        faults.append("no warning")
    outcome = f"{mesh.dim}D, volume {mesh.volume:.6g}, parts {', '.join(mesh.parts)}"
    return faults, ". Warned: ".join([outcome, *(str(warning.message) for warning in caught)])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    listing = folder / "expected.json"
    listed = json.loads(listing.read_text(encoding="utf-8")) if listing.exists() else {}
    names = {path.name for path in folder.iterdir() if path.suffix not in (".json", ".md")}
    failures = 0
    print("| File | As listed | Outcome | Listed cause |\n|---|---|---|---|")
    for name in sorted(names | set(listed)):
        expected = listed.get(name, {})
        faults, outcome = check(folder / name, expected)
        failures += bool(faults)
        verdict = f"NO: {'; '.join(faults)}" if faults else "yes" if expected else "not listed"
        cause = expected.get("error") or expected.get("warning") or ""
        print(f"| {name} | {verdict} | {outcome.replace(f'{folder / name}: ', '')} | {cause} |")
    print(f"\n{len(listed) - failures} of {len(listed)} listed files behave as listed.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
