"""The flags that subcommands share, and those that derive from the methods' options."""

import itertools
import re
from collections.abc import Callable
from typing import Any

import click

from itk_regext._errors import OptionError
from itk_regext._options import METHODS, find_method
from itk_regext._options.base import PRESETS, Method, Option

_DEFAULT_METHOD = next(iter(METHODS))

overwrite = click.option("--overwrite", is_flag=True, help="Replace files that exist.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")


def output(metavar: str, help: str, *, required: bool = True) -> Callable[[Any], Any]:
    def refuse_empty(_: click.Context, __: click.Parameter, path: str | None) -> str | None:
        if path == "":
            raise click.BadParameter("it is empty.")
        return path

    return click.option(
        "-o", "--output", metavar=metavar, help=help, required=required, callback=refuse_empty
    )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _spelling(option: Option) -> str:
    flag = _flag(option.name)
    return f"{flag} / --no-{flag[2:]}" if option.kind is bool else flag


def _common_flags() -> list[click.Option]:
    return [
        click.Option(
            ["--method"],
            metavar="NAME",
            default=_DEFAULT_METHOD,
            show_default=True,
            help="One of those below.",
        ),
        click.Option(["--measure"], metavar="NAME", help="How the images are compared."),
        click.Option(
            ["--preset"],
            metavar="|".join(PRESETS),
            default=PRESETS[0],
            help="fast gives up some accuracy. paper is the published algorithm.",
        ),
        click.Option(
            ["--initial"],
            metavar="START",
            multiple=True,
            default=["affine"],
            help="affine (the default), rigid, centers, none, a transform's file or a result's "
            "folder. Repeat it for several files, in the order of antsApplyTransforms.",
        ),
        click.Option(["--threads"], type=int, metavar="N", help="The cores to use for a pair."),
    ]


class RegisteringCommand(click.Command):
    """A command whose function gets `settings`: keywords for `register`, checked by name."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._common = _common_flags()
        self._options = {
            each.name: each for method in METHODS.values() for each in method.options.describe()
        }
        self.params += self._common
        self.params += [
            click.Option([_spelling(each), f"option_{name}"], default=None, hidden=True)
            for name, each in self._options.items()
        ]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # Help is shown before the other flags are read, and it depends on this one.
        words = itertools.pairwise(part for word in args for part in word.split("=", 1))
        ctx.meta["method"] = dict(words).get("--method", _DEFAULT_METHOD)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        settings = {str(flag.name): ctx.params.pop(str(flag.name)) for flag in self._common}
        starts = settings["initial"]
        settings["initial"] = starts[0] if len(starts) == 1 else list(starts)
        method = find_method(settings["method"])
        for name in self._options:
            if (text := ctx.params.pop(f"option_{name}")) is not None:
                settings[name] = _parsed(method, name, text)
        ctx.params["settings"] = settings
        return super().invoke(ctx)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        method = find_method(ctx.meta.get("method", _DEFAULT_METHOD))
        with formatter.section("Methods (for another's options, give --method NAME --help)"):
            formatter.write_dl([(name, f"{each.summary}.") for name, each in METHODS.items()])
        with formatter.section(f"Measures of {method.name} (the first is the default)"):
            formatter.write_text(", ".join(method.measures))
        with formatter.section(f"Options of {method.name}"):
            formatter.write_dl([_help_row(each) for each in method.options.describe()])


def _help_row(option: Option) -> tuple[str, str]:
    if option.kind is bool:
        return _spelling(option), f"{option.help} [default: {'on' if option.default else 'off'}]"
    metavar = {int: "N", float: "X", tuple: "N,N,...", str: "|".join(option.choices)}[option.kind]
    default = ",".join(map(str, option.default)) if option.kind is tuple else option.default
    limits = "" if option.kind is str else f"; {option.minimum} to {option.maximum}"
    return f"{_spelling(option)} {metavar}", f"{option.help} [default: {default}{limits}]"


def _parsed(method: Method, name: str, text: Any) -> Any:
    option = next((each for each in method.options.describe() if each.name == name), None)
    if option is None:
        raise OptionError(
            f"The method {method.name} has no option {_flag(name)}. "
            f"To see its options, give --method {method.name} --help."
        )
    try:
        if option.kind is tuple:
            # Users of ANTs write 100x50x10.
            return option.checked([int(part) for part in re.split("[,x]", text)])
        return option.checked(option.kind(text))
    except ValueError:
        raise OptionError(f"{_flag(name)} must be {option.allowed}, not {text!r}.") from None
