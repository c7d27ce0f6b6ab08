"""MNE's private names that a hand-made ICA needs."""

import mne


def name_components(ica: mne.preprocessing.ICA) -> None:
    """Give the components MNE's names, as fitting does."""
    ica._update_ica_names()
