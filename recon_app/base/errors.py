"""The two ways in which work ends early, and where a warning points."""

import sys
import traceback


class InputError(ValueError):
    """A file, array or setting cannot be used. The message is one sentence naming the cause.

    Examples
    --------
    >>> from recon_app import simulate
    >>> simulate("shepp-logan", veiws=20)
    Traceback (most recent call last):
    recon_app.base.errors.InputError: There is no setting named 'veiws'; did you mean 'views'?
    """


class Cancelled(Exception):
    """The user stopped the work before there was anything to return.

    Examples
    --------
    >>> from recon_app import open_scan, simulate
    >>> simulate("shepp-logan", size=32, views=20).save("scan.npz")
    >>> open_scan("scan.npz", cancelled=lambda: True)
    Traceback (most recent call last):
    recon_app.base.errors.Cancelled
    """


def outside_package() -> int:
    """The `stacklevel` that makes the caller's warning point at the user's own line."""
    frames = traceback.walk_stack(sys._getframe(1))
    names = [frame.f_globals.get("__name__", "") for frame, _ in frames]
    return next((i for i, x in enumerate(names) if not x.startswith("recon_app.")), 0) + 1
