"""One job of a prepared run: python -m simpkg.cli.job ORDER [THREADS].

Where there is a `fork_server` it hands the job over, so it imports next to nothing.
"""

import json
import os
import socket
import sys

ADDRESS = "SIMPKG_FORK_SERVER"  # holds the folder of the servers' sockets
COMPUTING, REPORTING = "computing", "reporting"
_REPORTING_RULES = ("collect", "compare", "draw_report")
# Threads in BLAS would compete with other jobs, and could change the last bit of a result.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def _hand_over(arguments: list[str]) -> int | None:
    """Gives the exit status, or None if there is no server."""
    request = {"arguments": arguments, "folder": os.getcwd(), "environment": dict(os.environ)}
    name = arguments[0].rpartition(".simpkg/jobs/")[2]
    server = REPORTING if name.startswith(_REPORTING_RULES) else COMPUTING
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.path.join(os.environ[ADDRESS], server))
            socket.send_fds(connection, [b"."], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(json.dumps(request).encode() + b"\n")
            status = connection.recv(1)
        except (KeyError, OSError):
            return None
    if not status:
        print("error: the job and its supervisor were killed", file=sys.stderr)
    return status[0] if status else 1


def main(arguments: list[str]) -> int:
    os.environ |= ONE_THREAD
    if (status := _hand_over(arguments)) is not None:
        return status
    from simpkg.cli.supervisor import supervise

    return supervise(arguments)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
