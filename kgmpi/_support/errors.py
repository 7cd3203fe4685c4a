"""The failures and warnings that kgmpi reports to its users."""

import difflib
from collections.abc import Iterable


class KgmpiError(Exception):
    """A failure whose message names the cause and the remedy. All ranks raise it together."""


class InputError(KgmpiError, ValueError):
    """A config, argument or file that cannot be used.

    Examples
    --------
    >>> try:
    ...     kgmpi.Grid((4, 4, 4, 4))
    ... except kgmpi.InputError as error:
    ...     print(error)
    The grid's shape is (4, 4, 4, 4). Give one, two or three sizes, such as [64, 48, 40].
    """


class BlowUpError(KgmpiError, ArithmeticError):
    """The run cannot go on: the solution has blown up, or the scheme has become unstable."""


class Stopped(KgmpiError, SystemExit):
    """The work ended early and in good order, and can be resumed.

    A script that does not catch it ends with exit code 75, on which a batch job is requeued.
    Python prints nothing for such an exit, so kgmpi prints the message as it raises this.

    Parameters
    ----------
    message : str
        What to do to go on.
    reason : str, optional
        The signal or the limit that stopped the work. It is kept as an attribute.
    """

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.code, self.reason = 75, reason


class KgmpiWarning(UserWarning):
    """The work goes on, but the result may not be what was meant."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a wrong word, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."
