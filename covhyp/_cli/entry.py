"""The entry point, which turns every failure into one line and an exit code."""

import io
import os
import sys
from collections.abc import Sequence

from covhyp._cli.options import build_parser, in_options

BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, BROKEN_PIPE = 2, 1, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run `covhyp` with these arguments, and return its exit code."""
    argv = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names need not fit the locale
    try:
        arguments = build_parser().parse_args(argv)
        # This takes seconds, which --help should not wait for and Ctrl-C may cut short.
        from covhyp._cli.run import run

        run(arguments, argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted.", INTERRUPTED)
    except BrokenPipeError:
        # Python flushes again as it exits, and would report the same error then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except (ValueError, TypeError, ImportError, MemoryError) as error:
        return _fail(str(error) or "out of memory. Keep fewer variables.")
    except Exception as error:
        return _fail(f"a fault in covhyp itself ({type(error).__name__}: {error}).", INTERNAL_ERROR)
    return 0


def _fail(message: str, code: int = BAD_INPUT) -> int:
    print(f"covhyp: error: {in_options(message)}", file=sys.stderr)
    return code
