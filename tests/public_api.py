"""List what programs may rely on: public names, their arguments, and the commands' flags.

``python -m tests.public_api > tests/public_api.txt`` adds new ones to the list.
"""

import inspect

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge import commands


def _arguments(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        where = {p.KEYWORD_ONLY: "", p.VAR_KEYWORD: "**", p.VAR_POSITIONAL: "*"}
        shown = getattr(p.default, "__name__", repr(p.default))
        default = "" if p.default is p.empty else f"={shown}"
        yield (
            name,
            f"{where.get(p.kind, f'{place}:')}{p.name}{default}".replace(" ", ""),
        )


def _members(name, value):
    yield name, ""
    if inspect.ismodule(value):
        for member in getattr(value, "__all__", ["data_path"]):
            yield from _members(f"{name}.{member}", getattr(value, member))
    elif inspect.isclass(value) and issubclass(value, Exception):
        yield name, value.__base__.__name__
    elif callable(value):
        yield from (x for x in _arguments(name, value) if ":_" not in x[1])
        for member, method in inspect.getmembers(value, inspect.isroutine):
            if inspect.isclass(value) and member[0] != "_" and member not in dir(tuple):
                yield from _members(f"{name}.{member}", method)


def _flags():
    (choices,) = [a.choices for a in commands._parser()._actions if a.choices]
    for command, parser in choices.items():
        for action in parser._actions:
            for flag in action.option_strings:
                for choice in action.choices or [None]:
                    yield command, flag + (f"={choice}" if choice else "")


def public_api():
    """Return the arguments of each name. A number is an argument's position."""
    found = {}
    for name, item in (
        *_members("ftb", ftb),
        *_members("ftb.commands.main", commands.main),
        *_flags(),
    ):
        found.setdefault(name, []).extend(item.split())
    return found


if __name__ == "__main__":
    for name, items in public_api().items():
        print(name, *items)
