"""Run `recon ARGUMENTS` again and again, each time in a new folder and with another mishap.

kill-N is killed just before its Nth operation on a file; full-N can write no file above N bytes.
Each run is a fork, which spares it the imports. Prints each folder's name and exit status.
"""

import itertools
import os
import resource
import shutil
import signal
import sys
from contextlib import redirect_stdout
from pathlib import Path

from recon_app.cli.main import main


def run_in(folder, arrange):
    Path(folder).mkdir()
    shutil.copy("stack.npy", folder)
    if not (child := os.fork()):
        os.chdir(folder)
        os.dup2(log := os.open("log", os.O_WRONLY | os.O_CREAT), 1)
        os.dup2(log, 2)
        arrange()
        main(sys.argv[1:])
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    print(folder, status, flush=True)
    return status


def kill_at(operation):
    count = itertools.count()

    def watch(event, arguments):
        changes = event in ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "open")
        if changes and ".partial" in str(arguments[0]) and next(count) == operation:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


if __name__ == "__main__":
    with redirect_stdout(sys.stderr):
        main(sys.argv[1:], standalone_mode=False)  # undisturbed, which also loads the kernels
    for size in (4000, 12_000):
        run_in(f"full-{size}", lambda n=size: resource.setrlimit(resource.RLIMIT_FSIZE, (n, n)))
    for operation in itertools.count():
        if run_in(f"kill-{operation}", lambda n=operation: kill_at(n)) != -signal.SIGKILL:
            break
