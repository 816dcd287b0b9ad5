"""A mean and a variance, kept up to date one value at a time."""


class Moments:
    """Welford's recursion, which keeps its precision when the values are large and close together."""

    __slots__ = ("count", "mean", "squares")

    def __init__(self) -> None:
        self.count = 0.0
        self.mean = 0.0
        self.squares = 0.0  # the sum of squared deviations from the mean

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)

    def discount(self, factor: float) -> None:
        """Multiply the weight of every value so far by `factor`."""
        self.count *= factor
        self.squares *= factor

    @property
    def variance(self) -> float:
        """The mean squared deviation: the divisor is the count."""
        return self.squares / self.count if self.count else 0.0
