"""What runs the notebooks and publishes their results. It is internal."""


class PipelineError(Exception):
    """The command cannot go on. The message is for the user, without a traceback."""


class NotebookError(PipelineError):
    """One notebook failed, which need not stop the others."""


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
