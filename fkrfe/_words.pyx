"""Number the words in a column of Python objects."""

from libc.stdint cimport uint8_t


def number_words(list labels, dict places, is_blank, int most, uint8_t[::1] out):
    """Write each word's place, adding any new one, or 255 for a missing value.

    Return False at any other object, or once there are more than `most` words.
    """
    cdef Py_ssize_t i
    if len(labels) != out.shape[0]:
        raise ValueError("There must be room for each label.")
    for i, label in enumerate(labels):
        if type(label) is not str:
            if not is_blank(label):
                return False
            out[i] = 255
            continue
        place = places.get(label)
        if place is None:
            if len(places) == most:
                return False
            place = places[label] = len(places)
        out[i] = place
    return True
