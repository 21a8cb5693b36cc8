"""What users can mend, and what they should know."""


class RegistrationError(Exception):
    """A fault that the user can mend. The message names the cause and the way out.

    It is the base of all our errors, and is raised before the long work wherever that can be.
    """


class InputError(RegistrationError):
    """An image, mask, transform or list that cannot be used."""


class OptionError(RegistrationError, ValueError):
    """An unknown method, measure, preset or option, or a value out of range."""


class OutputError(RegistrationError):
    """A result that cannot be written where it was asked for."""


class TooLargeError(RegistrationError):
    """Work that would pass the memory at hand or a stated limit."""


class RegistrationWarning(UserWarning):
    """The work went on, but something was assumed, repaired or looks wrong.

    `Result.notes` keeps those of a registration, and they are saved with the result.
    """
