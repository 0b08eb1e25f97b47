"""How the package's modules import each other."""

import pkgutil

import netepi_sym as ne


def test_no_module_hides_a_public_name():
    """Importing a module makes it an attribute of the package, in place of anything of that name."""
    assert {module.name for module in pkgutil.iter_modules(ne.__path__)}.isdisjoint(ne.__all__)
