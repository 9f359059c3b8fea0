"""The label of a scheme that has none."""

from pathlib import Path
from typing import Any

from phy.scenario._scheme import SchemeTable, scheme_of, with_defaults

_LABELLED: tuple[str, ...] = ("multiplexing", "csit_error", "backoff_db", "user_streams", "profile")
_LABELLED += ("caches", "cached_files")


def label_parts(written: SchemeTable, shared: dict[str, Any]) -> list[str]:
    """The settings that set a scheme apart. `shared` are the inherited ones, which do not."""
    table = with_defaults(written)
    adaptive, source = table.coefficients == "adaptive", table.matrix_file or table.array_file
    scheme = scheme_of(table)
    kind = table.coefficients if "coefficients" in scheme.keys else table.delivery
    parts = [Path(source.file).stem if source else kind]
    if scheme.extension and "coefficients" in scheme.keys:
        parts = [table.delivery, *(parts if kind != "sparse" else [])]
    if table.field_order != SchemeTable.model_fields["field_order"].default:
        parts.append(f"gf{table.field_order}")
    if table.ordering != ("search" if adaptive else "index"):
        parts.append(table.ordering.removeprefix("successive-"))
    if table.layers > 1:
        parts.append(f"{table.layers}-layers")
    if not scheme_of(table).policy.has_intervals:
        parts += [table.placement] * (table.placement != "subsets") + [table.xor] * (
            table.xor != "pieces"
        )
        parts += ["subtracting"] * table.subtract_cached
    elif not adaptive:
        parts.append(table.beamformer)
        if written.receiver != "zf":
            parts.append(written.receiver)
        if table.solver == "cvxpy":
            parts.append(table.solver)
    if table.robust:
        parts.append("robust")
    own = {key: getattr(written, key) for key in _LABELLED if key in written.model_fields_set}
    own = {
        key: value for key, value in own.items() if value != {"user_streams": 1, **shared}.get(key)
    }
    for key, value in (own | written.parameters).items():
        parts.append(f" {key}={value:g}" if isinstance(value, float) else f" {key}={value}")
    return parts


def default_label(parts: list[str]) -> str:
    """
    >>> default_label(["sparse", "zf", " multiplexing=3"])
    'sparse-zf multiplexing=3'
    """
    return "".join(part if part[0] == " " else f"-{part}" for part in parts)[1:]
