"""A `pitplan` for shell scripts that starts at once. The docs run it dozens of times.

The program on PATH only passes its arguments, environment and open files over a socket. A process that
has done the imports then forks, and runs the real command with them.
"""

import json
import os
import socket
import sys
import tempfile
import traceback
from contextlib import contextmanager
from pathlib import Path

from tests.support.forked import FORKSERVER, start_forkserver

CLIENT = """#!{python} -IS
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as server:
    server.connect({address!r})
    request = json.dumps([sys.argv[1:], os.getcwd(), dict(os.environ)])
    socket.send_fds(server, [b"."], [0, 1, 2])
    server.sendall(request.encode() + b"\\n")
    sys.exit(int(server.recv(8) or 1))
"""


@contextmanager
def warm_command():
    """Yield a folder to put on PATH."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        address = f"{folder}/socket"
        listener.bind(address)
        listener.listen()
        program = Path(folder, "pitplan")
        program.write_text(CLIENT.format(python=sys.executable, address=address))
        program.chmod(0o755)
        start_forkserver()
        server = FORKSERVER.Process(target=_serve, args=(listener,))
        server.start()
        try:
            yield folder
        finally:
            server.kill()
            server.join()


def _serve(listener):
    while True:
        client, _ = listener.accept()
        if os.fork() == 0:
            status = _run(client)
            sys.stdout.flush()
            sys.stderr.flush()
            client.sendall(str(status).encode())
            os._exit(0)
        client.close()


def _run(client):
    """Run the client's command as if in its own process, and return the exit status."""
    from pitplan.cli import main

    _, files, _, _ = socket.recv_fds(client, 1, 3)
    arguments, folder, environment = json.loads(client.makefile().readline())
    for number, file in enumerate(files):
        os.dup2(file, number)
    sys.stdin = os.fdopen(0)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    try:
        main(arguments, prog_name="pitplan")
    except SystemExit as end:
        return end.code or 0
    except Exception:
        traceback.print_exc()
    return 1
