"""Python cells are not read yet."""


def holds_a_def(text: str) -> bool:
    return False


python_listing = lower_source = None
