"""Every command and flag, from the parser."""

from argparse import Action, ArgumentParser, _SubParsersAction
from collections.abc import Iterator

from reporting.manual.markdown import table


def command_reference(parser: ArgumentParser) -> str:
    """Write a section for the program and one for each command, in the order of the help."""
    return "\n".join(map(_section, [parser, *_commands(parser)]))


def _commands(parser: ArgumentParser) -> Iterator[ArgumentParser]:
    """Yield the commands that can be run: `load claims`, but not `load`."""
    for action in parser._actions:
        for command in action.choices.values() if isinstance(action, _SubParsersAction) else ():
            yield from list(_commands(command)) or [command]


def _section(command: ArgumentParser) -> str:
    arguments = [
        action for action in command._actions if action.dest != "help" and not isinstance(action, _SubParsersAction)
    ]
    arguments.sort(key=lambda action: bool(action.option_strings))
    parts = [
        f"## {command.prog}\n",
        f"{_sentence(command.description)}\n",
        table(["Argument", "Meaning"], [(_as_typed(action), _meaning(action)) for action in arguments]),
    ]
    for group in command._mutually_exclusive_groups:
        flags = [f"`{action.option_strings[-1]}`" for action in group._group_actions]
        if len(flags) > 1:
            parts.append(f"Give {'one' if group.required else 'at most one'} of {', '.join(flags)}.\n")
    return "\n".join(parts)


def _as_typed(action: Action) -> str:
    value = str(action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper())
    if not action.option_strings:
        return {"?": f"[{value}]", "*": f"[{value}...]", "+": f"{value}..."}.get(str(action.nargs), value)
    return ", ".join(action.option_strings) + ("" if action.nargs == 0 else f" {value}")


def _meaning(action: Action) -> str:
    meaning = _sentence((action.help or "") % vars(action))
    return f"{meaning} Required." if action.option_strings and action.required else meaning


def _sentence(text: str | None) -> str:
    return f"{text[0].upper()}{text[1:].removesuffix('.')}." if text else ""
