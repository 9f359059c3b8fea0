"""From a [[scheme]] table to its plans."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from phy._errors import InputError
from phy._wording import shown
from phy.readers import locate
from phy.scenario import _inputs
from phy.scenario._document import Document
from phy.scenario._files import Files
from phy.scenario._labels import default_label, label_parts
from phy.scenario._network import Network
from phy.scenario._scheme import (
    SchemeTable,
    check_against_link,
    check_against_network,
    check_keys,
    check_parameters,
    require_parameters,
    scheme_of,
    with_defaults,
    without_nulls,
)
from phy.scenario._table import MAX_ANTENNAS
from phy.schemes import PARTS, Options, Plan, Scheme, Size, Storage
from scheduler import expected_attempts


@dataclass(frozen=True, eq=False)
class Choice:
    """A [[scheme]] table with every default filled in, and a plan for each α that it may use."""

    number: int
    table: SchemeTable
    plans: tuple[Plan, ...]

    @property
    def name(self) -> str:
        """How messages call it."""
        return f"scheme.{self.number + 1} ({self.table.label})"


def inherited(document: Document, network: Network) -> dict[str, Any]:
    """The values that a scheme takes from the other tables, unless it has its own."""
    return {
        "multiplexing": network.multiplexing,
        "csit_error": document.channel.csit_error,
        "backoff_db": document.link.backoff_db if document.link else 0.0,
    }


def resolve_scheme(
    document: Document,
    number: int,
    network: Network,
    files: Files,
    folder: Path,
    warnings: list[str],
) -> Choice:
    """The scheme of that number, from 0."""
    written, name, shared = (
        document.scheme[number],
        f"scheme.{number + 1}",
        inherited(document, network),
    )
    scheme = scheme_of(written)
    check_keys(written, scheme, name)
    table = with_defaults(written)
    table = table.model_copy(
        update={key: shared[key] for key in shared.keys() - written.model_fields_set}
    )
    check_against_link(table, document.link, name)
    check_against_network(table, network, name)
    sizes = _sizes(written, table, scheme, document.network, network, name)
    # A whole caching_gain asks for just that scheme, so a misfit is refused.
    shares = document.network.cache_files is not None or network.gain.denominator > 1
    update: dict[str, Any] = {"label": table.label or default_label(label_parts(written, shared))}
    if table.multiplexing != "best":
        update["multiplexing"] = sizes.multiplexing
    for key, field in (("coefficients", "matrix_file"), ("delivery", "array_file")):
        if source := getattr(table, field):
            path = locate(f"{name}.{key}.file", source.file, folder)
            update[field] = source.model_copy(update={"file": str(path)})
    choice = Choice(number, table.model_copy(update=update), ())
    options = _options(choice, scheme, network, files)
    plans = _plans(choice, scheme, sizes, options, shares, warnings)
    choice = replace(choice, plans=plans)
    check_parameters(choice.plans[0].extensions, table, name)
    plan = choice.plans[-1]
    if advice := scheme.advice(plan.size, plan.options, document.link is not None):
        warnings.append(f"{choice.name} {advice}")
    most = scheme.widest(sizes)
    if not (written.multiplexing or document.network.multiplexing) and sizes.multiplexing < most:
        warnings.append(
            f"{choice.name} serves {sizes.multiplexing} at a time, the default of users - "
            f"caching_gain, but {table.delivery} can serve {most}. For that, set multiplexing = "
            f"{most} in the scheme."
        )
    return choice


def _sizes(
    written: SchemeTable,
    table: SchemeTable,
    scheme: Scheme,
    written_network: Network,
    network: Network,
    name: str,
) -> Size:
    """The scheme's size, with the largest α that it may use."""
    most_streams = min(network.receive_antennas, network.antennas)
    if table.user_streams > most_streams:
        raise InputError(
            f"{name}.user_streams: {table.user_streams} is more than min(receive_antennas, "
            f"antennas). Give an integer from 1 to {most_streams}."
        )
    size = Size(
        network.users,
        network.antennas,
        network.gain,
        1,
        table.user_streams,
        network.receive_antennas,
    )
    widest = replace(size, antennas=MAX_ANTENNAS) if without_nulls(table) else size
    most = scheme.widest(widest)
    if isinstance(written.multiplexing, int):
        if written.multiplexing > most:
            raise InputError(
                f"{name}.multiplexing: {written.multiplexing} is more than the antennas and the "
                f"users allow. Give an integer from 1 to {most}."
            )
        return replace(size, multiplexing=written.multiplexing)
    free = (scheme.fills or written.multiplexing == "best") and not written_network.multiplexing
    if free and written.multiplexing != "best":
        most = scheme.widest(size)
    return replace(size, multiplexing=most if free else min(network.multiplexing, most))


