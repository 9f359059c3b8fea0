"""A [[scheme]] table: its keys, the rules between them, and the defaults that follow."""

import json
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from phy._errors import InputError
from phy._wording import guess, shown
from phy.channel import ChannelModel
from phy.scenario._channel import CsitError
from phy.scenario._link import Backoff, Link
from phy.scenario._network import MAX_FILES, MAX_RECEIVE_ANTENNAS, Network
from phy.scenario._table import (
    MAX_ANTENNAS,
    MAX_USERS,
    PENDING,
    Name,
    Table,
    changed_keys,
    refuse_unused,
)
from phy.scenario._values import choice, flag, integer, match_name, several, text
from phy.schemes import (
    ARRAY_FROM_FILE,
    DELIVERY_WITH,
    PARTS,
    PLACEMENTS,
    SCHEMES,
    WITHOUT_NULLS,
    Extension,
    Scheme,
)

MATRIX_AXES = ("sub_intervals", "groups")

_ADAPTIVE_IMPLIES = {"receiver": "lmmse", "beamformer": "optimized", "solver": "native"}
# The keys that only some schemes take.
_OPTIONAL: tuple[str, ...] = ("coefficients", "ordering", "receiver", "profile", "user_streams")
_OPTIONAL += ("placement", "caches", "cached_files", "xor", "subtract_cached")


class MatrixFile(Table):
    """Where a user's own coefficient matrix is stored."""

    file: Name
    variable: Name | None = None
    axes: Annotated[tuple[Annotated[str, choice(*MATRIX_AXES)], ...] | None, several(2)] = None


class ArrayFile(Table):
    """Where a user's own placement delivery array is stored."""

    file: Name
    variable: Name | None = None
    star: Annotated[str | None, BeforeValidator(text)] = None


def _registered(names: Iterable[str], own_file: str = "") -> BeforeValidator:
    """One of some names, which may grow. With words for an `own_file`, a table gives "file"."""

    def read(value: Any) -> str:
        if own_file and isinstance(value, dict):
            return "file"
        try:
            return match_name(value, list(names))
        except ValueError as error:
            plugin = "A name of your own must be registered first, as by --plugin FILE.py."
            file = own_file and f" For your own {own_file}."
            raise ValueError(f"{error} {plugin}{file}") from None

    return BeforeValidator(read)


def _parameters(value: Any) -> dict[str, Any]:
    try:
        if isinstance(value, dict):
            return dict(json.loads(json.dumps(value, allow_nan=False)))
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{shown(value)} is not allowed. Give a table of numbers, text and lists, such as "
        "{ weight = 0.3 }."
    )


_IF_TABLE = BeforeValidator(lambda value: value if isinstance(value, dict) else None)


class SchemeTable(Table):
    """One curve."""

    label: Name = PENDING
    delivery: Annotated[str, _registered(SCHEMES, 'array, write { file = "array.csv" }')] = "linear"
    array_file: Annotated[ArrayFile | None, _IF_TABLE] = Field(
        default=None, validation_alias="delivery"
    )
    """The table that was given for `delivery`, which is then "file"."""
    coefficients: Annotated[
        str, _registered(PARTS["coefficients"], 'matrix, write { file = "a.npy" }')
    ] = "sparse"
    matrix_file: Annotated[MatrixFile | None, _IF_TABLE] = Field(
        default=None, validation_alias="coefficients"
    )
    """The same for `coefficients`."""
    field_order: Annotated[int, integer(2, 65537)] = 257
    ordering: Annotated[str, _registered(PARTS["ordering"])] = "index"
    beamformer: Annotated[str, _registered(PARTS["beamformer"])] = "optimized"
    solver: Annotated[str, choice("native", "cvxpy")] = "native"
    receiver: Annotated[str, choice("zf", "lmmse", "successive")] = "zf"
    layers: Annotated[int, integer(1, 4)] = 1
    multiplexing: Annotated[int | Literal["best"], integer(1, MAX_ANTENNAS, word="best")] = PENDING
    user_streams: Annotated[int, integer(1, MAX_RECEIVE_ANTENNAS)] = 1
    profile: Annotated[
        tuple[Annotated[int, integer(1, MAX_USERS)], ...] | None, several(MAX_USERS)
    ] = None
    placement: Annotated[str, choice(*PLACEMENTS)] = "subsets"
    caches: Annotated[int | None, integer(1, MAX_USERS)] = None
    cached_files: Annotated[int | None, integer(1, MAX_FILES)] = None
    xor: Annotated[str, choice("pieces", "coded-bits")] = "pieces"
    subtract_cached: Annotated[bool, BeforeValidator(flag)] = False
    parameters: Annotated[dict[str, Any], BeforeValidator(_parameters)] = Field(default={})
    robust: Annotated[bool, BeforeValidator(flag)] = False
    csit_error: CsitError = PENDING
    backoff_db: Backoff = PENDING

    def settings(self) -> dict[str, Any]:
        """Everything but the label and the places of files."""
        return self.model_dump(mode="json", exclude={"label", "matrix_file", "array_file"})

    def resolved(self) -> dict[str, Any]:
        table = super().resolved()
        table["coefficients"] = table.pop("matrix_file", self.coefficients)
        table["delivery"] = table.pop("array_file", self.delivery)
        return table


