"""The rules between the keys of a [[scheme]] table, and the defaults that follow from them."""

from phy._errors import InputError
from phy._wording import nearest, shown
from phy.scenario._model import Document, SchemeTable
from phy.scenario._table import refuse_unused
from phy.schemes import ARRAY_FROM_FILE, SCHEMES, Extension, Scheme

_ADAPTIVE_IMPLIES = {"receiver": "lmmse", "beamformer": "optimized", "solver": "native"}
# The keys that only some schemes take.
_OPTIONAL = ("coefficients", "ordering", "receiver", "profile", "user_streams")


def scheme_of(table: SchemeTable) -> Scheme:
    return ARRAY_FROM_FILE if table.array_file else SCHEMES[table.delivery]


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
            other = next(each for each in SCHEMES if key in SCHEMES[each].keys)
            reason = f'with delivery = "{table.delivery}". Set delivery = "{other}"'
            refuse_unused(written, name, [key], reason)
    if table.receiver == "successive" and "receiver" not in scheme.defaults:
        raise InputError(
            f'{name}.receiver: this delivery takes "zf" or "lmmse". For a successive decoder, '
            'set delivery = "successive" instead.'
        )
    if table.coefficients != "random":
        refuse_unused(table, name, ["field_order"], 'here. Set coefficients = "random"')
    elif not _is_prime_power(order := table.field_order):
        below = next(each for each in range(order, 1, -1) if _is_prime_power(each))
        above = next(each for each in range(order, 2 * order) if _is_prime_power(each))
        raise InputError(
            f"{name}.field_order: {order} is not a prime power. Use {below} or {above}."
        )
    if table.coefficients != "adaptive":
        refuse_unused(table, name, ["layers"], 'here. Set coefficients = "adaptive"')
    for key, value in _ADAPTIVE_IMPLIES.items():
        if table.coefficients == "adaptive" and getattr(table, key) != value:
            raise InputError(
                f'{name}.{key}: adaptive coefficients need {key} = "{value}". Remove the key.'
            )
    if table.solver == "cvxpy" and (table.receiver != "zf" or "solver" not in scheme.keys):
        able = ", ".join(each for each in SCHEMES if "solver" in SCHEMES[each].keys)
        raise InputError(
            f'{name}.solver: cvxpy designs only these deliveries, with receiver = "zf": {able}. '
            'Use solver = "native".'
        )


def check_against_link(table: SchemeTable, document: Document, name: str) -> None:
    if table.backoff_db and not (document.link and document.link.modulation == "adaptive"):
        raise InputError(
            f'{name}.backoff_db: has no effect. Set link.modulation = "adaptive", or remove '
            "the key."
        )
    if table.layers > 1 and document.link and document.link.code == "none":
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
            remedy = f"Did you mean {nearest(key, known)!r}?" if known else "Remove it."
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
