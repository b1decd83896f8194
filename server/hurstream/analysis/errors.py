"""How fitting and queueing refuse."""


class AnalysisError(ValueError):
    """Traffic or arguments that cannot be fitted or queued. The message names the cause."""
