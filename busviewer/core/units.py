"""Numbers as people read them."""


def plural(number: int, noun: str, nouns: str | None = None) -> str:
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {nouns or noun + 's'}"


def format_size(size: float) -> str:
    """Decimal units, as file managers and disk vendors count."""
    if abs(size) < 1000:
        return plural(round(size), "byte")
    for unit in ("KB", "MB", "GB", "TB"):
        size /= 1000
        if abs(size) < 999.5 or unit == "TB":
            break
    if abs(size) < 9.995:
        decimals = 2
    elif abs(size) < 99.95:
        decimals = 1
    else:
        decimals = 0
    return f"{size:,.{decimals}f} {unit}"


def format_duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def format_percentage(fraction: float) -> str:
    """A percentage that reads 0% or 100% only when it is exactly that."""
    if 0 < fraction < 0.0005:
        return "<0.1%"
    if 0.9995 <= fraction < 1:
        return ">99.9%"
    return f"{fraction:.1%}"


def format_ratio(original: float, stored: float) -> str:
    return f"{original / stored:,.1f}×" if stored else ""
