"""The names of the measures. `itk_regext.measures` holds their classes."""

DIFFERENTIABLE = (
    "dislocation",
    "ssd",
    "lncc",
    "mi",
    "mcc",
    "local-mcc",
    "local-cr",
    "mind",
)


def differentiable(default: str) -> tuple[str, ...]:
    """Every measure that a continuous solver takes, with `default` first."""
    return (default, *(name for name in DIFFERENTIABLE if name != default))