def scheme_of(table: SchemeTable) -> Scheme:
    return ARRAY_FROM_FILE if table.array_file else SCHEMES[table.delivery]


def delivery_that_searches() -> str:
    """The setting, for a remedy."""
    return f'delivery = "{DELIVERY_WITH["placement"]}"'


def without_nulls(table: SchemeTable) -> bool:
    """Whether its beams let α exceed the antennas. A user's own may have taken their name."""
    return PARTS["beamformer"][table.beamformer] in WITHOUT_NULLS


def with_defaults(written: SchemeTable) -> SchemeTable:
    """With the values that follow from the delivery and the coefficients."""
    defaults = dict(scheme_of(written).defaults)
    if written.coefficients == "adaptive":
        defaults |= _ADAPTIVE_IMPLIES | {"ordering": "search"}
    table = written.model_copy(
        update={key: defaults[key] for key in defaults.keys() - written.model_fields_set}
    )
    # Without a solver's work, both spellings are one scheme.
    return (
        table if table.beamformer == "optimized" else table.model_copy(update={"solver": "native"})
    )


def check_keys(written: SchemeTable, scheme: Scheme, name: str) -> None:
    table = with_defaults(written)
    for key in _OPTIONAL:
        if key not in scheme.keys:
            other = DELIVERY_WITH[key]
            reason = f'with delivery = "{table.delivery}". Set delivery = "{other}"'
            reason += ' and placement = "shared"' * (key == "caches")
            refuse_unused(written, name, [key], reason, _suits(written, other))
    if not scheme.policy.has_intervals:
        refuse_unused(
            written, name, ["beamformer"], f'with delivery = "{table.delivery}". Choose another'
        )
    if scheme.policy.searches:
        for key in sorted(
            {"profile", "caches", "cached_files"} - {*PLACEMENTS[table.placement].keys}
        ):
            refuse_unused(table, name, [key], 'here. Set placement = "shared"')
        if table.profile:
            refuse_unused(table, name, ["caches"], "beside a profile. Remove the profile")
    for key, value in _ADAPTIVE_IMPLIES.items():
        if table.coefficients == "adaptive" and getattr(table, key) != value:
            raise InputError(
                f'{name}.{key}: adaptive coefficients need {key} = "{value}". Remove the key.'
            )
    if without_nulls(table) and not scheme.unicast:
        able = ", ".join(each for each in SCHEMES if SCHEMES[each].unicast)
        raise InputError(
            f'{name}.beamformer: "{table.beamformer}" is for a stream to each user. Use it with '
            f'one of the deliveries {able}, or use beamformer = "zf".'
        )
    if table.receiver == "successive" and "receiver" not in scheme.defaults:
        keys = changed_keys(written, ["receiver", "coefficients", "ordering"])
        raise InputError(
            f'{name}.receiver: this delivery takes "zf" or "lmmse". For a successive decoder, '
            f'set delivery = "successive" without {" and ".join(keys)}.'
        )
    with_matrix = "coefficients" in scheme.keys
    if table.coefficients != "random":
        reason = 'here. Set coefficients = "random"'
        refuse_unused(table, name, ["field_order"], reason, with_matrix)
    elif not _is_prime_power(order := table.field_order):
        below = next(each for each in range(order, 1, -1) if _is_prime_power(each))
        above = next(each for each in range(order, 2 * order) if _is_prime_power(each))
        raise InputError(
            f"{name}.field_order: {order} is not a prime power. Use {below} or {above}."
        )
    if table.coefficients != "adaptive":
        suits = with_matrix and all(
            getattr(table, key) == _ADAPTIVE_IMPLIES[key]
            for key in written.model_fields_set & _ADAPTIVE_IMPLIES.keys()
        )
        refuse_unused(table, name, ["layers"], 'here. Set coefficients = "adaptive"', suits)
    if table.solver == "cvxpy" and (table.receiver != "zf" or "solver" not in scheme.keys):
        able = ", ".join(each for each in SCHEMES if "solver" in SCHEMES[each].keys)
        raise InputError(
            f'{name}.solver: cvxpy designs only these deliveries, with receiver = "zf": {able}. '
            'Use solver = "native".'
        )


