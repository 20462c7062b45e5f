"""Checks a certificate with this folder and python-flint alone: python -m trusted CERTIFICATE."""

import json
import sys
from argparse import ArgumentParser

from .checker.certificate import check_lines, read_lines
from .model.errors import CertificateError, InputError
from .model.limits import raise_limits
from .model.printer import shown_problem
from .model.reader import parse
from .model.text import printable, read_text


def main() -> int:
    """Prints the model as it was understood, and what is proven about it."""
    parser = ArgumentParser(prog=f"python -m {__package__}", description="Check an exactopt certificate.")
    parser.add_argument("certificate")
    parser.add_argument("--problem", metavar="MODEL", help="an .xopt file that the certificate must be about")
    parser.add_argument("--raise-limits", metavar="FACTOR", type=int, default=1, help="multiply every limit by this")
    arguments = parser.parse_args()
    if arguments.raise_limits < 1:
        parser.error("the factor must be at least 1")
    raise_limits(arguments.raise_limits)
    try:
        expected = None if arguments.problem is None else parse(read_text(arguments.problem))
        accepted = check_lines(read_lines(arguments.certificate), expected)
        model = shown_problem(accepted.problem)
    except CertificateError as error:
        _show(f"Rejected: {error}")
        return 1
    except InputError as error:
        print(printable(str(error)), file=sys.stderr)
        return 2
    except Exception as error:  # Python would exit with 1, which means rejected
        print(printable(f"internal error, so nothing is decided: {error!r}"), file=sys.stderr)
        return 3
    _show(f"{model}\nAccepted: {json.dumps(accepted.claim)}\nRules: {', '.join(accepted.rules) or 'none'}")
    return 0


def _show(text: str) -> None:
    sys.stdout.buffer.write(f"{printable(text)}\n".encode())


if __name__ == "__main__":
    sys.exit(main())
