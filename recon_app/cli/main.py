"""The command's entry point. Subcommands load heavy libraries only when they run."""

import sys
from importlib import import_module

import click

from recon_app import __version__
from recon_app.base.errors import Cancelled, InputError

COMMANDS = (
    *("run", "batch", "gui", "simulate", "info", "measure", "convert", "pores"),
    *("solve", "compare", "demo"),
)
BAD_INPUT, INTERRUPTED = 2, 130


class _Commands(click.Group):
    """Each command is the `command` of the module with its name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"recon_app.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of our output has left
        except (InputError, OSError, MemoryError) as error:
            click.echo(f"Error: {str(error) or 'The machine ran out of memory.'}", err=True)
            sys.exit(BAD_INPUT)
        except (KeyboardInterrupt, Cancelled):
            click.echo("Interrupted.", err=True)
            sys.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="recon")
def main() -> None:
    """Tomographic reconstruction with surrogate constraint methods."""
