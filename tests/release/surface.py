"""A description of the public surface, its file, and which differences break a user.

A surface maps sections (a class, a command, a schema) to items (a method, a flag, a field), and
items to facts. Whatever is recorded must stay. These facts have a rule of their own:

    call       A signature. Every call that worked must bind the same way.
    accepts    The types of an input, each with its limits. They may only widen.
    values     Enum values, status codes, base classes. More may be added.
    required   The user must supply the item. This may go, but may not appear, even on a new item.
    sometimes  An output may lack the item. This may go, but may not appear on an old item.

Any other fact, such as `default` or the JSON types that an output `gives`, must stay as it is.
"""

import ast
import json
from inspect import Parameter

import yaml

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)

_WIDER = {"integer": ("number", "text", "any"), "number": ("text", "any"), "flag": ()}
"""The types that take all values of another. "text" is any word on a command line."""
_LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def dump(surface):
    """YAML with one item on a line. A section that repeats an earlier one only names it."""
    lines = []
    for name, items in surface.items():
        first = next(other for other in surface if surface[other] == items)
        if first != name and len(items) > 3:
            lines.append(_line(name, first))
        else:
            lines.append(_line(name, {}).removesuffix(" {}" if items else ""))
            lines += [f"  {_line(item, facts)}" for item, facts in items.items()]
    return "\n".join(lines) + "\n"


def load(text):
    sections = yaml.safe_load(text)
    return {name: sections[v] if isinstance(v, str) else v for name, v in sections.items()}


def _line(key, value):
    plain = json.loads(json.dumps(value))
    style = {"default_flow_style": True, "width": 10_000, "sort_keys": False}
    key_text, value_text = (yaml.safe_dump([each], **style)[1:-2] for each in (key, plain))
    return f"{key_text}: {value_text}"


def breaks(released, present):
    """One line for each difference that could break a user of the release."""
    found = []
    for section, items in released.items():
        if section not in present:
            found.append(f"{section}: removed")
            continue
        for item, facts in items.items():
            now = present[section].get(item)
            changes = ["removed"] if now is None else _changes(facts, now)
            found += [f"{section}: {item}: {change}" for change in changes]
        found += [
            f"{section}: {item}: new and required"
            for item, facts in present[section].items()
            if item not in items and facts.get("required") and not _in_new_object(item, items)
        ]
    return found


def _in_new_object(item, released):
    """No user of the release can have sent an object where it took none."""
    parent = item.rpartition(".")[0]
    return bool(parent) and "object" not in released.get(parent, {}).get("accepts", {})


def _changes(old, new):
    for fact in ("required", "sometimes"):
        if new.get(fact) and not old.get(fact):
            yield "now required" if fact == "required" else "no longer always there"
    for fact, was in old.items():
        if fact in ("required", "sometimes"):
            continue
        if fact not in new:
            yield f"lost its {fact}, {was!r}"
        elif not _RULES.get(fact, _same)(was, new[fact]):
            yield f"{fact} was {was!r}, and is {new[fact]!r}"


def _same(old, new):
    """Python has True == 1, but JSON tells them apart."""
    return old == new and isinstance(old, bool) == isinstance(new, bool)


def _keeps_values(old, new):
    return all(value in new for value in old)


def _accepts_as_much(old, new):
    return all(
        any(
            _no_tighter(limits, new[wider])
            for wider in (kind, *_WIDER.get(kind, ("any",)))
            if wider in new
        )
        for kind, limits in old.items()
    )


def _no_tighter(old, new):
    def holds(name, limit):
        if name in _LOWER_LIMITS:
            return limit <= old[name]
        if name in _UPPER_LIMITS:
            return limit >= old[name]
        return _keeps_values(old[name], limit) if isinstance(limit, list) else limit == old[name]

    return all(name in old and holds(name, limit) for name, limit in new.items())


def _binds_alike(old_text, new_text):
    old, new = _parameters(old_text), _parameters(new_text)
    unmatched = dict(enumerate(new))
    for position, was in enumerate(old):
        matches = [i for i, now in unmatched.items() if _stands_for(was, now, i == position)]
        if not matches:
            return False
        now = unmatched.pop(matches[0])
        if was.default is not Parameter.empty and now.default != was.default:
            return False
    # A new positional parameter would take a value that went to *args.
    took_any_number = any(each.kind is Parameter.VAR_POSITIONAL for each in old)
    return all(
        each.kind in _VARIADIC
        or (
            each.default is not Parameter.empty
            and not (took_any_number and each.kind in _POSITIONAL)
        )
        for each in unmatched.values()
    )


def _stands_for(was, now, same_position):
    if was.kind in _VARIADIC:
        return now.kind is was.kind
    if was.kind is Parameter.POSITIONAL_ONLY:
        return same_position and now.kind in _POSITIONAL
    if was.kind is Parameter.KEYWORD_ONLY:
        return now.name == was.name and now.kind in (was.kind, Parameter.POSITIONAL_OR_KEYWORD)
    return same_position and now.name == was.name and now.kind is was.kind


def _parameters(signature):
    """Parse "(a, b=1, *, c)". Defaults stay source text."""
    parsed = ast.parse(f"def f{signature}: pass").body[0].args
    kinds = [Parameter.POSITIONAL_ONLY] * len(parsed.posonlyargs)
    kinds += [Parameter.POSITIONAL_OR_KEYWORD] * len(parsed.args)
    defaults = [None] * (len(kinds) - len(parsed.defaults)) + parsed.defaults
    rows = [
        *zip(parsed.posonlyargs + parsed.args, kinds, defaults, strict=True),
        (parsed.vararg, Parameter.VAR_POSITIONAL, None),
        *(
            (each, Parameter.KEYWORD_ONLY, default)
            for each, default in zip(parsed.kwonlyargs, parsed.kw_defaults, strict=True)
        ),
        (parsed.kwarg, Parameter.VAR_KEYWORD, None),
    ]
    return [
        Parameter(each.arg, kind, default=ast.unparse(default) if default else Parameter.empty)
        for each, kind, default in rows
        if each
    ]


_RULES = {"call": _binds_alike, "accepts": _accepts_as_much, "values": _keeps_values}
