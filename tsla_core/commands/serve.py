"""`tsla` alone: the dashboard."""

import os
import socket
from argparse import Namespace

from tsla_core import warmup
from tsla_core.commands.console import say
from tsla_core.errors import InputError

_FIRST_PORT = 8501


def run(args: Namespace) -> None:
    if args.port is not None and not 0 < args.port < 65536:
        raise InputError(f"A port is a number from 1 to 65535, not {args.port}.")
    port = next(filter(_is_free, [args.port] if args.port else range(_FIRST_PORT, _FIRST_PORT + 100)), None)
    if port is None:
        raise InputError(f"Port {args.port or _FIRST_PORT} is in use. Choose another with --port.")
    if args.scheduler:
        from tsla_core.analysis.parallel import check_cluster

        check_cluster(args.scheduler)
        os.environ["TSLA_SCHEDULER"] = args.scheduler
        say(f"Long work runs on the cluster at {args.scheduler}. The patients' data is sent there.")
    warmup.start_compiling()
    from tsla_core.ui.server import serve

    serve(port, open_browser=not args.no_browser)


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True
