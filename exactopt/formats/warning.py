"""The warnings that exactopt issues."""


class ModelWarning(UserWarning):
    """The model that is solved may not be the one that was meant."""


class FormatWarning(ModelWarning):
    """A file that other programs may read as a different model."""
