"""The rules between the keys of a scheme, and its default label."""

from pathlib import Path
from typing import Any

from phy._errors import InputError
from phy._registry import DELIVERIES
from phy._wording import shown
from phy.readers import locate
from phy.scenario._model import Document, Network, Scheme
from phy.scenario._table import refuse_unused

_ADAPTIVE_IMPLIES = {"receiver": "lmmse", "beamformer": "optimized", "solver": "native"}


def resolve_schemes(
    document: Document, network: Network, folder: Path, warnings: list[str]
) -> tuple[Scheme, ...]:
    by_label: dict[str, Scheme] = {}
    for number, written in enumerate(document.scheme, 1):
        name = f"scheme.{number}"
        backoff_db = document.link.backoff_db if document.link else 0.0
        shared = {"multiplexing": network.multiplexing, "csit_error": document.channel.csit_error}
        shared["backoff_db"] = backoff_db
        update = {key: shared[key] for key in shared.keys() - written.model_fields_set}
        scheme = written.model_copy(update=update | _design(written, name, folder))
        if scheme.backoff_db and not (document.link and document.link.modulation == "adaptive"):
            raise InputError(
                f'{name}.backoff_db: has no effect. Set link.modulation = "adaptive", or remove '
                "the key."
            )
        if scheme.layers > 1 and document.link and document.link.code == "none":
            raise InputError(
                f"{name}.layers: a weak layer leans on the others through the code. Set link.code "
                '= "nr-ldpc", or remove [link] for rates alone.'
            )
        _check_multiplexing(scheme, name, network)
        label = scheme.label or _default_label(scheme, shared)
        if label in by_label:
            raise InputError(
                f"{name}.label: scheme {list(by_label).index(label) + 1} is also called "
                f"{shown(label)}. Give each scheme its own label."
            )
        by_label[label] = scheme.model_copy(update={"label": label})
        most = min(network.antennas, network.users)
        chosen = written.multiplexing or document.network.multiplexing
        if scheme.delivery == "no-cc" and not chosen and scheme.multiplexing < most:
            warnings.append(
                f"{name} ({label}) serves {scheme.multiplexing} at a time, the default of users - "
                f"caching_gain, but no-cc can serve {most}. For that, set multiplexing = {most} "
                "in the scheme."
            )
    return tuple(by_label.values())


def _design(scheme: Scheme, name: str, folder: Path) -> dict[str, Any]:
    """The values that follow from the delivery and the coefficients."""
    given = scheme.model_fields_set
    update: dict[str, Any] = {}
    if scheme.delivery != "linear":
        reason = f'with delivery = "{scheme.delivery}". Set delivery = "linear"'
        refuse_unused(scheme, name, ["coefficients", "ordering", "receiver"], reason)
    if scheme.coefficients != "random":
        refuse_unused(scheme, name, ["field_order"], 'here. Set coefficients = "random"')
    elif not _is_prime_power(order := scheme.field_order):
        below = next(each for each in range(order, 1, -1) if _is_prime_power(each))
        above = next(each for each in range(order, 2 * order) if _is_prime_power(each))
        raise InputError(
            f"{name}.field_order: {order} is not a prime power. Use {below} or {above}."
        )
    if source := scheme.matrix_file:
        path = locate(f"{name}.coefficients.file", source.file, folder)
        update["matrix_file"] = source.model_copy(update={"file": str(path)})
    if scheme.coefficients == "adaptive":
        for key, value in _ADAPTIVE_IMPLIES.items():
            if key in given and getattr(scheme, key) != value:
                raise InputError(
                    f'{name}.{key}: adaptive coefficients need {key} = "{value}". Remove the key.'
                )
        return _ADAPTIVE_IMPLIES | ({} if "ordering" in given else {"ordering": "search"})
    refuse_unused(scheme, name, ["layers"], 'here. Set coefficients = "adaptive"')
    if scheme.delivery == "signal-level" and scheme.beamformer == "optimized":
        if "beamformer" in given:
            raise InputError(
                f'{name}.beamformer: signal-level has no optimized design. Use "zf" or '
                '"zf-equal-power".'
            )
        update["beamformer"] = "zf"
    if update.get("beamformer", scheme.beamformer) != "optimized":
        update["solver"] = "native"  # nothing is solved, so both spellings are one scheme
    elif scheme.solver == "cvxpy" and (
        scheme.receiver != "zf" or scheme.delivery not in DELIVERIES
    ):
        raise InputError(
            f'{name}.solver: cvxpy designs linear delivery with receiver = "zf", no-cc and sic. '
            'Use solver = "native".'
        )
    return update


def _is_prime_power(number: int) -> bool:
    """
    >>> [number for number in range(2, 13) if not _is_prime_power(number)]
    [6, 10, 12]
    """
    prime = next((each for each in range(2, int(number**0.5) + 1) if number % each == 0), number)
    return pow(prime, number.bit_length(), number) == 0


def _check_multiplexing(scheme: Scheme, name: str, network: Network) -> None:
    if scheme.delivery == "no-cc":
        most, rule = min(network.antennas, network.users), "users"
    else:
        most = min(network.antennas, network.users - network.caching_gain)
        rule = "users - caching_gain"
    if scheme.multiplexing > most:
        raise InputError(
            f"{name}.multiplexing: {scheme.multiplexing} is more than min(antennas, {rule}). "
            f"Give an integer from 1 to {most}."
        )


def _default_label(scheme: Scheme, shared: dict[str, float]) -> str:
    """The settings that set the scheme apart, such as "sparse-projection-optimized"."""
    adaptive = scheme.coefficients == "adaptive"
    kind = scheme.coefficients if scheme.delivery == "linear" else scheme.delivery
    parts = [Path(scheme.matrix_file.file).stem if scheme.matrix_file else kind]
    if scheme.field_order != Scheme.model_fields["field_order"].default:
        parts.append(f"gf{scheme.field_order}")
    if scheme.ordering != ("search" if adaptive else "index"):
        parts.append(scheme.ordering.removeprefix("successive-"))
    if scheme.layers > 1:
        parts.append(f"{scheme.layers}-layers")
    if not adaptive:
        parts.append(scheme.beamformer)
        parts += [word for word in (scheme.receiver, scheme.solver) if word in ("lmmse", "cvxpy")]
    own = [
        f"{key}={getattr(scheme, key):g}" for key in shared if getattr(scheme, key) != shared[key]
    ]
    return " ".join(["-".join(parts), *own])
