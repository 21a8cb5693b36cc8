"""The flags that subcommands share, and those that derive from the methods' options."""

import itertools
import re
from collections.abc import Callable
from typing import Any

import click

from itk_regext._errors import OptionError
from itk_regext._options import METHODS, find_method
from itk_regext._options.auto import AUTO
from itk_regext._options.base import PRESETS, Method, Option
from itk_regext._options.dislocation import DISLOCATION
from itk_regext._options.verdicts import STRICT_STATUS

overwrite = click.option("--overwrite", is_flag=True, help="Replace files that exist.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
strict = click.option(
    "--strict",
    is_flag=True,
    help=f"Exit with status {STRICT_STATUS} unless the verdict is good. Files are saved anyway.",
)
workers = click.option(
    "--workers", type=int, metavar="N", help="For large images: the processes on this machine."
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="For large images: use a Dask cluster that is running."
)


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
            default=AUTO.name,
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
        taken = {flag for each in self.params for flag in each.opts}
        self._shadowed = [each for each in self._options.values() if _flag(each.name) in taken]
        self.params += self._common
        self.params += [
            click.Option(
                [_alias(each) if each in self._shadowed else _spelling(each), f"option_{name}"],
                default=None,
                hidden=True,
            )
            for name, each in self._options.items()
        ]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # Help is shown before the other flags are read, and it depends on this one.
        words = itertools.pairwise(part for word in args for part in word.split("=", 1))
        ctx.meta["method"] = dict(words).get("--method", AUTO.name)
        for option in self._shadowed:
            args = _with_alias(option, args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        settings = {str(flag.name): ctx.params.pop(str(flag.name)) for flag in self._common}
        starts = settings["initial"]
        settings["initial"] = starts[0] if len(starts) == 1 else list(starts)
        method = _owner_of_options(settings["method"])
        for name in self._options:
            if (text := ctx.params.pop(f"option_{name}")) is not None:
                settings[name] = _parsed(method, name, text)
        for option in self._shadowed:
            if option.name in settings and ctx.params.get(option.name):
                raise click.UsageError(
                    f"{_flag(option.name)} {settings[option.name]} sets an option of "
                    f"{method.name}, and cannot go with {_flag(option.name)} for files. Give one."
                )
        ctx.params["settings"] = settings
        return super().invoke(ctx)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        name = ctx.meta.get("method", AUTO.name)
        method = _owner_of_options(name)
        with formatter.section("Methods (for another's options, give --method NAME --help)"):
            formatter.write_dl([(m.name, f"{m.summary}.") for m in (AUTO, *METHODS.values())])
        if name == AUTO.name:
            formatter.write_paragraph()
            formatter.write_text(
                f"Without --method, a measure, --preset paper or any option below chooses "
                f"{method.name}. Only --iterations 0, for the start alone, does not."
            )
        with formatter.section(f"Measures of {method.name} (the first is the default)"):
            formatter.write_text(", ".join(method.measures))
        with formatter.section(f"Options of {method.name}"):
            formatter.write_dl([_help_row(each) for each in method.options.describe()])


def _owner_of_options(name: str) -> Method:
    """`auto` has none to set. `register` takes a call that sets one to mean `dislocation`."""
    return DISLOCATION if name == AUTO.name else find_method(name)


def _alias(option: Option) -> str:
    return _flag(f"method_{option.name}")


def _with_alias(option: Option, args: list[str]) -> list[str]:
    """Tell a method's `--labels window` from the command's `--labels FIXED MOVING` by its value."""
    flag, renamed = _flag(option.name), []
    for word, following in itertools.pairwise([*args, ""]):
        name, equals, value = word.partition("=")
        is_option = name == flag and (value if equals else following) in option.choices
        renamed.append(_alias(option) + equals + value if is_option else word)
    return renamed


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
