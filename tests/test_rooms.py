"""Data goes one way through the rooms, and each is entered by its door."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Each may import only those before it. "phy" alone is the modules that all rooms share.
ORDER = ["cc", "scheduler", "phy"] + [
    f"phy.{room}"
    for room in (
        *(
            "kernels",
            "readers",
            "channel",
            "beamforming",
            "receiver",
            "slot_search",
            "schemes",
            "air",
            "link",
        ),
        *("scenario", "results", "loop", "campaign", "report"),
    )
]
ENTRANCES = {
    "__init__",
    "_api",
    "_interval",
    "_results",
    "_study",
    "run",
}  # these may use every room
NEVER = {("scheduler", "cc"), ("phy.report", "phy.campaign"), ("phy.report", "phy.scenario")}
NEVER |= {("phy.loop", "phy.scenario"), ("phy.report", "phy.loop")}


def room_of(module):
    return next((room for room in reversed(ORDER) if f"{module}.".startswith(f"{room}.")), None)


def imports():
    """The importing module, and the one imported."""
    for path in (path for name in ORDER[:3] for path in (ROOT / name).rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module == "phy":
                yield from ((module, f"phy.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield module, node.module


def test_every_folder_is_a_room():
    assert {f"phy.{path.parent.name}" for path in ROOT.glob("phy/*/__init__.py")} == set(ORDER[3:])


def test_a_room_imports_only_earlier_rooms_and_only_what_they_list():
    crossings = [(a, b) for a, b in imports() if room_of(b) not in (None, room_of(a))]
    assert len(crossings) > 100
    for module, imported in crossings:
        own, other = room_of(module), room_of(imported)
        assert other in ("phy", imported), f"{module} reaches into {imported}"
        assert imported.removeprefix("phy.") not in ENTRANCES, f"{module} imports {imported}"
        if module.removeprefix("phy.") not in ENTRANCES:
            assert ORDER.index(other) < ORDER.index(own), f"{module} imports {imported}"
            assert (own, other) not in NEVER, f"{module} imports {imported}"
