"""What is known of the roots of a Lundberg equation before any is computed."""

from typing import NamedTuple


class Sides(NamedTuple):
    """Of `size` simple roots by rising real part, the first `left` lie left of the imaginary axis.

    The others lie right of it. Without discount, zero is one more root, which takes the place of
    the root nearest to the axis on the side `zero`.
    """

    size: int
    left: int
    zero: int = 0

    def side(self, index: int) -> int:
        """Return the sign of the real part of a root."""
        return -1 if index < self.left else 1

    def is_real(self, index: int) -> bool:
        """On each side the root nearest to the axis is real, and so is one without a partner."""
        side = self.side(index)
        nearest = self.left - 1 if side < 0 else self.left
        farther = self.left if side < 0 else self.size - self.left
        if self.zero != side:
            farther -= 1
        return farther <= 1 or (index == nearest and self.zero != side)

    def sign(self, index: int) -> int | None:
        """Return the sign of a root that is known to be real."""
        return self.side(index) if self.is_real(index) else None
