"""The example scenarios, which an installation carries with it."""

import os
from pathlib import Path

from phy._errors import InputError


def copy_examples(folder: str | os.PathLike[str]) -> list[Path]:
    """Copy the example scenarios, and the files that they send, and return the scenarios' paths.

    Raises:
        InputError: if that would overwrite a file with other contents. Nothing is copied then.

    Example::

        copy_examples("examples")
        run_scenario("examples/k5.toml")
    """
    package, folder = Path(__file__).parent, Path(folder)
    shipped = package / "_shipped"
    root = (shipped if shipped.is_dir() else package.parent) / "scenarios"
    paths = [*sorted(root.glob("*.toml")), *sorted(root.glob("library/*"))]
    files = {folder / path.relative_to(root): path.read_bytes() for path in paths}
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
