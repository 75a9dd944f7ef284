"""Services that the runtime offers on its objects but cannot provide itself.

Drawing a result needs Matplotlib, and unpickling a model needs the compiler. The runtime imports
neither: the application says where each service lives, and it is loaded on first use.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

_providers: dict[str, str] = {}


def provide(**locations: str) -> None:
    """Register services, each as `module:function`."""
    _providers.update(locations)


def service(name: str) -> Callable[..., Any]:
    function: Callable[..., Any] = resolve_name(_providers[name])
    return function
