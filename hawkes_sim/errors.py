"""The errors that a user can cause. Their messages stand alone, so no traceback is needed."""


class HawkesError(ValueError):
    """The base of every error whose message names a cause and what would be right."""


class InputError(HawkesError):
    """A model, argument, config or file is malformed, or past a stated limit."""


class NotApplicableError(HawkesError):
    """The model is valid, but this theorem or method does not hold for it."""


class AccuracyError(HawkesError):
    """A numerical method cannot reach its stated accuracy on this model."""
