"""The errors and the warning that the solver raises on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message gives the cause and the cure."""


class InputWarning(UserWarning):
    """The run can go ahead, but the theory is thin there or the result will be poor."""


class NewtonError(RuntimeError):
    """The wall law could not be solved. The message names the step and the residual."""
