"""What both commands share: subcommands that load on demand, and errors on one line."""

import importlib
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NoReturn

import click

from breathwatch import __version__
from breathwatch.errors import BreathwatchError

# Each third-party module that only an extra installs, so a missing one gets advice.
_EXTRA_OF_MODULE = {
    **dict.fromkeys(["numpy", "scipy", "serial", "onnxruntime", "h5py"], "node"),
    **dict.fromkeys(["aiohttp", "aiomqtt"], "controller"),
    "acconeer": "acconeer",
    "cv2": "camera",
    "pyrealsense2": "realsense",
    "PyEMD": "emd",
    "matplotlib": "report",
}

tls_dir_option = click.option(
    "--tls-dir",
    metavar="DIR",
    type=click.Path(path_type=Path),
    envvar="BREATHWATCH_TLS_DIR",
    show_envvar=True,
    help="Connect with the credentials that `certs issue` wrote to this folder.",
)
_SERVER_OPTIONS = (
    click.option("--tls-dir", metavar="DIR", help="Use TLS, with this folder from `certs issue`."),
    click.option(
        "--metrics-token-file",
        metavar="FILE",
        help="The bearer token for /metrics.  [default: metrics.token in --tls-dir]",
    ),
    click.option(
        "--allow-insecure",
        is_flag=True,
        default=None,
        help="Listen beyond loopback without TLS or a token.",
    ),
)


def security_options(function: Callable[..., None]) -> Callable[..., None]:
    """The flags of both `run` commands, named as their settings are."""
    for option in reversed(_SERVER_OPTIONS):
        function = option(function)
    return function


class LazyGroup(click.Group):
    """A group whose --help imports no subcommand.

    `summaries` maps each name to its line of help. The subcommand `check-config` is the
    attribute `command` of the module `<package>.check_config`.
    """

    def __init__(self, name: str, about: str, package: str, summaries: Mapping[str, str]) -> None:
        super().__init__(name, help=about, context_settings={"help_option_names": ["-h", "--help"]})
        click.version_option(__version__, prog_name=name)(self)
        self._package = package
        self._summaries = summaries

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._summaries)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._summaries:
            return None
        module = importlib.import_module(f"{self._package}.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._summaries.items()))


def describe_error(error: BaseException) -> str | None:
    """One line for an error that the user can put right, or None for a bug."""
    if isinstance(error, BreathwatchError):
        message = str(error)
    elif isinstance(error, click.ClickException):
        message = error.format_message()
    elif isinstance(error, ModuleNotFoundError):
        module = (error.name or "").partition(".")[0]
        if module not in _EXTRA_OF_MODULE:
            return None
        extra = _EXTRA_OF_MODULE[module]
        message = f"this needs {module}: in the source folder, run pip install '.[{extra}]'"
    elif isinstance(error, OSError):
        cause = error.strerror or str(error)
        message = f"{error.filename}: {cause}" if error.filename else cause
    else:
        return None
    return " ".join(message.splitlines())


def run_command(group: click.Group) -> NoReturn:
    """Run a command line and exit: 0 for success, 1 for a failure, 2 for wrong usage."""
    # gRPC's own log lines would bury the one line that names the cause.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    try:
        status = group.main(prog_name=group.name, standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as usage:
        usage.show()
        sys.exit(2)
    except (click.Abort, KeyboardInterrupt):
        sys.exit(130)
    except Exception as error:
        if (message := describe_error(error)) is None:
            raise
        click.echo(f"error: {message}", err=True)
        sys.exit(2 if isinstance(error, click.UsageError) else 1)
    sys.exit(status if isinstance(status, int) else 0)
