"""The process behind `recon` and `python -m recon_app`."""

import gc
import os

from recon_app.cli.main import main


def start() -> None:
    # The libraries make a great many objects that never die. Searching them for garbage again and
    # again, and once more on exit, would take a tenth of a short run.
    gc.set_threshold(50_000)
    # The cores are for the kernels. OpenBLAS has little to do, yet its threads spin as they wait.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        main(prog_name="recon")
    finally:
        gc.freeze()


if __name__ == "__main__":
    start()
