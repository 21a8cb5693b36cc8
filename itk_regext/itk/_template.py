"""Makes our C++ objects into Python objects that behave as those of the `itk` package."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import re
from functools import cache
from typing import Any, ClassVar

from itk_regext._errors import InputError, RegistrationError

ITK_SERIES = "5.4"
OLDEST_PATCH = 5
"""Earlier ones lack functions that the headers declare, misname modules or need NumPy 2."""
DIMENSIONS = (2, 3)

_BRIDGE = "itk_regext._native.bridge"
_WAY_ROUND = "itk_regext.register and itk_regext.sitk work without them."


@cache
def load_bridge() -> Any:
    """The compiled module. It fits one series of ITK, and would crash with another."""
    if importlib.util.find_spec(_BRIDGE) is None:
        raise RegistrationError(
            "This build of itk-regext has no ITK classes. They are built on Linux x86-64 up to "
            f"Python 3.13, unless REGEXT_ITK_BRIDGE is OFF. {_WAY_ROUND}"
        )
    install = f'Run: pip install "itk~={ITK_SERIES}.{OLDEST_PATCH}". {_WAY_ROUND}'
    try:
        import itk
    except ImportError:
        raise RegistrationError(f"The ITK classes need the package itk. {install}") from None
    patch = re.match(rf"{ITK_SERIES}\.(\d+)", itk.__version__)
    if not patch or int(patch[1]) < OLDEST_PATCH:
        raise RegistrationError(
            f"The ITK classes fit itk {ITK_SERIES}, from {ITK_SERIES}.{OLDEST_PATCH} on, and this "
            f"is itk {itk.__version__}. {install}"
        )
    # Each module of itk joins the list of factories as it loads, so the first comes before ours.
    itk.ObjectFactoryBase  # noqa: B018
    try:
        return importlib.import_module(_BRIDGE)
    except ImportError as error:
        raise RegistrationError(
            f"The ITK classes cannot find ITK's libraries ({error}). "
            "Install itk and itk-regext into the same environment."
        ) from None


def address_of(proxy: Any) -> int:
    return int(proxy.this)


class Template:
    """A class template: `Name[types]` is a subclass of both `Name` and a stock ITK class."""

    _factory_name: ClassVar[str]
    _dimension: ClassVar[int | None] = None

    @classmethod
    def _arguments_for(cls, dimension: int) -> tuple[Any, ...]:
        """The template arguments that the C++ was built for."""
        raise NotImplementedError

    @classmethod
    def _stock_base(cls, arguments: tuple[Any, ...]) -> Any:
        raise NotImplementedError

    @classmethod
    def _introduce(cls) -> None:
        """Make a new instantiation known to ITK's own templates."""

    @classmethod
    def _new_delegate(cls) -> Any:
        """The Python object that the C++ one owns and calls, if it has one."""
        return None

    @property
    def _delegate(self) -> Any:
        return load_bridge().delegate(address_of(self))

    @classmethod
    def keys(cls) -> list[tuple[Any, ...]]:
        """The template arguments that are available."""
        load_bridge()
        return [cls._arguments_for(dimension) for dimension in DIMENSIONS]

    def __class_getitem__(cls, arguments: Any) -> Any:
        listed = arguments if isinstance(arguments, tuple | list) else (arguments,)
        types = tuple(each if inspect.isclass(each) else type(each) for each in listed)
        available = cls.keys()
        if types not in available:
            raise TypeError(
                f"{cls.__name__} exists for {' and '.join(map(_spelled, available))}, not for "
                f"{_spelled(types)}. Cast the images with image.astype(itk.F)."
            )
        return cls._instantiate(DIMENSIONS[available.index(types)])

    @classmethod
    @cache
    def _instantiate(cls, dimension: int) -> Any:
        base = cls._stock_base(cls._arguments_for(dimension))
        members = {"_dimension": dimension, "__module__": "itk_regext.itk", "__doc__": cls.__doc__}
        instance: Any = type(cls.__name__, (cls, base), members)
        instance._introduce()
        return instance

    @classmethod
    def New(cls, *inputs: Any, **settings: Any) -> Any:
        """Make an object, and call SetName(value) for each Name=value."""
        if cls._dimension is None:
            return cls._deduced_from(settings).New(*inputs, **settings)
        import itk
        from itk.support import template_class

        bridge = load_bridge()
        name = f"{cls._factory_name}{cls._dimension}"
        # Ours is missing at first, and again once elastix has run, for that clears the list.
        if (created := itk.ObjectFactoryBase.CreateInstance(name)) is None:
            bridge.register_factory()
            created = itk.ObjectFactoryBase.CreateInstance(name)
        # CreateInstance leaves one reference too many.
        bridge.drop_reference(address_of(created))
        proxy = cls._proxy_of(created)
        if (delegate := cls._new_delegate()) is not None:
            bridge.set_delegate(address_of(proxy), cls.__name__, delegate)
        return template_class.New(proxy, *inputs, **settings)

    @classmethod
    def cast(cls, itk_object: Any) -> Any:
        """Our own class back, for an object that an ITK getter returned as its base class."""
        if cls._dimension is None or itk_object.GetNameOfClass() != cls.__name__:
            raise TypeError(f"Cannot cast an {itk_object.GetNameOfClass()} to {cls.__name__}.")
        return cls._proxy_of(itk_object)

    @classmethod
    def _proxy_of(cls, itk_object: Any) -> Any:
        assert cls._dimension is not None
        proxy = cls._stock_base(cls._arguments_for(cls._dimension)).cast(itk_object)
        proxy.__class__ = cls
        return proxy

    @classmethod
    def _deduced_from(cls, settings: dict[str, Any]) -> Any:
        load_bridge()
        import itk

        image = itk.output(settings.get("FixedImage", settings.get("fixed_image")))
        for dimension in DIMENSIONS:
            if isinstance(image, cls._arguments_for(dimension)[0]):
                return cls._instantiate(dimension)
        raise InputError(
            f"{cls.__name__}.New() needs its types, as in {_spelled(cls.keys()[-1])}, "
            "or a FixedImage of floats to take them from."
        )


def _spelled(types: tuple[Any, ...]) -> str:
    return f"[{', '.join(each.__name__ for each in types)}]"
