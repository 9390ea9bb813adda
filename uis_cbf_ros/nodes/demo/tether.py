"""`tether.py PARENT COMMAND...` becomes the command, which gets SIGTERM when PARENT dies.

`preexec_fn` could ask for that too, but it runs Python's fork hooks, which swallow a Ctrl-C.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    parent, *command = sys.argv[1:]
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() == int(parent):  # else it died before we asked to be told
        os.execvp(command[0], command)
