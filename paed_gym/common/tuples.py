"""Named tuples that gain attributes and keep their length."""

from typing import Any, ClassVar, Self


class Extensible:
    """A base for a named tuple with attributes outside the tuple, as `os.stat_result` has.

    Callers unpack a released tuple, so it cannot grow. The subclass gives each further attribute a
    default, and lists in `_compared` those by which two of its kind can differ.
    """

    _compared: ClassVar[tuple[str, ...]] = ()
    __hash__ = tuple.__hash__

    def __eq__(self, other: Any) -> Any:
        names = self._compared if isinstance(other, type(self)) else ()
        is_alike = all(getattr(self, name) == getattr(other, name) for name in names)
        return is_alike and super().__eq__(other)

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def having(self, **attributes: Any) -> Self:
        """Set further attributes on a tuple that has just been made."""
        vars(self).update(attributes)
        return self

    def _replace(self, **fields: Any) -> Self:
        return super()._replace(**fields).having(**vars(self))  # type: ignore[misc]
