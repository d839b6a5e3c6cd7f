"""Every Python name, parameter, command and flag of the first release still exists. More may be added.

`interface.json` is what `python_names` and `commands` gave for that release. It is never recorded again.
"""

import dataclasses
import inspect
import json
import re
import typing

import pytest
import tilecask
from support.command import run
from support.outside import ROOT

RELEASED = json.loads((ROOT / "tests/fixtures/v0.1/interface.json").read_text())
MODULES = [tilecask, tilecask.a3d, tilecask.archive3d, tilecask.cmpt]
# Users get these from a function. Their constructors take private objects.
NOT_CONSTRUCTED = {"Archive", "Archive3D", "Model", "Server", "Writer"}
PROTOCOLS = ["bool", "contains", "enter", "eq", "exit", "getitem", "iter", "len"]


def parameters(function):
    """Each as its name, its kind and its default, in order. A typed `**options` counts as its keywords."""
    found = []
    for it in inspect.signature(function).parameters.values():
        if it.kind == it.VAR_KEYWORD and typing.get_origin(it.annotation) is typing.Unpack:
            (options,) = typing.get_args(it.annotation)
            found += [[name, "KEYWORD_ONLY", "optional"] for name in options.__annotations__]
        else:
            found.append([it.name, it.kind.name, "required" if it.default is it.empty else repr(it.default)])
    return found


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("tilecask")


def describe_class(name, kind):
    members = {it for it in dir(kind) if not it.startswith("_")}
    # What a built-in base brings differs from one Python to the next.
    members = {it for it in members if any(it in vars(base) for base in kind.__mro__ if is_ours(base))}
    members |= {it for base in kind.__mro__ for it in inspect.get_annotations(base) if not it.startswith("_")}
    for it in (f"__{it}__" for it in PROTOCOLS):
        if getattr(kind, it, None) not in (None, getattr(object, it, None)):
            members.add(it)
    bases = [base.__name__ for base in kind.__mro__[1:-1] if not base.__name__.startswith("_")]
    described = {name: {"bases": bases}}
    if dataclasses.is_dataclass(kind):
        described[name]["fields"] = [field.name for field in dataclasses.fields(kind)]
    if kind.__name__ not in NOT_CONSTRUCTED and inspect.isfunction(kind.__init__) and is_ours(kind.__init__):
        described[name]["parameters"] = parameters(kind)
    for it in sorted(members):
        member = getattr(kind, it, None)
        is_method = inspect.isfunction(member) and not it.startswith("_")
        described[f"{name}.{it}"] = {"parameters": parameters(member)} if is_method else {}
    return described


def python_names():
    described = {}
    for module in MODULES:
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            if inspect.isclass(thing):
                described |= describe_class(name, thing)
            else:
                described[name] = {"parameters": parameters(thing)} if callable(thing) else {}
    return described


def commands(*words):
    """Each command's flags, with a flag's short form, whether it takes a value, and the values listed."""
    text, flags = run(*words, "-h").stdout.partition("Examples:")[0], {}
    for block in re.split(r"\n(?= {2,6}-)|\n\n", text):
        if match := re.match(r" +(?:(-\w), )?(--[\w-]+)( <)?", block):
            listed = re.search(r"\[possible values: ([^]]*)\]", " ".join(block.split()))
            values = listed[1].split(", ") if listed else []
            flags.setdefault(match[2], {"short": match[1], "takes_value": bool(match[3]), "values": values})
    found = {" ".join(["tilecask", *words]): flags}
    for verb in re.findall(r"^  (\w+)", text.partition("Commands:")[2].partition("\n\n")[0], re.MULTILINE):
        found |= {} if verb == "help" else commands(*words, verb)
    return found


def changes_to_parameters(old, new):
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = now[name]
        # A keyword may also become positional. Where a keyword stands does not matter to a caller.
        if new_kind != kind and (kind, new_kind) != ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"):
            yield f"{name} was {kind}, and is {new_kind}"
        if new_place != place and "POSITIONAL" in kind:
            yield f"{name} moved from place {place} to {new_place}"
        # No compression means store, with a note.
        is_the_same = new_default == default or (name, default, new_default) == (
            "compression",
            "'store'",
            "None",
        )
        if not (
            is_the_same or default == "required" or (default == "optional" and new_default != "required")
        ):
            yield f"the default of {name} was {default}, and is {new_default}"
    for name, kind, default in new:
        if default == "required" and not kind.startswith("VAR") and name not in [it[0] for it in old]:
            yield f"{name} is new, and required"


def test_python_names_remain():
    now, changes = python_names(), []
    for name, old in RELEASED["python"].items():
        if name not in now:
            changes.append(f"{name} is gone")
            continue
        for part in ["bases", "fields"]:
            changes += [f"{name} lacks {it}" for it in old.get(part, []) if it not in now[name].get(part, [])]
        if "parameters" in old:
            found = changes_to_parameters(old["parameters"], now[name].get("parameters", []))
            changes += [f"{name}: {change}" for change in found]
    assert changes == []


def test_commands_and_flags_remain():
    now, changes = commands(), []
    for command, flags in RELEASED["commands"].items():
        for flag, old in flags.items():
            new = now.get(command, {}).get(flag)
            if new is None:
                changes.append(f"{command} {flag} is gone")
            elif (
                old["short"] not in (None, new["short"])
                or old["takes_value"] != new["takes_value"]
                or not set(old["values"]) <= set(new["values"])
            ):
                changes.append(f"{command} {flag} was {old}, and is {new}")
    assert changes == []


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        (lambda a, b=1, c=2, *, new=0, compression=None: None, True),
        (lambda b, a=1, *, compression="store": None, False),
        (lambda a, *, b=1, compression="store": None, False),
        (lambda a, b=2, *, compression="store": None, False),
        (lambda a, b=1, *, new, compression="store": None, False),
        (lambda a, b=1: None, False),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, is_compatible):
    old = parameters(lambda a, b=1, *, compression="store": None)
    assert (list(changes_to_parameters(old, parameters(new))) == []) == is_compatible
