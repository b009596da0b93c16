"""Builds the application from the commands' modules.

A module holds `PLACE = group, rank` and a function of its own name, or a tuple of functions for
sub-commands. A function returns its `Report`. A docstring ends with "Example:" and command
lines, which the tests run.
"""

import dataclasses
import importlib
import inspect
import itertools
import pkgutil
import re
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import spintoc.cli
from spintoc import __version__
from spintoc.cli._options import PANELS, Json, keep_inputs
from spintoc.cli._terminal import Report, print_report

GROUPS = ("Design", "Simulate", "Bench", "Explore")


class _PlainFlags:
    """Flags and arguments show no type, and flags have no negative form."""

    def get_params(self, ctx: Any) -> list[Any]:
        options: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for option in options:
            if getattr(option, "is_flag", False):
                option.metavar, option.secondary_opts = "", []
            elif option.param_type_name == "argument":
                option.display_type_rich = lambda ctx: ""
        return options


class _Command(_PlainFlags, TyperCommand):
    """Panels in one order, and examples that can be copied."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.help, _, self.example = (self.help or "").partition("\n\nExample:")
        ranks = {panel: rank for rank, panel in enumerate(PANELS)}
        self.params.sort(key=lambda option: ranks.get(getattr(option, "rich_help_panel", ""), -1))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Take a word such as -100uT@x:20us for an argument, since no short option has a digit."""
        options = [p for p in self.params if p.param_type_name == "option"]
        valued = {name for p in options if not getattr(p, "is_flag", False) for name in p.opts}
        named: list[str] = []
        placed: list[str] = []
        words = iter(args)
        for word in words:
            if word == "--":
                placed += words
            elif word.startswith("-") and not re.match(r"-(?!-).*\d", word):
                named += [word, *itertools.islice(words, word in valued)]
            else:
                placed.append(word)
        signed = any(word.startswith("-") for word in placed) and args[-1] not in valued
        return super().parse_args(ctx, [*named, "--", *placed] if signed else args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        super().format_help(ctx, formatter)
        print(f"\n Example:{self.example}")  # Rich would break its lines


class _Group(_PlainFlags, TyperGroup):
    """Commands in the order of the workflow."""

    def list_commands(self, ctx: Any) -> list[str]:
        names = super().list_commands(ctx)
        return names if ctx.parent else sorted(names, key=_place)


def _module(name: str) -> Any:
    return importlib.import_module(f"spintoc.cli.{name}")


def _place(name: str) -> tuple[int, float]:
    group, rank = _module(name).PLACE
    return GROUPS.index(group), rank


def _show_version(asked: bool) -> None:
    if asked:
        print(f"spintoc {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option(callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Shortest control pulses for spins that share one magnetic field.

    Design a pulse, simulate it on your set-up, then take it to the bench.
    `spintoc COMMAND --help` gives a command's options and an example.
    """


def _as_command(command: Callable[..., Report]) -> Callable[..., None]:
    """Add what every command does: take --json, keep its inputs safe, and print its report.

    The fields of each dataclass among its parameters are offered as options.
    """
    own = inspect.signature(command).parameters
    shared: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if dataclasses.is_dataclass(p.annotation)
    }
    fields = {name: inspect.signature(kind).parameters for name, kind in shared.items()}
    flat = {p.name: p for name in own for p in fields.get(name, {name: own[name]}).values()}

    @wraps(command)
    def run(as_json: bool, **given: Any) -> None:
        read = [given.get("setup")]  # which is text, since it may name a preset
        written: list[Path] = []
        for name, value in given.items():
            paths = value if isinstance(value, list) else [value]
            if all(isinstance(path, Path) for path in paths):
                panel = flat[name].annotation.__metadata__[0].rich_help_panel
                (written if panel == "Output" else read).extend(paths)
        keep_inputs(read, written)
        for name, kind in shared.items():
            given[name] = kind(**{field: given.pop(field) for field in fields[name]})
        print_report(command(**given), as_json)

    keyword = inspect.Parameter.KEYWORD_ONLY
    options = [p.replace(kind=keyword) for p in flat.values()]
    options.append(inspect.Parameter("as_json", keyword, default=False, annotation=Json))
    vars(run)["__signature__"] = inspect.Signature(options)
    return run


def application(arguments: Sequence[str]) -> typer.Typer:
    """Return the application, with only the command that the arguments name, if they name one."""
    app = typer.Typer(
        cls=_Group,
        callback=_root,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    names = [m.name for m in pkgutil.iter_modules(spintoc.cli.__path__) if m.name[0] != "_"]
    for name in [name for name in arguments[:1] if name in names] or names:
        module = _module(name)
        command, panel = getattr(module, name), module.PLACE[0]
        if isinstance(command, tuple):
            below = typer.Typer(cls=_Group, help=module.__doc__, no_args_is_help=True)
            for function in command:
                below.command(cls=_Command)(_as_command(function))
            app.add_typer(below, name=name, rich_help_panel=panel)
        else:
            app.command(name, cls=_Command, rich_help_panel=panel)(_as_command(command))
    return app
