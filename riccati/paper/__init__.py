"""The machinery behind the notebooks and the `riccati` command. It is internal."""


class PipelineError(Exception):
    """The command cannot go on. The message is for the user, without a traceback."""
