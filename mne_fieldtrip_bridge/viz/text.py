"""Text from a file, in a figure."""


def plain(text: object) -> str:
    """Keep Matplotlib from reading text as a formula."""
    return str(text).replace("$", r"\$")
