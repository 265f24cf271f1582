"""Reading a Display as its user would."""

import numpy as np


def note(display):
    return "" if display.note_ is None else " ".join(display.note_.get_text().split())


def texts(artists):
    return [" ".join(artist.get_text().split()) for artist in artists]


def keys(display):
    return texts(display.legend_.get_texts())


def offsets(markers):
    return np.asarray(markers.get_offsets())


def visible(patches):
    return [patch for patch in patches if patch.get_visible()]