def _options(choice: Choice, scheme: Scheme, network: Network, files: Files) -> Options:
    table, name = choice.table, f"scheme.{choice.number + 1}"
    sizes = files.sizes if files.unequal and not scheme.policy.has_intervals else None
    plain = {"field_order", "solver", "receiver", "layers", "profile", "parameters", "robust"}
    plain |= {"placement", "caches", "cached_files", "xor", "subtract_cached"}
    return Options(
        **{key: PARTS[key].get(getattr(table, key), "file") for key in PARTS},  # type: ignore[arg-type]
        **table.model_dump(include=plain),
        storage=Storage(files.count, sizes, network.cached_shares),
        array=_inputs.read_array_file(table.array_file, name) if table.array_file else None,
    )


def _plans(
    choice: Choice, scheme: Scheme, size: Size, options: Options, shares: bool, warnings: list[str]
) -> tuple[Plan, ...]:
    """`shares` is whether the memory may be shared between two sizes."""
    table, name = choice.table, f"scheme.{choice.number + 1}"
    if (
        table.multiplexing != "best" or not scheme.policy.has_intervals
    ):  # a search tries fewer by itself
        return (_plan(choice, scheme, size, options, shares),)
    if table.matrix_file or table.array_file:
        raise InputError(
            f'{name}.multiplexing: "best" tries every α, and your file is for one. Give a number, '
            "or list one scheme for each."
        )
    plans, refusals = [], []
    for alpha in range(1, size.multiplexing + 1):
        try:
            plans.append(_plan(choice, scheme, replace(size, multiplexing=alpha), options, shares))
        except InputError as error:
            refusals.append(error)
    if not plans:
        raise refusals[0]
    if len(plans) < size.multiplexing:
        warnings.append(
            f"{choice.name} picks α from {shown([plan.size.multiplexing for plan in plans])}. The "
            f"other values up to {size.multiplexing} do not fit."
        )
    return tuple(plans)


def _plan(choice: Choice, scheme: Scheme, size: Size, options: Options, shares: bool) -> Plan:
    table, name = choice.table, f"scheme.{choice.number + 1}"
    if scheme.extension:  # it may be called to build the schedule
        require_parameters(scheme.extension, table, name)
    try:
        neighbours = scheme.neighbours(size, options) if shares and not table.matrix_file else None
        if neighbours:
            plan = Plan.sharing(scheme, size, neighbours)
        else:  # where no size below fits, the refusal speaks of the nearest whole one
            whole = replace(size, caching_gain=Fraction(int(size.caching_gain)))
            plan = Plan.of(scheme, size if neighbours is None else whole, options)
    except InputError as error:
        raise InputError(f"{choice.name}: {error}") from None
    for own in (each.size for each in plan.segments if table.coefficients == "random"):
        gain = own.whole_gain
        try:
            expected_attempts(gain + own.multiplexing, gain + 1, table.field_order)
        except ValueError as error:
            raise InputError(f"{name}.field_order: {error}.") from None
    if table.matrix_file:
        plan.options = replace(options, matrix=_inputs.read_matrix(table.matrix_file, size, name))
    return plan
