"""Text from a solver or a user, made fit for a database."""


def storable(text: str) -> str:
    """A database takes neither a null character nor the lone surrogate that stands for an undecodable byte."""
    return text.replace("\0", "").encode(errors="backslashreplace").decode()
