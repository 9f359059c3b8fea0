"""The example scenarios, which an installation carries with it."""

import os
import tomllib
from pathlib import Path

from phy._errors import InputError


def copy_examples(folder: str | os.PathLike[str]) -> list[Path]:
    """Copy the example scenarios, and the files that they send, and return the scenarios' paths.

    Raises:
        InputError: if that would overwrite a file with other contents. Nothing is copied then.
    """
    package, folder = Path(__file__).parent, Path(folder)
    root = package / "_shipped" if (package / "_shipped").is_dir() else package.parent
    files = {}
    for scenario in sorted((root / "scenarios").glob("*.toml")):
        text = scenario.read_text(encoding="utf-8")
        for path in tomllib.loads(text).get("library", {}).get("paths", []):
            copy = f"library/{Path(path).name}"
            files[folder / copy] = (scenario.parent / path).read_bytes()
            text = text.replace(f'"{path}"', f'"{copy}"')
        files[folder / scenario.name] = text.encode()
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(
                    f"{path} exists and differs from the example. Name another folder."
                )
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except (PermissionError, FileExistsError, NotADirectoryError, IsADirectoryError) as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Name another folder."
        ) from None
    return [path for path in files if path.parent == folder]
