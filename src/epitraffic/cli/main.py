"""The command: exit codes, and errors as single messages."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from epitraffic.settings.errors import InputError
from epitraffic.settings.text import SPELL_OUT, printable


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):  # a console that cannot show β must still show the rest
        stream.reconfigure(errors=SPELL_OUT)  # type: ignore[union-attr]
    # The libraries' objects live as long as the process. Searching them for garbage as they load, and once more
    # at the exit, would take a fifth of a small run's time; so would starting threads that studies do not use.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = respond(sys.argv[1:])
    gc.freeze()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if status:  # threads that are compiling cannot be stopped, and an ordinary exit would wait for them
        os._exit(status)
    sys.exit(0)


def respond(words: Sequence[str]) -> int:
    """Carry out a command line, and return its exit code."""
    try:
        from epitraffic.cli.flags import parse

        command, arguments = parse(words)
        from epitraffic.cli.commands import run_command

        run_command(command, arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail("Stopped.", 130)
    except BrokenPipeError:
        return 141
    except MemoryError:
        return _fail("The machine ran out of memory. Take a smaller network or sweep, or fewer workers.", 1)
    except OSError as error:
        return _fail(str(error), 1)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"epitraffic: {printable(message)}", file=sys.stderr)
    return status
