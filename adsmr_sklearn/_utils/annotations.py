"""`Self`, which `typing` lacks before Python 3.11."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing_extensions import Self
else:
    Self = "Self"
