"""The errors that ruinsym raises."""


class RuinError(Exception):
    """Base of every error that ruinsym raises."""


class ModelError(RuinError, ValueError):
    """An argument is invalid. The message names it, what came and what is allowed."""


class Divergent(RuinError):
    """The quantity is infinite. The message says why."""


class Unsupported(RuinError):
    """No method covers this combination. The message says what does work for it."""


class AccuracyError(RuinError):
    """A number could not be computed to the promised accuracy."""
