"""Keep the private names of ruinsym/__init__.py out of the API reference.

The page asks for all members of the package, since mkdocstrings would otherwise skip the names that
__init__.pyi imports and those without a docstring. That request overrides its filters.
"""

import griffe


class PublicNames(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **kwargs: object) -> None:
        private = [name for name in pkg.members if name.startswith("_")]
        for name in private:
            pkg.del_member(name)
