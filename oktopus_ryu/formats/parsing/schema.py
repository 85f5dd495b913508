"""Validates mappings with fixed keys through pydantic, and rewords its errors for users."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator

from oktopus_ryu.formats.parsing.documents import is_null
from oktopus_ryu.formats.parsing.headings import split_unit, with_unit
from oktopus_ryu.formats.parsing.input_file import InputFile, KeyPath, Location
from oktopus_ryu.formats.parsing.limits import MAX_KEYS
from oktopus_ryu.formats.parsing.names import parse_each, parse_name
from oktopus_ryu.formats.parsing.quantities import parse_number
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Network

_WITH_UNITS = ("capacity", "delay", "bandwidth", "max_delay", "idle_timeout", "hold")


@dataclass(frozen=True)
class ParseContext:
    """What a validator needs besides its value: the network, and where the value came from."""

    network: Network | None = None
    from_file: bool = False
    """In a file any value may be text. A REST body keeps to the types of its schema."""
    learnt_hosts: bool = False
    """Whether the request is for a controller, which can find any host by its address."""

    @staticmethod
    def of(info: ValidationInfo) -> "ParseContext":
        return info.context or ParseContext()


class InputModel(BaseModel):
    """The base of every mapping that users write: a node, a link, an instance or a request."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    roles: ClassVar[Mapping[str, str]] = {}
    """What a fault calls one value of a field, where that is not the field's name."""

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, data: object, info: ValidationInfo) -> object:
        """In a file, a key may have any letter case and a unit, and null means the default."""
        if not isinstance(data, dict):
            return data
        if len(data) > MAX_KEYS:
            raise InputError(f"there are {len(data):,} keys; the limit is {MAX_KEYS}.")
        if not ParseContext.of(info).from_file:
            return {_valid_unicode(key): value for key, value in data.items()}
        fields, normalised = cls.model_fields, {}
        for key, value in data.items():
            if key not in fields:
                folded = key.strip().lower()
                bare, unit = split_unit(key.strip())
                if unit and bare.strip().lower() in _WITH_UNITS:
                    folded = bare.strip().lower()
                usable = folded in fields and folded not in data and folded not in normalised
                if usable and folded in _WITH_UNITS and not is_null(value):
                    value = with_unit(value, unit)
                key = folded if usable else _valid_unicode(key)
            if key not in fields or not is_null(value) or (value and fields[key].is_required()):
                normalised[key] = value
        return normalised

    @classmethod
    def read(
        cls,
        data: object,
        file: InputFile,
        location: Location,
        network: Network | None = None,
        learnt_hosts: bool = False,
    ) -> Self | None:
        """Validate a mapping from a file. If it has faults, record them and return None."""
        try:
            return cls.model_validate(
                {} if is_null(data) else data, context=ParseContext(network, True, learnt_hosts)
            )
        except ValidationError as error:
            for inside, message in cls.explain(error):
                file.add_fault(location, message, inside)
            return None

    @classmethod
    def explain(cls, error: ValidationError) -> Iterator[tuple[KeyPath, str]]:
        """Each fault, with the keys that lead to it."""
        details = error.errors(include_url=False)
        hints = {
            each["loc"]: suggestion(str(each["loc"][-1]), cls._keys_at(each["loc"][:-1]))
            for each in details
            if each["type"] == "extra_forbidden"
        }
        for each in details:
            keys = each["loc"]
            name = ".".join(str(key + 1 if isinstance(key, int) else key) for key in keys)
            if keys in hints:
                hint = hints[keys] or f" The keys are {', '.join(cls._keys_at(keys[:-1]))}."
                yield keys, f"key {shown(name)} is unknown.{hint}"
            elif each["type"] == "missing":
                beside = (hint for at, hint in hints.items() if at[:-1] == keys[:-1])
                if not any(f'"{keys[-1]}"' in hint for hint in beside):
                    yield keys, f"{name} is missing."
            elif isinstance(cause := each.get("ctx", {}).get("error"), InputError):
                for fault in cause.faults:
                    yield keys, f"{cls.roles.get(name, name)} {fault}".lstrip()
            elif each["type"] in ("tuple_type", "too_long"):
                most = each.get("ctx", {}).get("max_length")
                yield keys, f"{name} must be a list{f' of at most {most}' if most else ''}."
            else:
                wanted = f"a mapping with the keys {', '.join(cls._keys_at(keys))}"
                yield keys, f"{name} {shown(each['input'])} is not {wanted}.".lstrip()

    @classmethod
    def _keys_at(cls, keys: KeyPath) -> list[str]:
        model: Any = cls
        for key in keys:
            if not isinstance(key, int):  # A position in a list leads to the same model.
                annotation = model.model_fields[key].annotation
                model = next(iter(get_args(annotation)), annotation)
        return list(model.model_fields)


def parse_mapping(value: object, example: str) -> dict[str, object]:
    """A small mapping whose keys are names."""
    if not isinstance(value, dict):
        raise InputError(f"{shown(value)} is not a mapping, such as {example}.")
    if len(value) > MAX_KEYS:
        raise InputError(f"{shown(value)} has {len(value):,} keys; the limit is {MAX_KEYS}.")
    named = dict(zip(parse_each(value, parse_name), value.values(), strict=True))
    if len(named) < len(value):
        raise InputError(f"{shown(value)} has two keys that are spellings of one name.")
    return named


def parse_amounts(value: object) -> dict[str, float]:
    """Resources by name, such as {cpu: 10}."""
    amounts = parse_mapping(value, "{cpu: 10}")
    return dict(zip(amounts, parse_each(amounts.values(), parse_number), strict=True))


def _valid_unicode(key: object) -> str:
    """pydantic cannot report a key that is not valid Unicode text."""
    return str(key).encode(errors="backslashreplace").decode()
