"""The verbs of the `fitbench` command."""

from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from . import catalogue, fits, predictions, reductions, serve
from .endings import one_line_endings


class _Verbs(TyperGroup):
    """Typer would meet Ctrl-C and a closed pipe itself, in silence, and the pipe with the code of a failed fit."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with one_line_endings():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with one_line_endings():
            return super().invoke(ctx)


class _Verb(TyperCommand):
    """Its arguments in plain words. Typer would show them with braces and Python's types."""

    @property
    def _arguments(self) -> list[TyperArgument]:
        return [parameter for parameter in self.params if isinstance(parameter, TyperArgument)]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = ["[OPTIONS]"]
        for argument in self._arguments:
            name = f"{argument.metavar}" if argument.required else f"[{argument.metavar}]"
            pieces.append(name if argument.nargs == 1 else f"{name}...")
        return pieces

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(argument.metavar, argument.help) for argument in self._arguments]
        options = [each.get_help_record(ctx) for each in self.get_params(ctx) if each not in self._arguments]
        for title, entries in (("Arguments", arguments), ("Options", options)):
            if entries:
                with formatter.section(title):
                    formatter.write_dl(entries)


app = typer.Typer(
    help="Refit and audit hydraulic formulas on laboratory data, with honest uncertainties.\n\n"
    "Try: fitbench fit throttle",
    cls=_Verbs,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _version(wanted: bool) -> None:
    if wanted:
        from .. import __version__

        print(f"fitbench {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    pass


app.command("list", cls=_Verb)(catalogue.list_all)
for command in (
    catalogue.show,
    catalogue.template,
    reductions.reduce,
    fits.fit,
    fits.check,
    fits.compare,
    predictions.predict,
    predictions.plan,
    predictions.export,
    fits.report,
    serve.serve,
):
    app.command(cls=_Verb)(command)