def _suits(written: SchemeTable, delivery: str) -> bool:
    """Whether that delivery takes all the keys that were set."""
    scheme = SCHEMES[delivery]
    keys = [key for key in _OPTIONAL if key not in scheme.keys]
    keys += ["beamformer"] * (not scheme.policy.has_intervals)
    return not changed_keys(written, keys) and written.receiver != "successive"


def check_against_network(table: SchemeTable, network: Network, name: str) -> None:
    searched = scheme_of(table).policy.searches
    if network.cached_shares and not (searched and PLACEMENTS[table.placement].unequal):
        able = " or ".join(f'"{key}"' for key, each in PLACEMENTS.items() if each.unequal)
        keys = changed_keys(table, ["beamformer", "coefficients", "ordering", "receiver"])
        without = f", without {' and '.join(keys)}" * bool(keys)
        raise InputError(
            f"network.cache_files: {name} needs caches of one size. Give one number, or use "
            f"{delivery_that_searches()} and placement = {able}{without}."
        )


def check_against_link(table: SchemeTable, link: Link | None, name: str) -> None:
    if link and scheme_of(table).policy.searches and link.modulation != "adaptive":
        raise InputError(
            f"{name}.delivery: a scheduled delivery gives each stream a rate of its own, which a "
            'fixed modulation cannot. Set link.modulation = "adaptive" and link.code = "nr-ldpc", '
            "or remove [link] for rates alone."
        )
    if table.backoff_db and not (link and link.modulation == "adaptive"):
        raise InputError(
            f'{name}.backoff_db: has no effect. Set link.modulation = "adaptive" and '
            'link.code = "nr-ldpc", or remove the key.'
        )
    if table.layers > 1 and link and link.code == "none":
        raise InputError(
            f"{name}.layers: a weak layer leans on the others through the code. Set link.code "
            '= "nr-ldpc", or remove [link] for rates alone.'
        )


def _is_prime_power(number: int) -> bool:
    """
    >>> [number for number in range(2, 13) if not _is_prime_power(number)]
    [6, 10, 12]
    """
    prime = next((each for each in range(2, int(number**0.5) + 1) if number % each == 0), number)
    return pow(prime, number.bit_length(), number) == 0


def check_parameters(extensions: list[Extension], table: SchemeTable, name: str) -> None:
    """Each parameter must reach a function, and each function get those that it needs."""
    for key in table.parameters:
        if not any(each.takes(key) for each in extensions):
            known = [parameter for each in extensions for parameter in each.parameters]
            remedy = guess(key, known) + "Remove it"
            remedy += f", or choose from {', '.join(known)}." if known else "."
            raise InputError(
                f"{name}.parameters: no registered function of this scheme takes "
                f"{shown(key)}. {remedy}"
            )
    for extension in extensions:
        require_parameters(extension, table, name)


def require_parameters(extension: Extension, table: SchemeTable, name: str) -> None:
    for key in extension.required:
        if key not in table.parameters:
            raise InputError(
                f'{name}.parameters: "{extension.name}" needs a value for {key}. Add parameters = '
                f"{{ {key} = ... }} to the scheme."
            )


def check_against_channel(table: SchemeTable, model: ChannelModel, name: str) -> None:
    policy = scheme_of(table).policy
    if not policy.has_link and (model.changing or model.fading != "draw"):
        keys = ["speed_kmh"] * model.moving + ["fading"] * (model.fading != "draw")
        keys += ["coherence_uses"] * (model.fading == "block")
        raise InputError(
            f"{name}.delivery: the dirty-paper bound is that of a still channel, and a scheduler "
            "can pass it on one that changes. Remove the scheme, or remove "
            f"{' and '.join(f'channel.{key}' for key in keys)}."
        )
    if not policy.has_intervals and model.fading == "interval":
        raise InputError(
            f'{name}.delivery: "{table.delivery}" has no fixed intervals for fading = "interval" '
            'to go by. Set channel.fading to "draw" or "block".'
        )
