"""Telling an image from a label file by its name alone, quickly enough for millions."""

from dan_core.images.decoding import SUFFIXES


def has_image_suffix(name: str) -> bool:
    return name[name.rfind(".") :].lower() in SUFFIXES
