"""The `tsla` command."""

import io
import shlex
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module

from tsla_core.commands.arguments import make_parser
from tsla_core.errors import OUT_OF_MEMORY, InputError, NeedsChoice
from tsla_core.exports.printer import standing_by
from tsla_core.limits import collect_rarely, limit_threads, reuse_memory


def main(argv: Sequence[str] | None = None) -> int:
    """Gives the exit status: 0, or 2 for bad input, with one message on standard error."""
    limit_threads()
    reuse_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # some consoles have no α or λ
    try:
        args = make_parser().parse_args(argv)
        with ExitStack() as helpers:
            if argv is None and args.command == "fit":  # the process is the command's own
                collect_rarely()
                helpers.enter_context(standing_by(args.jobs))
            import_module(f"tsla_core.commands.{args.command or 'serve'}").run(args)
    except InputError as error:
        print(f"tsla: {error}{_flags(error) if isinstance(error, NeedsChoice) else ''}", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"tsla: {OUT_OF_MEMORY}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("tsla: cancelled.", file=sys.stderr)
        return 130
    return 0


def _flags(choice: NeedsChoice) -> str:
    flag = "--" + choice.setting.replace("_", "-")
    if choice.setting == "positive" or choice.setting.endswith("sheet"):
        return f" Use {flag}" + " or --continuous" * ("continuous" in str(choice)) + "."
    return (
        " Use "
        + " or ".join(f"{flag} {shlex.quote(value)} ({meaning})" for value, meaning in choice.choices.items())
        + "."
    )
