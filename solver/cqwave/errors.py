"""The errors that the solver raises on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message gives the cause and the cure."""


class NewtonError(RuntimeError):
    """The wall law could not be solved. The message names the step and the residual."""
