"""Every method, by name. A new one is a module with `METHODS`, and a word here."""

from collections.abc import Mapping

from szjax.errors import unknown_name
from szjax.methods import ensemble, phang, seker, xu
from szjax.methods.method import Method

METHODS: Mapping[str, Method] = {
    method.name: method for module in (ensemble, xu, phang, seker) for method in module.METHODS
}


def find(method: str | Method) -> Method:
    """Returns the method of that name, or the method itself."""
    if isinstance(method, Method):
        return method
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    return METHODS[method]
