"""`python -m loopback MODULE ARGS...` runs a module that may use no network address but this machine's own.

An attempt is stopped before it is made, and noted in the file that $LOOPBACK_LOG names.
"""

import os
import runpy
import sys

ALLOWED = ("127.0.0.1", "localhost", "::1")


def guard(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    else:
        return
    if host not in ALLOWED:
        with open(os.environ["LOOPBACK_LOG"], "a") as log:
            log.write(f"{event} {host}\n")
        raise PermissionError(f"{host} is not loopback")


if __name__ == "__main__":
    sys.addaudithook(guard)
    sys.argv = sys.argv[1:]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
