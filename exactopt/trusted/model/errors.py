"""The exceptions that exactopt raises on purpose."""


class ExactoptError(Exception):
    """The base of every error that exactopt reports."""


class InputError(ExactoptError, ValueError):
    """A file, a number or an option that cannot be read."""


class LimitError(InputError):
    """Input beyond one of the size limits."""


class UnsupportedError(ExactoptError):
    """A model outside the supported classes, or outside the class of the chosen method."""


class CertificateError(ExactoptError):
    """A certificate that the checker rejects."""
