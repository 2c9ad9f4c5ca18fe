"""What runs the notebooks and publishes their results. It is internal."""


class PipelineError(Exception):
    """The command cannot go on. The message is for the user, without a traceback."""
