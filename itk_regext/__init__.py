"""Deformable image registration. A transform maps a fixed point to a moving point, in LPS."""

from itk_regext._errors import (
    InputError,
    OptionError,
    OutputError,
    RegistrationError,
    RegistrationWarning,
    TooLargeError,
)

__all__ = [
    "InputError",
    "OptionError",
    "OutputError",
    "RegistrationError",
    "RegistrationWarning",
    "TooLargeError",
]
